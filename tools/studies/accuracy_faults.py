"""What a fault in one real day's ticks does to its estimates; a part of accuracy.py."""

import numpy as np

from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.ticks.binner import Binner
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import BIN, SECOND, Day

FAULT_COLUMNS = (
    "IV, a print at 10×",
    "IV, a print 1% off",
    "IV, a 2% gap",
    "share of the gap in jump_var",
    "bins to follow it",
    "every tick twice",
)


def fault_effects(
    ticks: np.ndarray, day: Day, fit: SymbolFit, market: Market, delta: float
) -> list[str]:
    """One cell for each of `FAULT_COLUMNS`."""

    def estimates(changed: np.ndarray) -> np.ndarray:
        binner = Binner(market, 1, delta)
        bins = np.concatenate([*binner.push(changed), *binner.finish()], dtype=BIN)
        bank = ParticleBank(["X"], [fit], FilterSettings(delta), market.seconds_per_year)
        return bank.step(bins)

    def iv_change(changed: np.ndarray) -> str:
        return f"{changed['iv'][-1] / clean['iv'][-1] - 1:+.2%}"

    edges = day.bins["time"]
    ticks = ticks[(edges[0] - delta * SECOND < ticks["time"]) & (ticks["time"] <= edges[-1])]
    clean = estimates(ticks)
    noon = edges[np.searchsorted(edges, ticks["time"][-1]) // 2]  # the ticks may stop early
    at = np.argmax(ticks["time"] > noon)

    cells = []
    for factor in (10, 1.01):
        bad = ticks[at - 1 : at].copy()
        bad["time"], bad["price"] = noon, bad["price"] * factor  # last in its bin, so it counts
        cells.append(iv_change(estimates(np.insert(ticks, at, bad))))

    tick, price = fit.constants["tick"], ticks["price"][at]
    gap = round(0.02 * price / tick) * tick if tick else 0.02 * price
    moved = ticks.copy()
    moved["price"][at:] += gap
    gapped = estimates(moved)
    jump = (gapped["jump_var"][-1] - clean["jump_var"][-1]) / np.log1p(gap / price) ** 2
    behind = np.abs(gapped["price"] - clean["price"] - gap) > gap / 10
    behind = behind[clean["time"] >= ticks["time"][at]]
    cells += [iv_change(gapped), f"{jump:.0%}", "never" if behind.all() else np.argmin(behind) + 1]

    doubled = estimates(np.repeat(ticks, 2))
    same = all(np.array_equal(doubled[n], clean[n], equal_nan=True) for n in clean.dtype.names)
    return [*cells, "no change" if same else "CHANGED"]
