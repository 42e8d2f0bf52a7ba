"""The filter from Python: on a whole frame, or tick by tick."""

import datetime as dt
import operator
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from hfsv_stream.calibration import Calibration, load_calibration
from hfsv_stream.errors import InputError
from hfsv_stream.filter.engine import MAX_DRAWS, Engine, Step, usual_spare
from hfsv_stream.filter.estimate import EARLIEST_NS, LATEST_NS, Estimate, as_objects
from hfsv_stream.filter.files import filter_source
from hfsv_stream.filter.options import FilterOptions
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.source import open_ticks
from hfsv_stream.ticks.contracts import calibrated_as
from hfsv_stream.ticks.records import SECOND, TICK

Time = int | str | dt.datetime | np.datetime64


class VolatilityFilter:
    """The engine of `hfsv filter` and `hfsv stream`, with the same estimates to the bit.

    Args:
        calibration: A calibration, or the path of one.
        delta: The grid step, as "1s" or in seconds. The default is the calibration's.
        particles: Particles for each symbol. The default is 128, or 1024 for `paper`.
        seed: The same seed gives the same estimates.
        horizon: How far `iv_ahead` looks.
    """

    def __init__(
        self,
        calibration: Calibration | str | Path,
        *,
        delta: str | float | None = None,
        particles: int | None = FilterOptions.particles,
        seed: int = FilterOptions.seed,
        horizon: str | float = FilterOptions.horizon,
    ) -> None:
        step = None if delta is None else str(delta)
        options = FilterOptions(delta=step, particles=particles, seed=seed, horizon=str(horizon))
        if not isinstance(calibration, Calibration):
            calibration = load_calibration(calibration, max_draws=MAX_DRAWS)
        self._calibration = calibration
        self._settings = options.settings(calibration.delta, calibration.model)
        self._rows = {symbol: row for row, symbol in enumerate(calibration.symbols)}
        self._run_drops: Counter[str] = Counter()

    @property
    def drops(self) -> Counter[str]:
        """The ticks that `run` and `update` have left out so far, by reason."""
        return self._run_drops + (self._engine.drops if "_engine" in vars(self) else Counter())

    def run(self, ticks: Any, **reading: Any) -> pl.DataFrame:
        """Estimate whole days, from scratch; `update` neither affects it nor is affected.

        Args:
            ticks: A Polars or pandas frame, or the paths of tick files.
            reading: The options of `read_ticks`, such as `symbol` and `columns`.

        Returns:
            One row for each bin, sorted by symbol and time.
        """
        with open_ticks(ticks, ReadOptions(**reading), like=self._calibration) as source:
            frames = list(filter_source(source, self._calibration, self._settings))
            self._run_drops += source.drops
        return pl.concat(frames).sort("symbol", maintain_order=True)

    def update(
        self,
        symbol: str,
        time: Time,
        price: float | None = None,
        *,
        bid: float | None = None,
        ask: float | None = None,
    ) -> list[Estimate]:
        """Take a trade or a quote, and give the estimates of the bins that it closes.

        A time is integer nanoseconds since the epoch, ISO 8601 text, or a datetime; without a
        zone it is the market's. A tick that cleaning rejects is counted in `drops`. A tick whose
        stamp leaps minutes ahead closes no bin until the next tick, or `advance`, bears it out.
        """
        if symbol not in self._rows:
            self._add_contract(symbol)
        if not all(value is None or isinstance(value, Real) for value in (price, bid, ask)):
            raise InputError("price, bid and ask must be numbers; convert them with float()")
        spread = 0.0
        if bid is not None and ask is not None and (price is None or self._is_mid):
            price, spread = (bid + ask) / 2, ask - bid
        elif price is None:
            raise InputError("a tick needs a price, or a bid and an ask")
        tick = np.array([(self._nanoseconds(time), price, spread, self._rows[symbol])], TICK)
        return self._collect(self._engine.push(tick))

    def advance(self, time: Time) -> list[Estimate]:
        """Say that every tick up to `time` has been given, and close the bins that end by then."""
        return self._collect(self._engine.advance(self._nanoseconds(time)))

    def finish(self) -> list[Estimate]:
        """Close the rest of each day under way. Later days may follow."""
        return self._collect(self._engine.finish())

    @property
    def _is_mid(self) -> bool:
        return self._calibration.price == "mid"

    @cached_property
    def _engine(self) -> Engine:
        calibration, settings = self._calibration, self._settings
        return Engine(calibration, calibration.symbols, settings, usual_spare(settings))

    def _add_contract(self, symbol: str) -> None:
        product = calibrated_as(str(symbol), self._calibration.fits)
        if product is None:
            raise InputError(f"the calibration holds no symbol {symbol!r}; calibrate it first")
        if len(self._rows) == self._engine.capacity:
            raise InputError(f"there is no room for another contract, {symbol!r}; use a new filter")
        self._rows[symbol] = self._engine.add(symbol, self._calibration.fits[product])

    def _collect(self, steps: Iterable[Step]) -> list[Estimate]:
        symbols = self._engine.symbols
        return [each for step in steps for each in as_objects(step.estimates, step.seq, symbols)]

    def _nanoseconds(self, time: Time) -> int:
        try:
            if isinstance(time, str | np.datetime64):
                from pandas import Timestamp  # it keeps nanoseconds, and the calendars need it too

                time = Timestamp(time)
            if isinstance(time, dt.datetime):
                zoned = time if time.tzinfo else time.replace(tzinfo=self._calibration.market.zone)
                fraction = 1000 * time.microsecond + getattr(time, "nanosecond", 0)
                stamp = round(zoned.timestamp() - time.microsecond / 1e6) * SECOND + fraction
            else:
                stamp = operator.index(time)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            stamp = 0
        if not EARLIEST_NS <= stamp < LATEST_NS:
            raise InputError(
                f"{time!r} is not a time; give a datetime, or integer nanoseconds since 1970"
            )
        return stamp
