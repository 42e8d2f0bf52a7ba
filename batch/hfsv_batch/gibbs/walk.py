"""A random-walk Metropolis block that learns its shape during warm-up."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from hfsv_batch.gibbs.shape import Shape

LogDensity = Callable[[np.ndarray], np.ndarray]  # (chain, unknown) to (chain,)


class Walk:
    """Moves some of the unknowns of every chain, each chain on its own."""

    def __init__(self, which: Sequence[int], steps: int) -> None:
        self.shape, self.steps = Shape(which), steps
        # The best scale and rate on a normal density (Gelman, Roberts and Gilks 1996).
        self.scale = 2.4 / np.sqrt(len(which))
        self.target_rate = 0.234 + 0.2 / len(which)

    def reshape(self, density: LogDensity, u: np.ndarray, weight: float) -> None:
        """Measure the curvature at `u`, by differences about one sd long."""
        twice, root, moved = 2 * density(u), self.shape.root, self.shape.moved

        def bend(step: np.ndarray) -> float:
            bends = twice - density(moved(u, step)) - density(moved(u, -step))
            return float(np.nan_to_num(bends, nan=1.0, posinf=1e4).mean())

        curvature = np.diag([bend(row) for row in root])
        for a, b in itertools.combinations(range(len(root)), 2):
            both = 4 * bend((root[a] + root[b]) / 2)  # halved, it is as short as the single steps
            curvature[a, b] = curvature[b, a] = (both - curvature[a, a] - curvature[b, b]) / 2
        self.shape.learn(curvature, weight)

    def move(
        self, density: LogDensity, u: np.ndarray, rng: np.random.Generator, adapt: float
    ) -> np.ndarray:
        """Take the block's steps from `u`. A positive `adapt` tunes their length."""
        root = self.shape.root
        steps = self.scale * rng.standard_normal((self.steps, len(u), len(root))) @ root
        slack = rng.standard_exponential((self.steps, len(u)))
        current, accepted = density(u), 0
        for step, allowed in zip(steps, slack, strict=True):
            proposal = self.shape.moved(u, step)
            proposed = density(proposal)
            accept = proposed > current - allowed
            u = np.where(accept[:, None], proposal, u)
            current = np.where(accept, proposed, current)
            accepted += int(accept.sum())
        self.scale *= np.exp(adapt * (accepted / slack.size - self.target_rate))
        return u
