"""An estimate as users get it: one Python object, or a row of a frame."""

import datetime as dt
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import msgspec
import numpy as np

from hfsv_stream.filter.records import VALUES

if TYPE_CHECKING:
    import polars as pl

# The stamps that live input may have: 1973 to 2191. Seconds, ms and µs all fall below.
EARLIEST_NS, LATEST_NS = 10**17, 7 * 10**18

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


class Estimate(msgspec.Struct, frozen=True, gc=False):
    """One symbol at the right edge of one bin. Intervals are central 95%.

    Attributes:
        seq: Counts up from 1 for each symbol.
        observed: Whether the bin held a tick.
        price: The price with noise filtered out.
        log_vol: Log volatility per √second; in the `market` model, over the next minute.
        vol_annual: Volatility for a year of this market's hours; 0.2 is 20%.
        vol_usual: What `vol_annual` usually is at this time of day.
        iv: Integrated variance of log price since the open; `jump_var` is the squared jumps.
        iv_ahead: Expected integrated variance over the horizon.
        iv_close: The forecast of the whole day's `iv`.
        pit: The forecast's distribution function at the observation; None without one.
        log_score: The forecast's log density there; None without one.
        ess: The effective number of particles.
        bin_var: This bin's variance; never negative and never revised.
        move_95, move_99: The size of log return over the horizon that is passed with probability
            5% and 1%. These last five are None in what the first release wrote or sent.
    """

    symbol: str
    time: dt.datetime
    seq: int
    observed: bool
    price: float
    log_vol: float
    log_vol_lo: float
    log_vol_hi: float
    vol_annual: float
    vol_usual: float
    iv: float
    iv_lo: float
    iv_hi: float
    jump_var: float
    iv_ahead: float
    iv_close: float
    iv_close_lo: float
    iv_close_hi: float
    pit: float | None
    log_score: float | None
    ess: float
    bin_var: float | None = None
    iv_ahead_lo: float | None = None
    iv_ahead_hi: float | None = None
    move_95: float | None = None
    move_99: float | None = None


_NULLABLE = {field.name for field in msgspec.structs.fields(Estimate) if field.type == float | None}


@lru_cache(maxsize=16)
def utc(time_ns: int) -> dt.datetime:
    """A stamp as a datetime, to the microsecond."""
    return _EPOCH + dt.timedelta(microseconds=time_ns // 1000)


def as_objects(records: np.ndarray, seq: np.ndarray, symbols: Sequence[str]) -> list[Estimate]:
    """`ESTIMATE` records and their sequence numbers, as objects."""
    columns = [
        _with_nulls(records[name]) if name in _NULLABLE else records[name].tolist()
        for name in VALUES
    ]
    names = [symbols[row] for row in records["symbol"].tolist()]
    times = map(utc, records["time"].tolist())
    return list(map(Estimate, names, times, seq.tolist(), records["observed"].tolist(), *columns))


def _with_nulls(values: np.ndarray) -> list[float | None]:
    missing = np.isnan(values)
    return np.where(missing, np.array(None), values).tolist() if missing.any() else values.tolist()


def as_frame(records: np.ndarray, symbols: "pl.Series") -> "pl.DataFrame":
    """`ESTIMATE` records as a frame."""
    import polars as pl

    return pl.DataFrame(
        [
            symbols.gather(records["symbol"]).alias("symbol"),
            pl.Series("time", records["time"]).cast(pl.Datetime("ns", "UTC")),
            pl.Series("observed", records["observed"]),
            *(pl.Series(name, records[name], nan_to_null=True) for name in VALUES),
        ]
    )
