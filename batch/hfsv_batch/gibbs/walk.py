"""A random-walk Metropolis block that learns its shape during warm-up."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from hfsv_batch.gibbs.shape import Shape

LogDensity = Callable[[np.ndarray], np.ndarray]  # (chain, unknown) to (chain,)

# A step is about this many sds, up or down. It is seldom short, which would cost as much and go
# nowhere. The rate is what such steps get on a normal density.
_LENGTH, _JITTER, _TARGET_RATE = 2.2, 0.33, 0.3


class Walk:
    """Moves some of the unknowns of every chain, each chain on its own."""

    def __init__(self, which: Sequence[int], unknowns: int, turns: Sequence[int]) -> None:
        """`turns` names, for each step of a move, the unknown whose row of the `Shape` it takes."""
        self.shape, self.scale = Shape(which, unknowns), _LENGTH
        self._rows = [which.index(unknown) for unknown in turns]

    def reshape(self, density: LogDensity, u: np.ndarray, weight: float) -> None:
        """Measure the curvature at `u`, by differences about one sd long."""
        twice, root = 2 * density(u), self.shape.root

        def bend(step: np.ndarray) -> float:
            bends = twice - density(u + step) - density(u - step)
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
        size = len(self._rows), len(u)
        lengths = rng.choice([-1, 1], size) + _JITTER * rng.standard_normal(size)
        steps = self.scale * lengths[:, :, None] * self.shape.root[self._rows, None]
        slack = rng.standard_exponential(size)
        current, accepted = density(u), 0
        for step, allowed in zip(steps, slack, strict=True):
            proposal = u + step
            proposed = density(proposal)
            accept = proposed > current - allowed
            u = np.where(accept[:, None], proposal, u)
            current = np.where(accept, proposed, current)
            accepted += int(accept.sum())
        self.scale *= np.exp(adapt * (accepted / slack.size - _TARGET_RATE))
        return u
