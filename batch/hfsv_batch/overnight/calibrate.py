"""From ticks to a calibration."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, nullcontext
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from hfsv_batch.fitting.prior_file import Priors
from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.overnight.cluster import Cluster
from hfsv_batch.overnight.journal import Journal
from hfsv_batch.overnight.processes import usable_cores
from hfsv_batch.overnight.run import Tally, fit_all
from hfsv_batch.overnight.task import Task, symbol_seed
from hfsv_batch.summary.quantities import printable
from hfsv_stream.calibration import Calibration, CalibrationFile
from hfsv_stream.cli.reading import rows_read
from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.model.fit import Model
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.source import TickData, TickSource, open_ticks
from hfsv_stream.ticks.days import read_days
from hfsv_stream.ticks.durations import seconds
from hfsv_stream.ticks.records import Day

_FEWEST_DRAWS = 4  # a split chain needs two draws a half
_MOST_DRAWS, _MOST_CHAINS = 1_000_000, 64


def calibrate(
    ticks: TickData,
    *,
    delta: str | float = "5s",
    model: Model = "market",
    noise: Literal["estimate", "none"] | float = "estimate",
    leverage: bool = True,
    priors: str | Path | Mapping[str, Any] | None = None,
    draws: int | None = None,
    chains: int = 4,
    seed: int = 0,
    last: int | None = None,
    warm_start: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **reading: Any,
) -> Calibration:
    """Fit the model to past days, each symbol by itself.

    A symbol that cannot be fitted is left out, with a `DataWarning` that says why.

    Args:
        ticks: Files, folders or glob patterns, or a Polars or pandas frame.
        delta: The grid step, as "5s" or in seconds.
        model: "market" for real ticks, or "paper" for the published model.
        noise: "estimate", "none", or the variance of the noise in log price.
        leverage: Whether returns and volatility may be correlated.
        priors: "paper", a TOML file, or its tables as a mapping. By default the data set them.
        draws: Draws per chain. By default, sample until the chains have converged.
        last: Use only each symbol's newest days, this many.
        warm_start: A calibration file to start the chains from.
        jobs: The cores to use. By default, all.
        scheduler: The address of a Dask scheduler to run on.
        progress: Whether to show progress on standard error.
        **reading: How to read the ticks, as for `read_ticks`.

    Raises:
        InputError: An option or a file is wrong, or no symbol could be fitted.
    """
    settings = fit_settings(delta, model, noise, leverage, draws, chains, seed)
    plan = Plan(settings, Priors(priors), last, warm_start, jobs, scheduler)
    return carry_out(plan, ticks, ReadOptions(**reading), show_progress=progress)[0]


def fit_settings(
    delta: str | float,
    model: Model,
    noise: str | float,
    leverage: bool,
    draws: int | None,
    chains: int,
    seed: int,
) -> FitSettings:
    """Check the options as a user gave them."""
    if model not in get_args(Model):
        raise InputError(f"--model {model!r} is not one of {', '.join(get_args(Model))}")
    if draws is not None:
        draws = _whole("--draws", draws, _FEWEST_DRAWS, _MOST_DRAWS)
    return FitSettings(
        delta=seconds(delta, "--delta"),
        model=model,
        noise=_noise(noise),
        leverage=bool(leverage),
        draws=draws,
        chains=_whole("--chains", chains, 1, _MOST_CHAINS),
        seed=_whole("--seed", seed, 0),
    )


@dataclass(frozen=True)
class Plan:
    """What to fit, and where. `calibrate` explains the fields."""

    settings: FitSettings
    priors: Priors = field(repr=False)
    last: int | None
    warm_start: str | Path | None
    jobs: int | None
    scheduler: str | None

    def __post_init__(self) -> None:
        for flag, value in (("--last", self.last), ("--jobs", self.jobs)):
            if value is not None:
                _whole(flag, value, 1)


def carry_out(
    plan: Plan,
    ticks: TickData,
    reading: ReadOptions,
    *,
    journal: Journal | None = None,
    show_progress: bool,
) -> tuple[Calibration, Tally]:
    """Read the ticks once and fit every symbol. What can be refused is, before the reading."""
    settings = plan.settings
    with ExitStack() as stack:
        warm = stack.enter_context(CalibrationFile(plan.warm_start)) if plan.warm_start else None
        if warm and warm.header.model != settings.model:
            raise InputError(
                f"{warm.path} holds the {warm.header.model} model, not {settings.model}; "
                "give the same --model, or leave out --warm-start"
            )
        cluster = stack.enter_context(closing(Cluster(plan.scheduler))) if plan.scheduler else None
        with rows_read() if show_progress else nullcontext() as rows:
            source = stack.enter_context(open_ticks(ticks, reading, progress=rows))
        if unused := sorted(set(plan.priors.symbols) - set(source.symbols)):
            message = f"the priors name {unused[0]!r}, which is not among the ticks"
            warnings.warn(message + _and_more(len(unused)), DataWarning, stacklevel=3)
        tally = fit_all(
            _tasks(plan, source, warm),
            len(source.symbols),
            cores=plan.jobs or usable_cores(),
            cluster=cluster,
            journal=journal,
            show_progress=show_progress,
        )
    _report_failures(tally)
    calibration = Calibration(
        fits=tally.fits,
        model=settings.model,
        delta=settings.delta,
        market=source.market,
        price=source.price,
        seed=settings.seed,
        noise=settings.noise,
        leverage=settings.leverage,
    )
    return calibration, tally


def _tasks(plan: Plan, source: TickSource, warm: CalibrationFile | None) -> Iterator[Task]:
    market = source.market
    for symbol, all_days in read_days(source, plan.settings.delta):
        days = [_on_its_own(day) for day in all_days[-plan.last if plan.last else 0 :]]
        settings = replace(
            plan.settings,
            seed=symbol_seed(plan.settings.seed, symbol),
            priors=plan.priors.per_second(symbol, _typical_price(days), market.seconds_per_year),
        )
        start = next(warm.fits([symbol]))[1] if warm and symbol in warm else None
        yield Task(symbol, days, settings, market.session_seconds, start)


def _on_its_own(day: Day) -> Day:
    """The day without its place among the other symbols, which must not affect its task."""
    bins = day.bins.copy()
    bins["symbol"] = 0
    return Day(day.date, bins)


def _typical_price(days: list[Day]) -> float:
    prices = np.concatenate([np.empty(0), *(day.bins["price"] for day in days)])
    observed = prices[~np.isnan(prices)]
    return float(np.median(observed)) if observed.size else math.nan


def _report_failures(tally: Tally) -> None:
    reasons = [f"{printable(symbol)}: {reason}" for symbol, reason in tally.failures.items()]
    if not tally.fits:
        if len(reasons) == 1:
            raise InputError(f"cannot calibrate {reasons[0]}")
        raise InputError(f"none of the {len(reasons):,} symbols can be calibrated; {reasons[0]}")
    for reason in reasons:
        warnings.warn(f"left out {reason}", DataWarning, stacklevel=4)


def _and_more(count: int) -> str:
    return f", and {count - 1:,} more such symbols" if count > 1 else ""


def _noise(noise: str | float) -> Literal["estimate"] | float:
    if noise == "estimate":
        return "estimate"
    try:
        variance = 0.0 if noise == "none" else float(noise)
    except (TypeError, ValueError):
        variance = math.nan
    if not 0 <= variance <= 0.01:
        raise InputError(
            f"--noise {noise!r} is not estimate, none, or a variance of log price from 0 to 0.01; "
            "noise of one basis point is 1e-8"
        )
    return variance


def _whole(flag: str, value: int, least: int, most: float = math.inf) -> int:
    if not isinstance(value, Integral) or not least <= value <= most:
        allowed = f"from {least} to {most:,}" if most < math.inf else f"of at least {least}"
        raise InputError(f"{flag} {value!r} is not a whole number {allowed}")
    return int(value)
