"""From rows of files to ticks: the best bid and offer, kept across rows and exchanges."""

from collections import Counter

import numpy as np

from hfsv_stream.lanes.compiled import kernel
from hfsv_stream.reading.rows.record import NOT_FIRM
from hfsv_stream.ticks.records import DAY, TICK

_REASONS = ("quote_condition", "crossed", "one_sided")
_CONDITION, _CROSSED, _ONE_SIDED = range(3)


class BestQuote:
    """Takes `ROW`s by symbol and time. It starts empty for each symbol, contract and day."""

    def __init__(self, exchanges: int, utc_offset_ns: int) -> None:
        self._sides = np.empty((exchanges + 1, 2))
        self._current = np.array([-1, 0, 0])  # the symbol, the end of its local day, the contract
        self._offset = utc_offset_ns
        self._counts = np.zeros(len(_REASONS), np.int64)

    @property
    def drops(self) -> Counter[str]:
        """The rows so far that gave no tick, by reason."""
        return +Counter(dict(zip(_REASONS, self._counts.tolist(), strict=True)))

    def ticks(self, rows: np.ndarray) -> np.ndarray:
        """A `TICK` for each row after which there is both a bid and an ask."""
        ticks = np.empty(len(rows), TICK)
        return ticks[: _update(rows, self._sides, self._current, self._offset, self._counts, ticks)]


@kernel
def _update(
    rows: np.ndarray,
    sides: np.ndarray,
    current: np.ndarray,
    offset: int,
    counts: np.ndarray,
    ticks: np.ndarray,
) -> int:
    filled = 0
    for i in range(len(rows)):
        row = rows[i]
        if row.symbol != current[0] or row.time >= current[1] or row.contract != current[2]:
            current[2] = row.contract
            current[0], current[1] = row.symbol, ((row.time + offset) // DAY + 1) * DAY - offset
            sides[:, 0], sides[:, 1] = 0.0, np.inf
        exchange = row.exchange
        if not np.isnan(row.bid):
            sides[exchange, 0] = row.bid
        if not np.isnan(row.ask):
            sides[exchange, 1] = row.ask if row.ask > 0 else np.inf
        bid, ask = sides[exchange, 0], sides[exchange, 1]
        if exchange > 0:
            if bid == NOT_FIRM or bid > ask:
                counts[_CONDITION if bid == NOT_FIRM else _CROSSED] += 1
                sides[exchange, 0], sides[exchange, 1] = 0.0, np.inf
                continue
            for other in range(1, len(sides)):
                bid, ask = max(bid, sides[other, 0]), min(ask, sides[other, 1])
        if bid > 0 and ask < np.inf:
            tick = ticks[filled]
            tick.time, tick.symbol = row.time, row.symbol
            tick.price, tick.spread = (bid + ask) / 2, ask - bid
            filled += 1
        else:
            counts[_ONE_SIDED] += 1
    return filled
