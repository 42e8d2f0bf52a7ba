"""Fitting one symbol: warm up, sample until the chains agree, and say so if they do not."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from hfsv_batch.fitting import priors, units
from hfsv_batch.fitting.diagnostics import MAX_RHAT, MIN_ESS, ess, rhat
from hfsv_batch.fitting.levels import with_level
from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.fitting.start import make_teams
from hfsv_batch.fitting.survey import observed, since_last_change, survey
from hfsv_batch.fitting.trace import Trace, path_bands, path_bins, stack
from hfsv_stream.errors import ConvergenceWarning, ZeroReturnWarning
from hfsv_stream.lanes import WIDTH
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.ticks.records import Day

KEPT_DRAWS = 500  # per chain, when sampling to convergence
MOST_SWEEPS = 8000
WARM_UP, WARM_UP_FROM_EARLIER = 300, 160

_UNSAFE_ZERO_SHARE = 0.2
_STRIDE = 50  # sweeps between reports of progress, and so between chances to interrupt


class _Run:
    """All teams of one fit, advanced in step."""

    def __init__(
        self, traces: list[Trace], pool: ThreadPoolExecutor, progress: Callable[[int, int], None]
    ) -> None:
        self.traces, self.pool, self.progress = traces, pool, progress
        self.done = self.planned = 0

    def advance(self, count: int, sweeps_each: int, work: Callable[[Trace, int], None]) -> None:
        self.planned = max(self.planned, self.done + count * sweeps_each)
        stride = max(_STRIDE // sweeps_each, 1)
        for start in range(0, count, stride):
            step = min(stride, count - start)
            list(self.pool.map(work, self.traces, [step] * len(self.traces)))
            self.done += step * sweeps_each
            self.progress(self.done, self.planned)

    def sample(self, draws: int, thin: int) -> None:
        self.advance(draws, thin, lambda trace, step: trace.sample(step, thin))


def _warn_of_stillness(constants: dict[str, float], settings: FitSettings) -> None:
    if settings.model == "paper" and constants["zero_share"] > _UNSAFE_ZERO_SHARE:
        warnings.warn(
            f"{constants['zero_share']:.0%} of returns are exactly zero, which can drive the "
            "paper model's volatility far from the truth; use --model market or a larger --delta",
            ZeroReturnWarning,
            stacklevel=3,
        )


def _poor(diagnostics: dict[str, tuple[float, float]]) -> list[str]:
    """The quantities that have not converged, worst first."""
    return [
        f"{name} (ESS {size:.0f}, R-hat {ratio:.3f})"
        for name, (size, ratio) in sorted(diagnostics.items(), key=lambda item: item[1])
        if not (size > MIN_ESS and ratio < MAX_RHAT)
    ]


def _summarise(
    traces: list[Trace],
    days: Sequence[Day],
    constants: dict[str, float],
    settings: FitSettings,
) -> SymbolFit:
    count = settings.draws or KEPT_DRAWS
    draws, free = stack(traces, settings.chains, count), traces[0].chains.prior.free
    market, floor = settings.model == "market", constants["noise_floor"]
    posterior = units.to_posterior(draws["x"], settings.delta, floor, market)
    sampled = {name: value for name, value in posterior.items() if free[units.SOURCES[name]]}
    daily = {"iv": draws["iv"], "jump_var": draws["jump_var"]}
    if market:
        daily["level"] = draws["level"]
        daily["xi2"] = floor + (posterior["xi2"] - floor)[..., None] * np.exp(draws["noise"])
        posterior |= {"last_level": draws["level"][..., -1], "season": draws["season"]}
    sampled["iv"] = daily["iv"].sum(axis=-1)

    given = priors.moments(constants, settings)
    bins = traces[0].bins
    return SymbolFit(
        posterior=posterior,
        constants=constants,
        priors={name: value for name, value in given.items() if free[units.SOURCES[name]]},
        diagnostics={name: (ess(value), rhat(value)) for name, value in sampled.items()},
        dates=tuple(day.date for day in days),
        daily=daily,
        path_time=np.stack([day.bins["time"][at] for day, at in zip(days, bins, strict=True)]),
        path=path_bands(traces),
    )


def fit_symbol(
    days: Sequence[Day],
    settings: FitSettings,
    *,
    session_seconds: float,
    warm: SymbolFit | None = None,
    threads: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> SymbolFit:
    """Draw from one symbol's posterior, and for the `market` model fit its level.

    Args:
        days: Its sessions, oldest first. Those with fewer than two prices are left out.
        settings: The model and the run.
        session_seconds: The length of a regular session.
        warm: An earlier fit to start from.
        threads: How many may run. The draws do not depend on it.
        progress: Called with the sweeps done and the sweeps now planned.
    """
    days = [day for day in days if len(observed(day)) > 1]
    if settings.model == "market":
        days = since_last_change(days)
    fit = sample(days, settings, session_seconds, warm, threads, progress)
    return with_level(fit, days, settings.seed) if settings.model == "market" else fit


def sample(
    days: Sequence[Day],
    settings: FitSettings,
    session_seconds: float,
    warm: SymbolFit | None = None,
    threads: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> SymbolFit:
    """The sampler's part of `fit_symbol`."""
    constants = survey(days, settings.delta, session_seconds)
    constants["noise_floor"] = priors.noise_floor(constants, settings)
    _warn_of_stillness(constants, settings)

    bins = path_bins([len(day.bins) for day in days])
    copies = max(WIDTH // (len(days) * settings.chains), 1)  # spare lanes cost nothing to fill
    teams = make_teams(days, constants, replace(settings, chains=copies * settings.chains), warm)
    traces = [Trace(team, bins, settings.delta) for team in teams]
    warm_up = WARM_UP if warm is None else WARM_UP_FROM_EARLIER
    with ThreadPoolExecutor(threads) as pool:
        run = _Run(traces, pool, progress or (lambda done, planned: None))
        draws, thin = -(-(settings.draws or KEPT_DRAWS) // copies), 1 if settings.draws else 2
        run.planned = warm_up + draws * thin
        run.advance(warm_up, 1, Trace.warm_up)
        run.sample(draws, thin)
        fit = _summarise(traces, days, constants, settings)
        while not settings.draws and _poor(fit.diagnostics) and run.done < warm_up + MOST_SWEEPS:
            if len(traces[0].rows) >= 2 * draws:
                thin *= 2
                for trace in traces:
                    trace.halve()
            run.sample(draws // 8 * 2, thin)
            fit = _summarise(traces, days, constants, settings)

    if poor := _poor(fit.diagnostics):
        names = ", ".join(poor[:3]) + (f" and {len(poor) - 3} more" if poor[3:] else "")
        warnings.warn(
            f"{run.done - warm_up} sweeps were not enough for {names}; give more --draws",
            ConvergenceWarning,
            stacklevel=2,
        )
    return fit
