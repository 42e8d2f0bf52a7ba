"""A chain's unknowns, other than its paths, as one vector.

    parameters | time-of-day terms | each day's effect | each day's noise

A day's ticks depend on them only through that day's *view*: the parameters, with the day's own
effect and noise added to `ALPHA` and `NOISE`, and then the terms.
"""

import numpy as np

from hfsv_batch.gibbs import layout as at


class Unknowns:
    """Where each is in the vector. The parameters come first, at their places in `layout`."""

    def __init__(self, terms: int, days: int) -> None:
        self.days, self.size = days, at.PARAMETERS + terms + 2 * days
        self.terms = np.arange(terms) + at.PARAMETERS
        self.effects = np.arange(days) + at.PARAMETERS + terms
        self.noises = self.effects + days

    def view(self, day: int) -> np.ndarray:
        """The matrix that takes the vector to a day's view."""
        matrix = np.eye(at.PARAMETERS + len(self.terms), self.size)
        matrix[at.ALPHA, self.effects[day]] = matrix[at.NOISE, self.noises[day]] = 1.0
        return matrix
