"""Figures of volatility: through the days, by time of day, day by day, and by sampling step."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hfsv_batch.report.canvas import BLUE, GREEN, GREY, ORANGE, chart, legend_above
from hfsv_batch.report.measures import SIGNATURE_STEPS, Realized
from hfsv_batch.summary.quantities import annual_percent
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.model.season import basis
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import SECOND

PATH_DAYS = 10
_ANNUAL = "Annual volatility, %"


def smoothed(fit: SymbolFit, market: Market) -> Figure:
    """The newest days' volatility with its band, side by side without the nights."""
    figure, axes = chart(_ANNUAL, 3.2)
    dates, times = fit.dates[-PATH_DAYS:], fit.path_time[-PATH_DAYS:]
    percent = 100 * np.exp(fit.path[-PATH_DAYS:]) * market.seconds_per_year**0.5
    across = (np.arange(times.shape[1]) + 0.5) / times.shape[1]
    for day, (mean, lo, hi) in enumerate(percent.transpose(0, 2, 1)):
        labels = ("_", "_") if day else ("estimate", "95% band")
        axes.plot(day + across, mean, color=BLUE, lw=1, label=labels[0])
        axes.fill_between(day + across, lo, hi, color=BLUE, alpha=0.2, lw=0, label=labels[1])
        axes.axvline(day, color=GREY, lw=0.5, alpha=0.5)
    if len(dates) == 1:
        _label_hours(axes, across, times[0] // SECOND, market)
        axes.set_xlabel(f"{dates[0]}, {market.zone}")
    else:
        _label_days(axes, dates, offset=0.5)
    axes.set(xlim=(0, len(dates)), ylim=(0, None))
    legend_above(figure, axes)
    return figure


def time_of_day(fit: SymbolFit, market: Market) -> Figure:
    """The factor by which the time of a regular day multiplies volatility."""
    figure, axes = chart("Multiple of the usual level")
    length = market.session_seconds
    elapsed = length * (1 - np.cos(np.linspace(0, np.pi, 241))) / 2  # finest at both ends
    season = fit.posterior["season"]
    factor = np.exp(
        basis(elapsed, length - elapsed, length) @ season.reshape(-1, season.shape[2]).T
    )
    lo, median, hi = np.quantile(factor, [0.025, 0.5, 0.975], axis=1)
    axes.plot(elapsed / 3600, median, color=BLUE, label="posterior median")
    axes.fill_between(elapsed / 3600, lo, hi, color=BLUE, alpha=0.2, lw=0, label="95% band")
    axes.axhline(1, color=GREY, lw=0.8, ls="--")
    top = min(1.05 * hi.max(), 1.2 * median.max())
    axes.set(xlim=(0, length / 3600), ylim=(0, top), xlabel="Trading hours since the open")
    legend_above(figure, axes)
    return figure


def daily(fit: SymbolFit, market: Market, realized: Realized) -> Figure:
    """Each day's integrated variance with its interval, beside the realized measures."""
    figure, axes = chart(_ANNUAL)
    days = np.arange(len(fit.dates))
    iv, jumps = fit.daily["iv"], fit.daily["jump_var"]
    lo, mid, hi = annual_percent(np.quantile(iv, [0.025, 0.5, 0.975], axis=(0, 1)), market)
    axes.errorbar(days, mid, [mid - lo, hi - mid], fmt="o", ms=5, capsize=3, label="IV, 95%")
    if jumps.any():
        total = annual_percent((iv + jumps).mean(axis=(0, 1)), market)
        axes.plot(days + 0.08, total, "o", color=BLUE, mfc="white", ms=5, label="IV and jumps")
    if realized:
        found = [(day, realized[date]) for day, date in enumerate(fit.dates) if date in realized]
        at = np.array([day for day, _ in found])
        variances = np.array([(measures.kernel, measures.sparse) for _, measures in found])
        kernel, sparse = annual_percent(variances, market).T
        axes.plot(at + 0.16, kernel, "D", color=ORANGE, ms=4.5, label="realized kernel")
        axes.plot(at + 0.24, sparse, "x", color=GREEN, label="five-minute realized variance")
    _label_days(axes, fit.dates, offset=0)
    axes.set(xlim=(-0.5, len(days) - 0.4), ylim=(0, 1.1 * axes.get_ylim()[1]))
    legend_above(figure, axes)
    return figure


def signature(fit: SymbolFit, market: Market, realized: Realized) -> Figure:
    """Realized variance against its sampling step, over the days that have ticks."""
    figure, axes = chart(_ANNUAL)
    curve = np.mean([measures.signature for measures in realized.values()], axis=0)
    axes.plot(SIGNATURE_STEPS, annual_percent(curve, market), "o-", color=GREEN, ms=4)
    axes.lines[-1].set_label("realized variance")
    kernel = np.mean([measures.kernel for measures in realized.values()])
    level = float(annual_percent(kernel, market))
    axes.axhline(level, color=ORANGE, ls="--", lw=1.2, label="realized kernel")
    covered = [date in realized for date in fit.dates]
    ours = (fit.daily["iv"] + fit.daily["jump_var"])[..., covered].mean(axis=2)
    lo, mid, hi = annual_percent(np.quantile(ours, [0.025, 0.5, 0.975]), market)
    axes.axhline(mid, color=BLUE, lw=1.2, label="IV and jumps, 95%")
    axes.axhspan(lo, hi, color=BLUE, alpha=0.2, lw=0)
    axes.set(xscale="log", xlabel="Sampling step", ylim=(0, 1.15 * axes.get_ylim()[1]))
    steps = [f"{step} s" if step < 60 else f"{step // 60} min" for step in SIGNATURE_STEPS]
    axes.set_xticks(SIGNATURE_STEPS, steps)
    axes.minorticks_off()
    legend_above(figure, axes)
    return figure


def _label_days(axes: Axes, dates: Sequence[dt.date], offset: float) -> None:
    marked = range(0, len(dates), -(-len(dates) // 10))
    axes.set_xticks([day + offset for day in marked], [f"{dates[day]}" for day in marked])
    axes.tick_params(axis="x", length=0, labelsize=9)


def _label_hours(axes: Axes, across: np.ndarray, seconds: np.ndarray, market: Market) -> None:
    length = seconds[-1] - seconds[0]
    step = next((step for step in (600, 1800, 3600) if length < 10 * step), 3 * 3600)
    marks = np.arange(seconds[0] // step + 1, seconds[-1] // step + 1) * step
    places = np.interp(marks, seconds, across)
    apart = np.diff(places, prepend=-1) > 0.04  # a lunch break takes no room
    clocks = [dt.datetime.fromtimestamp(mark, market.zone) for mark in marks[apart].tolist()]
    axes.set_xticks(places[apart], [f"{clock:%H:%M}" for clock in clocks])
