"""The particle filters of many symbols, stepped in one compiled call."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hfsv_stream.compiled import kernel
from hfsv_stream.filter import anchor, outlook, particles, resampling, summary
from hfsv_stream.filter import layout as at
from hfsv_stream.filter.records import ESTIMATE
from hfsv_stream.filter.seeding import plant
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.lanes import WIDTH, aligned_zeros, fill, largest, subkey
from hfsv_stream.model import signals
from hfsv_stream.model.fit import SymbolFit

_RESAMPLE_BELOW = 0.5  # effective size, as a share of the particles


@kernel
def _step(
    bins: np.ndarray,
    clouds: np.ndarray,
    tables: np.ndarray,
    books: np.ndarray,
    next_tables: np.ndarray,
    next_seeds: np.ndarray,
    nodes: np.ndarray,
    horizon_bins: float,
    year_root: float,
    estimates: np.ndarray,
) -> None:
    count = clouds.shape[2]
    spare, parents = np.zeros((2, count), np.float32), np.empty(count + 1, np.uint32)
    cov, read = np.empty((at.MOMENTS, at.MOMENTS)), np.empty(1, signals.SIGNAL)

    for row in range(len(bins)):
        bin_, out, signal, s = bins[row], estimates[row], read[0], bins[row]["symbol"]
        cloud, table, book = clouds[s], tables[s], books[s]
        if not book["started"] or book["day"] != bin_["day"]:
            book["seed"] = next_seeds[s]
            for k in range(table.size):
                table.flat[k] = next_tables[s].flat[k]
            particles.open_day(cloud, book, bin_["day"], subkey(book["seed"]["key"], -bin_["day"]))
        seed = book["seed"]
        key = subkey(subkey(seed["key"], bin_["day"]), bin_["index"])
        signals.read(book["memory"], bin_, seed["scales"], signal)
        now = largest(outlook.season_at(seed, fill(bin_["index"] + 0.5), bin_["count"]))

        out["symbol"], out["time"], out["observed"] = s, bin_["time"], signal["seen"] > 0
        out["pit"] = out["log_score"] = math.nan
        weighed = signal["seen"] > 0 and signal["fresh"] == 0
        if weighed:
            out["pit"] = summary.pit(cloud, table, book, signal, now, key)
        best = particles.advance(cloud, table, book, signal, now, key, spare)
        if weighed:
            # An unchanged price has a probability: spread over one tick, it is a density too.
            atom = seed["market"] and signal["stale"] > 0 and seed["tick"] > 0
            unit = signals.BASIS_POINT * (seed["tick"] if atom else 1.0)
            out["log_score"] = particles.reweigh(cloud, spare, best) - math.log(unit)

        out["ess"] = resampling.effective_size(cloud)
        resampling.moments(cloud, book, cov)
        if seed["market"]:
            outlook.note_forecast(book, cov, nodes, bin_)
        doubts = summary.describe(cloud, book, cov, bin_, signal, now, year_root, out)
        out["iv_ahead"] = outlook.forecast(book, cov, nodes, bin_, horizon_bins)[0]
        rest = outlook.forecast(book, cov, nodes, bin_, bin_["count"] - bin_["index"] - 1.0)
        summary.add_close(out, *doubts, *rest)
        if out["ess"] < _RESAMPLE_BELOW * count:
            resampling.resample(cloud, book, cov, subkey(key, 2), parents, spare)


class ParticleBank:
    """One particle filter for each symbol. It reads bins and gives estimates, and does no I/O.

    Random numbers are keyed by seed, symbol, day and bin, so a symbol's estimates depend neither
    on other symbols nor on how its bins are batched.
    """

    def __init__(
        self,
        symbols: Sequence[str],
        fits: Sequence[SymbolFit],
        settings: FilterSettings,
        seconds_per_year: float,
    ) -> None:
        self._symbols, self._settings = list(symbols), settings
        self._year_root = math.sqrt(seconds_per_year)
        count, size = len(symbols), -(-settings.particles // WIDTH) * WIDTH
        self._clouds = aligned_zeros((count, at.FIELDS, size))
        self._tables = aligned_zeros((count, at.PARAMETERS, at.DRAWS))
        self._books = np.zeros(count, at.BOOK)
        self._next_tables = np.zeros_like(self._tables)
        self._next_seeds = np.zeros(count, at.SEED)
        for index, fit in enumerate(fits):
            self.reseed(index, fit)

    def assign(self, index: int, symbol: str, fit: SymbolFit) -> None:
        """Give a row that has had no bin to another symbol."""
        self._symbols[index] = symbol
        self.reseed(index, fit)

    def reseed(self, index: int, fit: SymbolFit) -> None:
        """Use this fit for a symbol, from its next open."""
        self._next_seeds[index], self._next_tables[index] = np.zeros((), at.SEED), 0.0
        seed, table = self._next_seeds[index], self._next_tables[index]
        plant(self._symbols[index], fit, self._settings, seed, table)

    def step(self, bins: np.ndarray) -> np.ndarray:
        """An `ESTIMATE` for each `BIN`. A symbol's bins come in order, from its first tick."""
        estimates = np.zeros(len(bins), ESTIMATE)
        _step(
            np.ascontiguousarray(bins),
            *(self._clouds, self._tables, self._books, self._next_tables, self._next_seeds),
            *(outlook.NODES, self._settings.horizon / self._settings.delta, self._year_root),
            estimates,
        )
        return estimates

    def tallies(self, index: int) -> dict[str, float]:
        """What a symbol's anchor has measured today, for calibrating it."""
        book = self._books[index]
        tally, unit = book["anchor"], (book["seed"]["gain"] * signals.BASIS_POINT) ** 2
        known = tally["model"] > 0
        return {
            "iv": unit * (book["iv"] + book["centre"][at.IV]),
            "ratio": tally["kernel"] / tally["model"] if known else 0.0,
            "kernel_var": anchor.kernel_var(tally, book["seed"]) if known else 0.0,
            "forecast_ratios": book["blend"]["score"][0],
            "forecast_bins": book["blend"]["score"][1],
        }

    def state(self) -> dict[str, np.ndarray]:
        """Views of all that changes with the bins. The first axis of each is the symbol."""
        books = self._books.view(np.uint8).reshape(len(self._books), at.BOOK.itemsize)
        return {"clouds": self._clouds, "tables": self._tables, "books": books}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Go back to a `state`."""
        for name, view in self.state().items():
            view[...] = state[name]
