"""Fitting one symbol: warm up, sample until the chains agree, and say so if they do not."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from hfsv_batch.fitting import carry_over, modes, priors, units
from hfsv_batch.fitting.carry_over import KnownDay
from hfsv_batch.fitting.diagnostics import MAX_RHAT, MIN_ESS, ess, rhat
from hfsv_batch.fitting.levels import with_level
from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.fitting.start import make_teams
from hfsv_batch.fitting.survey import observed, since_last_change, survey
from hfsv_batch.fitting.trace import PATH_POINTS, Trace, path_bands, path_bins, stack
from hfsv_stream.errors import ConvergenceWarning, ZeroReturnWarning
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.ticks.records import Day

KEPT_DRAWS = 500  # per chain, when sampling to convergence
WARM_UP, WARM_UP_FROM_EARLIER, WARM_UP_BY_SUMMARY = 50, 45, 35  # sweeps

_PATIENCE = 16  # the most sweeps for each draw that is kept
_UNSAFE_ZERO_SHARE = 0.2
_STRIDE = 50  # sweeps between reports of progress, and so between chances to interrupt


class _Run:
    """All teams of one fit, advanced in step."""

    def __init__(self, pool: ThreadPoolExecutor, progress: Callable[[int, int], None]) -> None:
        self.pool, self.progress = pool, progress
        self.traces: list[Trace] = []
        self.done = self.planned = self.draws = self.warm_at = 0
        self._thin = 1

    def begin(self, traces: list[Trace], warm_up: int, wanted: int) -> None:
        """Warm some new teams up, and take `wanted` draws among them."""
        self.traces, self._thin = traces, 1
        self.draws = -(-wanted // sum(len(trace.chains.u) for trace in traces))
        self.warm_at = self.done + warm_up
        self.planned = self.warm_at + self.draws
        self._advance(warm_up, 1, Trace.warm_up)
        self._sample(self.draws)

    def go_on(self) -> None:
        """Take a fifth more draws. Thinning keeps their number bounded."""
        if len(self.traces[0].rows) >= 2 * self.draws:
            self._thin *= 2
            for trace in self.traces:
                trace.halve()
        self._sample(-(-self.draws // 10) * 2)

    @property
    def exhausted(self) -> bool:
        return self.done >= self.warm_at + _PATIENCE * self.draws

    def _sample(self, draws: int) -> None:
        self._advance(draws, self._thin, lambda trace, step: trace.sample(step, self._thin))

    def _advance(self, count: int, sweeps_each: int, work: Callable[[Trace, int], None]) -> None:
        self.planned = max(self.planned, self.done + count * sweeps_each)
        stride = max(_STRIDE // sweeps_each, 1)
        for start in range(0, count, stride):
            step = min(stride, count - start)
            list(self.pool.map(work, self.traces, [step] * len(self.traces)))
            self.done += step * sweeps_each
            self.progress(self.done, self.planned)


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


def _collect(
    traces: list[Trace],
    days: Sequence[Day],
    known: Mapping[int, KnownDay],
    constants: dict[str, float],
    settings: FitSettings,
) -> SymbolFit:
    """The draws so far, as a fit."""
    draws = stack(traces, settings.chains, settings.draws or KEPT_DRAWS)
    hierarchy, floor, u = traces[0].chains.hierarchy, constants["noise_floor"], draws["u"]
    posterior = units.to_posterior(u, settings.delta, floor, hierarchy.market)
    free = [name for name in posterior if hierarchy.free[units.SOURCES[name]]]
    sampled = {name: posterior[name] for name in free} | {"iv": draws["iv"].sum(axis=-1)}

    shape = (*u.shape[:2], len(days))
    iv, jump_var, path = np.empty(shape), np.empty(shape), np.empty((len(days), PATH_POINTS, 3))
    iv[..., hierarchy.sampled], jump_var[..., hierarchy.sampled] = draws["iv"], draws["jump_var"]
    path[hierarchy.sampled] = path_bands(traces)
    for n, day in known.items():
        iv[..., n], path[n] = day.iv * units.gain(u) ** 2, day.path
        jump_var[..., n] = np.resize(day.jump_var, shape[:2])
    daily = {"iv": iv, "jump_var": jump_var}
    if hierarchy.market:
        places = hierarchy.places
        daily["level"] = u[..., places.effects]
        daily["xi2"] = floor + (posterior["xi2"] - floor)[..., None] * np.exp(u[..., places.noises])
        posterior |= {"last_level": daily["level"][..., -1], "season": u[..., places.terms]}

    given, bins = priors.moments(constants, settings), path_bins(days)
    return SymbolFit(
        posterior=posterior,
        constants=constants,
        priors={name: value for name, value in given.items() if name in free},
        diagnostics={name: (ess(value), rhat(value)) for name, value in sampled.items()},
        dates=tuple(day.date for day in days),
        daily=daily,
        path_time=np.stack([day.bins["time"][at] for day, at in zip(days, bins, strict=True)]),
        path=path,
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
        warm: An earlier fit to start from. The days that it summarised are not sampled again.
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
    return sample_given(constants, days, settings, warm, threads, progress)


def sample_given(
    constants: dict[str, float],
    days: Sequence[Day],
    settings: FitSettings,
    warm: SymbolFit | None = None,
    threads: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> SymbolFit:
    """`sample`, once the `constants` that scale its priors are known."""
    known = carry_over.recall(warm, days, constants, settings)
    summaries = {n: day.summary for n, day in known.items()}

    def begin(run: _Run, start: SymbolFit | None) -> SymbolFit:
        teams = make_teams(days, constants, settings, start, summaries)
        bins = path_bins(days)[teams[0].hierarchy.sampled]
        warm_up = WARM_UP_BY_SUMMARY if known else WARM_UP_FROM_EARLIER if start else WARM_UP
        wanted = settings.chains * (settings.draws or KEPT_DRAWS)
        run.begin([Trace(team, bins, settings.delta) for team in teams], warm_up, wanted)
        return _collect(run.traces, days, known, constants, settings)

    with ThreadPoolExecutor(threads) as pool:
        run = _Run(pool, progress or (lambda done, planned: None))
        fit = begin(run, warm)
        if not settings.draws and modes.have_parted(fit):
            fit = begin(run, modes.likeliest_draw(fit, days, settings.seed))
        while not settings.draws and _poor(fit.diagnostics) and not run.exhausted:
            run.go_on()
            fit = _collect(run.traces, days, known, constants, settings)

    if poor := _poor(fit.diagnostics):
        names = ", ".join(poor[:3]) + (f" and {len(poor) - 3} more" if poor[3:] else "")
        warnings.warn(
            f"{run.done - run.warm_at} sweeps were not enough for {names}; give more --draws",
            ConvergenceWarning,
            stacklevel=3,
        )
    teams = [trace.chains for trace in run.traces]
    return replace(fit, summaries=carry_over.keep(teams, known, fit, days, settings))
