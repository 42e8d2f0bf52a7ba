"""Prices of one symbol that are really of two: two levels in turn, or two units.

Two levels. In a window of price changes, call a change a leap if it is over half the largest.
Between two levels the leaps go up and down in turn, and are many times the steps that each level
takes by itself. A bounce between bid and ask is not so: its leaps are a few steps, or the levels
do not move at all. A symbol is named when most of its windows are so, or most of a long run.

Two units. The price moves by a power of ten and stays there, as from pounds to pence. One such
move overnight may be a reverse split; within a day, or there and back, it is not.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from hfsv_stream.errors import DataWarning
from hfsv_stream.lanes.compiled import inline, kernel
from hfsv_stream.reading.symbols import listed
from hfsv_stream.ticks.records import SECOND

# The thresholds pass real stocks, futures, currencies and bitcoin, thin and liquid, and catch two
# of any of them that are mixed: see `tests/reading/test_real_files.py`.
_WINDOW, _SHORTEST_WINDOW = 64, 16  # price changes
_FEWEST_LEAPS, _FEWEST_STEPS = 4, 6
_LEAP_IN_STEPS = 8.0  # the root mean square step
_SHARE = 0.5
_RUN, _MOST_OF_A_RUN = 16, 12  # windows
_EVERY_WINDOW, _THEN_SKIP = 16, 1024  # in each batch: windows, and then ticks after each window
_WITHIN_A_DAY = 4 * 3600 * SECOND

_FINDINGS = np.dtype(
    [
        ("windows", "i8"),
        ("split", "i8"),  # windows of two levels
        ("run", "i8"),  # the same count, of about the last `_RUN` windows
        ("recent", "i8"),  # a bit for each of those windows
        ("longest_run", "i8"),
        ("example_time", "i8"),  # of the first split window
        ("example", "f8", 2),  # its two levels
        ("level", "f8"),  # the last price that was believed, and its time
        ("level_time", "i8"),
        ("level_stamps", "i8"),
        ("doubt_time", "i8"),  # of a price far from the level that is not yet confirmed; or 0
        ("last_power", "i8"),  # of ten, in the last change of unit
        ("power", "i8"),  # in the first change of unit that is no reverse split; or 0
        ("power_time", "i8"),
    ]
)


class Levels:
    """Watches `TICK`s that come sorted by symbol and time, and then warns."""

    def __init__(self, symbols: Sequence[str]) -> None:
        self._symbols = symbols
        self._findings = np.zeros(len(symbols), _FINDINGS)

    def watch(self, ticks: np.ndarray) -> None:
        _watch(ticks, self._findings)

    def warn(self, place: str) -> None:
        found = self._findings
        two_units = found["power"] != 0
        is_split = (found["split"] > _SHARE * found["windows"]) | (
            found["longest_run"] >= _MOST_OF_A_RUN
        )
        if two_units.any():
            first = found[two_units][0]
            self._warn(
                f"{place}: the price of {self._names(two_units)} flips by "
                f"{10 ** abs(int(first['power'])):,} times near {_utc(first['power_time'])}, as "
                "between pence and pounds, and that counts as a jump; put the prices in one unit, "
                "or choose rows with --where NAME=VALUE"
            )
        if (two_levels := is_split & ~two_units).any():
            first = found[two_levels][0]
            self._warn(
                f"{place}: the price of {self._names(two_levels)} alternates between two levels, "
                "such as {:.8g} and {:.8g}".format(*sorted(first["example"]))
                + f" near {_utc(first['example_time'])}, as if two contracts, venues or sides of "
                "a quote were mixed; keep them apart with --columns symbol=NAME, or choose one "
                "with --exchange or --where NAME=VALUE"
            )

    def _names(self, chosen: np.ndarray) -> str:
        return listed([self._symbols[at] for at in np.flatnonzero(chosen).tolist()])

    @staticmethod
    def _warn(message: str) -> None:
        warnings.warn(message, DataWarning, stacklevel=3)


def _utc(time: int) -> str:
    return f"{np.datetime64(int(time), 'ns').astype('M8[s]')}Z"


@kernel
def _watch(ticks: np.ndarray, findings: np.ndarray) -> None:
    prices = np.empty(_WINDOW + 1)
    start = 0
    while start < len(ticks):
        found = findings[ticks[start].symbol]
        stop = _watch_units(ticks, start, found)
        at, windows = start, 0
        while at < stop:
            time, filled, spread = ticks[at].time, 0, 0.0
            while at < stop and filled < len(prices):
                if filled == 0 or ticks[at].price != prices[filled - 1]:
                    prices[filled], spread = ticks[at].price, max(spread, abs(ticks[at].spread))
                    filled += 1
                at += 1
            if filled > _SHORTEST_WINDOW:
                _count(found, prices, _first_leap(prices[:filled], spread), time)
            windows += 1
            at += _THEN_SKIP * (windows >= _EVERY_WINDOW)
        start = stop


@inline
def _first_leap(prices: np.ndarray, spread: float) -> int:
    """Where a window first leaps from one of two levels to the other; 0 if it has not two.

    `spread` is the widest of its quotes, within which a mid-quote may flicker.
    """
    largest = 0.0
    for i in range(1, len(prices)):
        largest = max(largest, abs(prices[i] - prices[i - 1]))
    first, leaps, leapt, last_leap, other_level = 0, 0, 0.0, 0.0, 0.0
    steps, squares = 0, 0.0
    for i in range(1, len(prices)):
        move = step = prices[i] - prices[i - 1]
        if 2 * abs(move) > largest:
            returns = move * last_leap < 0
            step = prices[i] - other_level if returns else 0.0
            first, leaps, leapt = first or i, leaps + returns, leapt + returns * abs(move)
            last_leap, other_level = move, prices[i - 1]
        if abs(step) > 1e-12 * prices[i]:
            steps, squares = steps + 1, squares + step * step
    if leaps + 1 < _FEWEST_LEAPS or steps < _FEWEST_STEPS or leapt / leaps <= spread:
        return 0
    return first if leapt / leaps >= _LEAP_IN_STEPS * math.sqrt(squares / steps) else 0


@inline
def _count(found: Any, prices: np.ndarray, leap: int, time: int) -> None:
    is_split = leap > 0
    if is_split and not found.split:
        found.example[0], found.example[1] = prices[leap - 1], prices[leap]
        found.example_time = time
    found.windows += 1
    found.split += is_split
    found.run += is_split - (found.recent >> (_RUN - 1) & 1)
    found.recent = found.recent << 1 | is_split
    found.longest_run = max(found.longest_run, found.run)


@inline
def _watch_units(ticks: np.ndarray, start: int, found: Any) -> int:
    """Follow one symbol's price as the cleaning would believe it, and give its last tick's end."""
    level, level_time, stamps = found.level, found.level_time, found.level_stamps
    doubt_time, at = found.doubt_time, start
    while at < len(ticks) and ticks[at].symbol == ticks[start].symbol:
        price, time = ticks[at].price, ticks[at].time
        at += 1
        if not level / 5 < price < level * 5 and stamps:
            if doubt_time in (0, time):
                doubt_time = time
                continue
            if stamps > 1:
                _note_change(found, level, price, doubt_time - level_time, doubt_time)
            stamps = 1
        stamps += time != level_time
        level, level_time, doubt_time = price, time, 0
    found.level, found.level_time, found.level_stamps = level, level_time, stamps
    found.doubt_time = doubt_time
    return at


@inline
def _note_change(found: Any, old: float, new: float, pause: int, time: int) -> None:
    decades = math.log10(new / old)
    power = round(decades)
    if abs(decades - power) < 0.05 and (abs(power) > 1 or min(old, new) >= 1):
        if not found.power and (pause < _WITHIN_A_DAY or power == -found.last_power):
            found.power, found.power_time = power, time
        found.last_power = power
