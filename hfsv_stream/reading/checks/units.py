"""Prices in two units: a move by a power of ten that lasts, as from pounds to pence.

One such move overnight may be a reverse split; within a day, or there and back, it is not.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from hfsv_stream.errors import DataWarning
from hfsv_stream.lanes.compiled import inline, kernel
from hfsv_stream.ticks.records import SECOND
from hfsv_stream.writing.text import listed, utc_second

_FAR = 5.0  # a factor: half of the smallest change of unit
_NEAR_A_POWER = 0.05  # in log₁₀, so the price itself may move by 12% as its unit changes
_WITHIN_A_DAY = 4 * 3600 * SECOND  # longer than a lunch break, and shorter than a stock's night

_FINDINGS = np.dtype(
    [
        ("price", "f8"),  # the last that was believed, and its time
        ("time", "i8"),
        ("stamps", "i8"),  # that have shown a price near it
        ("doubt_time", "i8"),  # of a far price that no later stamp has shown yet; or 0
        ("last_power", "i8"),  # of ten, in the last change of unit
        ("power", "i8"),  # in the first change of unit that is no reverse split; or 0
        ("power_time", "i8"),
    ]
)


class MixedUnits:
    """Watches `TICK`s that come sorted by symbol and time, and then warns."""

    def __init__(self, symbols: Sequence[str]) -> None:
        self._symbols = symbols
        self._findings = np.zeros(len(symbols), _FINDINGS)

    def watch(self, ticks: np.ndarray) -> None:
        _watch(ticks, self._findings)

    def warn(self, place: str) -> np.ndarray:
        """Name the symbols that have two units, and give a mask of them."""
        is_mixed = self._findings["power"] != 0
        if mixed := np.flatnonzero(is_mixed).tolist():
            first = self._findings[mixed[0]]
            warnings.warn(
                f"{place}: the price of {listed([self._symbols[at] for at in mixed])} flips by "
                f"{10 ** abs(int(first['power'])):,} times near {utc_second(first['power_time'])}, "
                "as between pence and pounds, and that counts as a jump; put the prices in one "
                "unit, or choose rows with --where NAME=VALUE",
                DataWarning,
                stacklevel=2,
            )
        return is_mixed


@kernel
def _watch(ticks: np.ndarray, findings: np.ndarray) -> None:
    """Follow each symbol's price as the cleaning would: a far one must show at two stamps."""
    for at in range(len(ticks)):
        found, price, time = findings[ticks[at].symbol], ticks[at].price, ticks[at].time
        if not found.price / _FAR < price < found.price * _FAR and found.stamps:
            if found.doubt_time in (0, time):
                found.doubt_time = time
                continue
            if found.stamps > 1:
                _note_change(found, price)
            found.stamps = 1
        found.stamps += time != found.time
        found.price, found.time, found.doubt_time = price, time, 0


@inline
def _note_change(found: Any, price: float) -> None:
    decades = math.log10(price / found.price)
    power = round(decades)
    could_be_real = abs(power) == 1 and min(found.price, price) < 1  # a penny stock's tenfold move
    if abs(decades - power) < _NEAR_A_POWER and not could_be_real:
        is_sudden = found.doubt_time - found.time < _WITHIN_A_DAY
        if not found.power and (is_sudden or power == -found.last_power):
            found.power, found.power_time = power, found.doubt_time
        found.last_power = power
