"""The filters of many symbols. Each stage owns its state, and takes a batch in one compiled call.

a bin ─► cloud: the price, its jumps, and its move without them
             ─► level: volatility, IV and forecasts ─► risk: `bin_var` and the moves
"""

import math
from collections.abc import Sequence

import numpy as np

from hfsv_stream.filter import risk
from hfsv_stream.filter.cloud import parameters
from hfsv_stream.filter.cloud import stage as cloud
from hfsv_stream.filter.level import seeding as level_seeding
from hfsv_stream.filter.level import stage as level
from hfsv_stream.filter.records import ASKED, CLEANED, ESTIMATE
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.model.pooled import Pooled, shipped


class ParticleBank:
    """One filter for each symbol. It reads bins and gives estimates, and does no I/O.

    Random numbers are keyed by seed, symbol, day and bin, so a symbol's estimates depend neither
    on other symbols nor on how its bins are batched. Rows beyond the fits are spare.
    """

    def __init__(
        self,
        symbols: Sequence[str],
        fits: Sequence[SymbolFit],
        settings: FilterSettings,
        seconds_per_year: float,
        pooled: Pooled | None = None,
    ) -> None:
        self._symbols, self._settings, self._pooled = list(symbols), settings, pooled or shipped()
        asked = settings.delta, settings.horizon, math.sqrt(seconds_per_year)
        self._asked = np.array([asked], ASKED)[0]
        self._has_paper = False
        self.clouds = cloud.Clouds.empty(len(symbols), settings.particles)
        self.levels = level.Levels.empty(len(symbols), self._pooled)
        self.risks = risk.Risks.empty(len(symbols))
        for index, fit in enumerate(fits):
            self.reseed(index, fit)

    def assign(self, index: int, symbol: str, fit: SymbolFit) -> None:
        """Give a row that has had no bin to another symbol."""
        self._symbols[index] = symbol
        self.reseed(index, fit)

    def reseed(self, index: int, fit: SymbolFit) -> None:
        """Use this fit for a symbol, from its next open."""
        settings, tables = self._settings, self.clouds.next_tables
        of_cloud, of_level = self.clouds.next_calibrated, self.levels.next_calibrated
        for array in (of_cloud, of_level):
            array[index] = np.zeros((), array.dtype)
        table = parameters.fill_in(self._symbols[index], fit, settings, of_cloud[index])
        tables[index] = table[:, : tables.shape[2]]  # few particles use only the first draws
        if of_cloud[index]["market"]:
            level_seeding.fill_in(fit, self._pooled, settings.delta, of_level[index])
        else:
            self._has_paper = True
        risk.fill_in(fit, self._pooled, settings.horizon, self.risks.next_learnt[index])

    def step(self, bins: np.ndarray) -> np.ndarray:
        """An `ESTIMATE` for each `BIN`. A symbol's bins come in order, from its first tick."""
        bins = np.ascontiguousarray(bins)
        return self.finish(bins, *self.clean(bins))

    def clean(self, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first stage alone: `CLEANED` records, and estimates that hold the particles' part."""
        cleaned, estimates = np.zeros(len(bins), CLEANED), np.zeros(len(bins), ESTIMATE)
        asked = self._asked if self._has_paper else None
        scratch = cloud.Scratch.for_clouds(self.clouds)
        cloud.step(self.clouds, bins, asked, scratch, cleaned, estimates)
        return cleaned, estimates

    def finish(self, bins: np.ndarray, cleaned: np.ndarray, estimates: np.ndarray) -> np.ndarray:
        """The other stages, which complete the estimates."""
        level.step(self.levels, bins, self._asked, cleaned, estimates)
        risk.step(self.risks, bins, self._asked, cleaned, estimates)
        return estimates

    def state(self) -> dict[str, np.ndarray]:
        """Views of all that changes with the bins. The first axis of each is the symbol."""
        records = {
            "shared": self.clouds.shared,
            "levels": self.levels.symbols,
            "risks": self.risks.symbols,
        }
        as_bytes = {name: rows[:, None].view(np.uint8) for name, rows in records.items()}
        return {"clouds": self.clouds.clouds, "tables": self.clouds.tables, **as_bytes}
