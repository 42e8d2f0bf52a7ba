"""Days of bins, laid side by side in lanes."""

from collections.abc import Callable, Sequence

import numpy as np

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.unknowns import Unknowns
from hfsv_stream.lanes import WIDTH, aligned_zeros
from hfsv_stream.lanes.compiled import kernel
from hfsv_stream.model import season, signals


@kernel
def _read_day(bins: np.ndarray, scales: np.ndarray, memory: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(bins)):
        signals.read(memory[0], bins[j], scales[0], out[j])


def day_data(bins: np.ndarray, constants: dict[str, float]) -> np.ndarray:
    """One session's `BIN` records as the sampler's data, shaped (field, bin)."""
    delta, count = constants["delta"], len(bins)
    read = np.zeros(count, signals.SIGNAL)
    _read_day(bins, signals.scales(constants, delta)[None], np.zeros(1, signals.MEMORY), read)

    data = np.zeros((at.DATA, count), np.float32)
    data[: at.INSIDE] = read.view(np.float32).reshape(count, -1).T
    seen = np.flatnonzero(read["seen"])
    data[at.INSIDE, seen[0] + 1 : seen[-1] + 1] = 1
    data[at.LIVE, seen[0] :] = 1
    elapsed = (np.arange(count) + 0.5) * delta
    data[at.CLOCK] = season.clock(elapsed, elapsed[::-1], constants["session_seconds"])
    return data


class Panel:
    """The data and latent paths of some chains, in groups of `WIDTH` lanes.

    Lane c × days + d is day d of chain c. Spare lanes repeat the first ones, and are ignored.
    """

    def __init__(
        self, days: Sequence[np.ndarray], chains: int, places: Unknowns, which: Sequence[int]
    ) -> None:
        """`which` are these days' positions among those of the `places`."""
        self.shape = (chains, len(days))
        groups = -(-chains * len(days) // WIDTH)
        self._lane = np.arange(groups * WIDTH).reshape(groups, WIDTH) % (chains * len(days))
        self._chain, self._day = np.divmod(self._lane, len(days))
        rows = max(day.shape[1] for day in days) + 1  # the last holds the final shock alone
        self.data = aligned_zeros((groups, at.DATA, rows * WIDTH))
        self.latent = aligned_zeros((groups, at.LATENT, rows * WIDTH))
        for (group, lane), day in np.ndenumerate(self._day):
            self.data[group, :, lane::WIDTH][:, : days[day].shape[1]] = days[day]

        own = [np.take(row, which)[self._day] for row in (places.effects, places.noises)]
        columns = np.stack([*(np.full_like(self._day, k) for k in range(at.PARAMETERS)), *own], 1)
        self._sources = (self._chain[:, None] * places.size + columns).reshape(groups, -1)

    def parameters(self, u: np.ndarray) -> np.ndarray:
        """For each group, its lanes' parameters and their days' own effects and noises."""
        return u.take(self._sources).astype(np.float32)

    def spread(self, by_chain: np.ndarray) -> np.ndarray:
        """Values shaped (chain, n), as lanes for each group."""
        values = by_chain[self._chain].swapaxes(1, 2).astype(np.float32, order="C")
        return values.reshape(len(values), -1)

    def gather(self, run: Callable[[int], np.ndarray]) -> np.ndarray:
        """Call `run` on each group, and reshape its lanes to (..., chain, day)."""
        groups = [run(group) for group in range(len(self._lane))]
        lanes = np.concatenate(groups, axis=-1) if groups[1:] else groups[0]
        used = np.ascontiguousarray(lanes[..., : self.shape[0] * self.shape[1]])
        return used.reshape(*lanes.shape[:-1], *self.shape)

    def path(self, field: int, bins: np.ndarray) -> np.ndarray:
        """A latent path at `bins`, which are shaped (day, point); gives (point, chain, day)."""
        lanes = np.arange(WIDTH)
        return self.gather(lambda g: self.latent[g, field][bins[self._day[g]].T * WIDTH + lanes])
