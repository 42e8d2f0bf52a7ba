"""Prices of one symbol that are really of two, and so alternate between two levels.

In a window of price changes, call a change a leap if it is over half the largest, and a step
otherwise. Between two levels the leaps go up and down in turn, and are several times the steps that
each level takes by itself. A bounce between bid and ask is not so: its leaps are a few steps, or
the levels do not move at all. Nor is a flickering quote, whose spread leaps with it.

A symbol is named when most of its windows show a wide gap, or most of a long run a narrower one.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from hfsv_stream.errors import DataWarning
from hfsv_stream.lanes.compiled import inline, kernel
from hfsv_stream.writing.text import listed, utc_second

_WINDOW, _SHORTEST_WINDOW = 64, 16  # price changes
_FEWEST_LEAPS, _FEWEST_STEPS = 4, 6
_RUN, _MOST_OF_A_RUN = 16, 12  # windows
# Gaps are in root mean square steps. Of 44 real series of stocks, futures, currencies and bitcoin,
# bitcoin's trades bounce the widest: 3.4 in most of all windows, and 4.2 in most of one run.
_WIDE_GAP, _NARROW_GAP = 8.0, 5.0
_EVERY_WINDOW, _THEN_SKIP = 16, 1024  # in each batch: windows, and then ticks after each window

_FINDINGS = np.dtype(
    [
        ("windows", "i8"),
        ("wide", "i8"),  # windows with a wide gap
        ("recent", "i8"),  # a bit for each of the last windows: whether it has either gap
        ("run", "i8"),  # how many of the last `_RUN` bits are set
        ("longest_run", "i8"),
        ("example_time", "i8"),  # of the first window with a gap; 0 before there is one
        ("example", "f8", 2),  # its two levels
    ]
)


class MixedSeries:
    """Watches `TICK`s that come sorted by symbol and time, and then warns."""

    def __init__(self, symbols: Sequence[str]) -> None:
        self._symbols = symbols
        self._findings = np.zeros(len(symbols), _FINDINGS)

    def watch(self, ticks: np.ndarray) -> None:
        _watch(ticks, self._findings)

    def warn(self, place: str, explained: np.ndarray) -> None:
        """Name the mixed symbols, but for those that the mask `explained` marks."""
        found = self._findings
        is_mixed = (2 * found["wide"] > found["windows"]) | (found["longest_run"] >= _MOST_OF_A_RUN)
        if mixed := np.flatnonzero(is_mixed & ~explained).tolist():
            first = found[mixed[0]]
            low, high = sorted(first["example"])
            warnings.warn(
                f"{place}: the price of {listed([self._symbols[at] for at in mixed])} alternates "
                f"between two levels, such as {low:.8g} and {high:.8g} near "
                f"{utc_second(first['example_time'])}, as if two contracts, venues or sides of "
                "a quote were mixed; keep them apart with --columns symbol=NAME, or choose one "
                "with --exchange or --where NAME=VALUE",
                DataWarning,
                stacklevel=2,
            )


@kernel
def _watch(ticks: np.ndarray, findings: np.ndarray) -> None:
    prices, spreads = np.empty(_WINDOW + 1), np.empty(_WINDOW + 1)
    stop = 0
    while stop < len(ticks):
        at, symbol, windows = stop, ticks[stop].symbol, 0
        while stop < len(ticks) and ticks[stop].symbol == symbol:
            stop += 1
        while at < stop:
            time, filled = ticks[at].time, 0
            while at < stop and filled < len(prices):
                if filled == 0 or ticks[at].price != prices[filled - 1]:
                    prices[filled], spreads[filled] = ticks[at].price, ticks[at].spread
                    filled += 1
                at += 1
            if filled > _SHORTEST_WINDOW:
                gap, leap = _gap(prices, spreads, filled)
                _count(findings[symbol], gap, prices[leap - 1], prices[leap], time)
            windows += 1
            at += _THEN_SKIP * (windows >= _EVERY_WINDOW)


@inline
def _gap(prices: np.ndarray, spreads: np.ndarray, filled: int) -> tuple[float, int]:
    """The gap between a window's two levels, or 0 if it has not two; and where it first leaps."""
    largest = 0.0
    for i in range(1, filled):
        largest = max(largest, abs(prices[i] - prices[i - 1]))
    first, leaps, leapt, flicker, last_leap, other_level = 0, 0, 0.0, 0.0, 0.0, 0.0
    steps, squares = 0, 0.0
    for i in range(1, filled):
        move = step = prices[i] - prices[i - 1]
        if 2 * abs(move) > largest:
            first, step = first or i, 0.0
            if move * last_leap < 0:  # back to the other level, which may have stepped meanwhile
                leaps, leapt, step = leaps + 1, leapt + abs(move), prices[i] - other_level
                flicker += abs(spreads[i] - spreads[i - 1])
            last_leap, other_level = move, prices[i - 1]
        if abs(step) > 1e-12 * prices[i]:
            steps, squares = steps + 1, squares + step * step
    if leaps + 1 < _FEWEST_LEAPS or steps < _FEWEST_STEPS or leapt <= flicker:
        return 0.0, first
    return leapt / leaps / math.sqrt(squares / steps), first


@inline
def _count(found: Any, gap: float, before: float, after: float, time: int) -> None:
    has_gap = gap >= _NARROW_GAP
    if has_gap and not found.example_time:
        found.example[0], found.example[1], found.example_time = before, after, time
    found.windows += 1
    found.wide += gap >= _WIDE_GAP
    found.run += has_gap - (found.recent >> (_RUN - 1) & 1)
    found.recent = found.recent << 1 | has_gap
    found.longest_run = max(found.longest_run, found.run)
