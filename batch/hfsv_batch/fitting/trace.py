"""What is kept of a run: a bounded number of draws, and running moments of the path."""

import math
from collections.abc import Sequence

import numpy as np

from hfsv_batch.fitting import units
from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.sweep import Chains
from hfsv_stream.calibration.reader import evenly_spaced
from hfsv_stream.model.signals import BASIS_POINT
from hfsv_stream.ticks.records import Day

PATH_POINTS = 390
_PATH_EVERY = 4  # sweeps; neighbouring paths say much the same


def path_bins(days: Sequence[Day]) -> np.ndarray:
    """The bins, shaped (day, point), at which the smoothed volatility is kept."""
    share = (np.arange(PATH_POINTS) + 0.5) / PATH_POINTS
    return (np.array([len(day.bins) for day in days])[:, None] * share).astype(int)


class Trace:
    """Runs one team of chains and records it. Memory does not grow with the sweeps."""

    def __init__(self, chains: Chains, bins: np.ndarray, delta: float) -> None:
        self.chains, self.bins = chains, bins
        self.rows: list[dict[str, np.ndarray]] = []
        self.path_sums = np.zeros((3, *bins.shape))  # of 1, log volatility and its square
        self._to_seconds = BASIS_POINT / math.sqrt(delta)

    def warm_up(self, sweeps: int) -> None:
        """Sweep, tuning the sampler and keeping nothing."""
        for _ in range(sweeps):
            self.chains.sweep(tune=True)

    def sample(self, draws: int, thin: int) -> None:
        """Keep one sweep in every `thin`."""
        for _ in range(draws):
            for _ in range(thin):
                self.chains.sweep()
            self._record()

    def halve(self) -> None:
        """Keep every second draw."""
        self.rows = self.rows[1::2]

    def _record(self) -> None:
        chains = self.chains
        gain = units.gain(chains.u)[:, None]
        self.rows.append(
            {
                "u": chains.u,
                "iv": chains.iv * (gain * BASIS_POINT) ** 2,
                "jump_var": chains.jump_var * BASIS_POINT**2,
            }
        )
        if len(self.rows) % _PATH_EVERY == 1:
            path = chains.panel.path(at.LOG_VOL, self.bins) + np.log(gain * self._to_seconds)
            self.path_sums += [(path**power).sum(axis=1).T for power in range(3)]


def stack(traces: Sequence[Trace], chains: int, draws: int) -> dict[str, np.ndarray]:
    """Evenly spaced draws of every team, shaped (chain, draw, ...).

    The chains that ran, which may be more than those asked for, are laid end to end and cut anew.
    """
    stacked = {}
    for name in traces[0].rows[0]:
        ran = np.concatenate([np.stack([row[name] for row in t.rows], axis=1) for t in traces])
        in_line = ran.reshape(-1, *ran.shape[2:])
        chosen = in_line[evenly_spaced(len(in_line), chains * draws)]
        stacked[name] = chosen.reshape(chains, draws, *ran.shape[2:])
    return stacked


def path_bands(traces: Sequence[Trace]) -> np.ndarray:
    """The mean and 95% band of log volatility, shaped (day, point, 3). It is close to normal."""
    count, first, second = np.sum([trace.path_sums for trace in traces], axis=0)
    mean = first / count
    reach = 1.96 * np.sqrt(np.maximum(second / count - mean**2, 0.0))
    return np.stack([mean, mean - reach, mean + reach], axis=-1)
