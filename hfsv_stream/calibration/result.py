"""The result of calibrating, as Python holds it."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from hfsv_stream.calibration.layout import PATH
from hfsv_stream.calibration.writer import require_days, write_calibration
from hfsv_stream.errors import InputError
from hfsv_stream.model.fit import Model, SymbolFit
from hfsv_stream.reading.options import Price
from hfsv_stream.ticks.durations import seconds
from hfsv_stream.ticks.hours import Market


@dataclass(frozen=True, eq=False)
class Calibration:
    """The posterior of each symbol, and the choices that a filter inherits.

    Attributes:
        fits: Each symbol's draws, diagnostics and days.
        delta: The grid step of the fit, in seconds.
        market: The calendar, hours and time zone.
        price: Whether trades or mid-quotes were fitted.
        noise: "estimate", or the value at which ξ² was held.
    """

    fits: Mapping[str, SymbolFit] = field(repr=False)
    model: Model
    delta: float
    market: Market
    price: Price
    seed: int = 0
    noise: Literal["estimate"] | float = "estimate"
    leverage: bool = True

    @property
    def symbols(self) -> tuple[str, ...]:
        return tuple(self.fits)

    def smoothed_volatility(self, symbol: str | None = None) -> pl.DataFrame:
        """Volatility through each fitted day, given all of that day's prices.

        The columns are `symbol`, `date`, `time` (UTC), `log_vol` with its 95% band `log_vol_lo`
        and `log_vol_hi`, and `vol_annual`. They mean what they do in an estimate.
        """
        frames = []
        for name, fit in self._chosen(symbol).items():
            dates = np.repeat(np.array(require_days(fit).dates, "M8[D]"), fit.path_time.shape[1])
            frame = pl.DataFrame(fit.path.reshape(-1, 3).astype(float), list(PATH), orient="row")
            frames.append(
                frame.select(
                    pl.lit(name).alias("symbol"),
                    pl.Series("date", dates),
                    pl.Series("time", fit.path_time.ravel(), pl.Datetime("ns", "UTC")),
                    *PATH,
                    vol_annual=pl.col("log_vol").exp() * self.market.seconds_per_year**0.5,
                ).unique("time", maintain_order=True)  # long bins hold several points
            )
        return pl.concat(frames)

    def predict_iv(
        self,
        symbol: str | None = None,
        *,
        duration: str | float | None = None,
        days_ahead: int = 1,
        seed: int = 0,
    ) -> pl.DataFrame:
        """Predict the integrated variance of a session that has not begun.

        A row for each symbol holds the mean `iv`, its 95% interval `iv_lo` and `iv_hi`, and the
        predictive `draws`. Jumps are left out.

        Args:
            duration: How long from the open, as "30min" or in seconds. By default, a whole day.
            days_ahead: 1 is the session after the symbol's last fitted one.
        """
        from hfsv_stream.model.forecast import predict_iv  # loads the compiler

        day = self.market.session_seconds
        span = day if duration is None else seconds(duration, "duration")
        if span > day:
            raise InputError(f"duration {duration!r} is longer than a session of {day / 3600:g}h")
        if days_ahead < 1 or days_ahead % 1 or seed < 0:
            raise InputError("days_ahead must be a whole number from 1 up, and seed from 0 up")
        fits = self._chosen(symbol)
        draws = np.array([predict_iv(fit, span, days_ahead, seed) for fit in fits.values()])
        lo, hi = np.quantile(draws, [0.025, 0.975], axis=1)
        return pl.DataFrame(
            {
                "symbol": list(fits),
                "iv": draws.mean(axis=1),
                "iv_lo": lo,
                "iv_hi": hi,
                "draws": draws,
            }
        )

    def save(self, path: str | Path) -> None:
        """Write a netCDF file, which `load_calibration`, the commands and ArviZ open."""
        choices = {
            "model": self.model,
            "delta": float(self.delta),
            **asdict(self.market),
            "price": self.price,
            "seed": str(self.seed),  # text holds an integer of any size
            "noise": self.noise,
            "leverage": int(self.leverage),
        }
        write_calibration(path, choices, self.fits)

    def _chosen(self, symbol: str | None) -> Mapping[str, SymbolFit]:
        if symbol is None:
            return self.fits
        if symbol not in self.fits:
            raise unknown_symbol("the calibration", symbol, self.symbols)
        return {symbol: self.fits[symbol]}


def unknown_symbol(holder: str, symbol: str, symbols: Sequence[str]) -> InputError:
    """The error for a symbol that is not among `symbols`, naming the likeliest that are."""
    near = difflib.get_close_matches(symbol.upper(), symbols, 5) or symbols[:5]
    more = f" and {len(symbols) - len(near):,} more" * (len(symbols) > len(near))
    return InputError(
        f"{holder} holds no symbol {symbol!r}, but {', '.join(map(repr, near))}{more}; "
        "choose among those, or calibrate it first"
    )
