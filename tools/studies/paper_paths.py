"""The paper's first and fourth studies: one day's volatility and parameters, by Δ and noise.

    python -m tools.studies.paper_paths                    a simulated day, beside its truth
    python -m tools.studies.paper_paths FILE --name ibm    a real day of mid-quotes, down to 1 s

Each writes NAME-paths.png and NAME-densities.png, and prints a table of integrated variance.
Run it again to resume; delete results/paths to start over.
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.stats import gaussian_kde

from hfsv_batch.realized.measures import realized_kernel
from hfsv_batch.realized.table import read_prices
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.source import open_ticks
from hfsv_stream.simulation.days import simulate_days
from hfsv_stream.simulation.design import PAPER, TICK_SIZE
from hfsv_stream.ticks.days import read_days
from hfsv_stream.ticks.records import SECOND, Day
from tools.results import RESULTS, print_table, remembered
from tools.studies.paper_fits import PRIORS, VARIANTS, paper_fit

PARAMETERS = {"alpha": "α̂", "theta": "log₁₀ θ̂", "tau2": "log₁₀ τ̂²", "xi2": "log₁₀ ξ²"}
RUNAWAY = 1000  # a draw of IV this many times the reference shows a chain that has diverged
COLOURS = ("#e69f00", "#009e73", "#0072b2", "#cc79a7", "#444444")

Fits = dict[tuple[int, str], dict[str, Any]]  # empty where the sampler diverged


@dataclass(frozen=True)
class Subject:
    """The day under study, and what its fits are set beside."""

    days: dict[int, Day]
    noise_var: float
    reference: tuple[str, float]
    parameters: dict[str, float]
    log_vol: np.ndarray | None = None  # for each second


def simulated_day() -> Subject:
    day = next(simulate_days(PAPER, 1))
    truth = {name: getattr(PAPER, name) for name in ("alpha", "theta", "tau2")}
    truth["xi2"] = (PAPER.spread**2 + TICK_SIZE**2) / 12 / np.mean(day.truth["price"] ** 2)
    days = {delta: day.binned(delta) for delta in (300, 30, 15, 5)}
    reference = "the true IV", day.truth["iv"][-1]
    return Subject(days, PRIORS["xi2"][0], reference, truth, day.truth["log_vol"])


def real_day(file: Path) -> Subject:
    """The first symbol's first day. As in the paper, ξ is taken to be about half the spread."""
    with open_ticks(file, ReadOptions(price="mid")) as source:
        days = {delta: next(read_days(source, delta))[1][0] for delta in (300, 30, 15, 5, 1)}
        kernel = realized_kernel(next(read_prices(source))[1][days[1].date])
    half_spread = np.nanmedian(days[1].bins["spread"] / days[1].bins["price"]) / 2
    return Subject(days, half_spread**2, ("the realized kernel", kernel), {})


def one_fit(subject: Subject, delta: int, variant: str, draws: int) -> dict[str, Any]:
    day, noise_var = subject.days[delta], subject.noise_var
    try:
        fit = paper_fit(day, delta, variant, draws, 0, xi2=(noise_var, 4 * noise_var))
    except ValueError as error:  # zero returns leave the likelihood unbounded
        print(f"Δ = {delta} s, {variant}: {error}", file=sys.stderr)
        return {}
    finite = all(np.isfinite(fit.posterior[name]).all() for name in PARAMETERS)
    if not (finite and fit.daily["iv"].max() < RUNAWAY * subject.reference[1]):
        return {}
    opened = day.bins["time"][0] / SECOND - (day.bins["index"][0] + 1) * delta
    return {
        "hours": (fit.path_time[0] / SECOND - opened) / 3600,
        "path": fit.path[0].T,
        "iv": np.percentile(fit.daily["iv"], [50, 2.5, 97.5]),
        **{name: fit.posterior[name].ravel() for name in PARAMETERS},
    }


def draw_paths(figure: Figure, subject: Subject, fits: Fits) -> None:
    figure.set_size_inches(9, 1.5 * len(subject.days) + 0.6)
    axes = figure.subplots(len(subject.days), len(VARIANTS), sharex=True, sharey=True)
    for panel, ((delta, variant), fit) in zip(axes.flat, fits.items(), strict=True):
        panel.set_title(f"Δ = {delta} s, {variant}", fontsize=9)
        if not fit:
            panel.text(0.5, 0.5, "diverged", ha="center", transform=panel.transAxes)
            continue
        mean, low, high = fit["path"]
        panel.fill_between(fit["hours"], low, high, color="#b9d8ec", linewidth=0)
        if subject.log_vol is not None:
            truth = subject.log_vol[::30]
            panel.plot(np.arange(len(truth)) / 120, truth, color="#d55e00", linewidth=0.6)
        panel.plot(fit["hours"], mean, color="#0072b2", linewidth=1)
    centre = np.median(fits[30, VARIANTS[-1]]["path"][0])
    axes[0, 0].set_ylim(centre - 2, centre + 2)
    figure.supxlabel("hours since the open", fontsize=10)
    figure.supylabel("log volatility, with its 95% band", fontsize=10)


def draw_densities(figure: Figure, subject: Subject, fits: Fits) -> None:
    figure.set_size_inches(9, 5)
    axes = figure.subplots(len(VARIANTS), len(PARAMETERS), sharex="col")
    for variant, row in zip(VARIANTS, axes, strict=True):
        row[0].set_ylabel(variant)
        for (name, label), panel in zip(PARAMETERS.items(), row, strict=True):
            if name == "xi2" and variant != VARIANTS[-1]:
                panel.set_axis_off()
                continue
            scale = np.asarray if name == "alpha" else np.log10
            for delta, colour in zip(subject.days, COLOURS, strict=False):
                if not fits[delta, variant]:
                    continue
                draws = scale(fits[delta, variant][name])
                grid = np.linspace(*np.percentile(draws, [0.5, 99.5]), 100)
                density = gaussian_kde(draws)(grid)
                panel.plot(grid, density / density.max(), color=colour, label=f"Δ = {delta} s")
            if name in subject.parameters:
                truth = scale(subject.parameters[name])
                panel.axvline(truth, color="black", linestyle=":", label="truth")
            panel.set(yticks=[], xlabel=label if variant == VARIANTS[-1] else "")
    axes[0, -1].legend(*axes[-1, 0].get_legend_handles_labels(), loc="center", fontsize=8)


def save(draw: Callable[[Figure, Subject, Fits], None], path: Path, *arguments: Any) -> None:
    figure = Figure(layout="constrained")
    draw(figure, *arguments)
    figure.savefig(path, dpi=90)
    Image.open(path).convert("RGB").quantize(64).save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?")
    parser.add_argument("--name", help="of the figures; by default, the file's")
    parser.add_argument("--draws", type=int, default=150, help="per chain")
    parser.add_argument("--figures", type=Path, default=RESULTS, help="the folder to draw in")
    options = parser.parse_args()
    subject = real_day(options.file) if options.file else simulated_day()
    name = options.name or (options.file.stem if options.file else "simulated")
    folder = RESULTS / "paths" / f"{name}-{options.draws}-draws"
    fits = {
        (delta, variant): remembered(
            folder / f"{delta}s-{i}.json", one_fit, subject, delta, variant, options.draws
        )
        for delta in subject.days
        for i, variant in enumerate(VARIANTS)
    }
    save(draw_paths, options.figures / f"{name}-paths.png", subject, fits)
    save(draw_densities, options.figures / f"{name}-densities.png", subject, fits)

    label, reference = subject.reference
    rows = [["Δ", *(f"{delta} s" for delta in subject.days)]]
    for variant in VARIANTS:
        cells = (np.divide(fits[delta, variant].get("iv", []), reference) for delta in subject.days)
        layout = "{:.2f} ({:.2f}–{:.2f})"
        rows.append([variant, *(layout.format(*iv) if len(iv) else "diverged" for iv in cells)])
    noises = (fits[delta, VARIANTS[-1]].get("xi2") for delta in subject.days)
    rows.append(["the estimate of ξ²", *(f"{np.median(xi2):.1e}" if xi2 else "" for xi2 in noises)])
    print_table(f"IV over {label} ({reference:.2e}); ξ² is fixed at {subject.noise_var:.1e}", rows)


if __name__ == "__main__":
    main()
