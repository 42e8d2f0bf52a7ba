"""The figures of docs/accuracy.md: the `market` model on real ticks and on the simulator.

    HFSV_TICK_DATA=FOLDER python tools/accuracy.py [--parts scores grid] [--sets ibm-mid]

    scores      closing IV against the realized kernel, PIT, log score and QLIKE, out of sample
    days        the same for each day, with a second realized measure
    grid        closing IV when calibration and filter both move to Δ = 15 s or 1 s
    regrid      the same when only the filter does
    faults      bad prints, a true gap and doubled ticks, put into each set's last day
    simulator   bias and coverage against known truth

Calibrations are kept in results/accuracy, so a second run resumes, and after a change to the
filter alone it is quick. Delete the folder after a change to the sampler.
"""

import argparse
import math
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from accuracy_faults import FAULT_COLUMNS, fault_effects
from study_results import RESULTS, print_table

from hfsv_batch.evaluation.scores import match, summarise
from hfsv_batch.evaluation.text import qlike_rows
from hfsv_batch.evaluation.walk import History, calibrate_for, filter_day, read_histories
from hfsv_batch.evaluation.yardsticks import Tables, yardsticks
from hfsv_batch.fitting.run import fit_symbol
from hfsv_batch.overnight.processes import usable_cores
from hfsv_batch.realized.measures import realized_kernel
from hfsv_batch.realized.prices import clean_prices
from hfsv_batch.settings import FitSettings
from hfsv_stream.calibration import Calibration, load_calibration
from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.source import TickSource, open_ticks
from hfsv_stream.simulation.days import MARKET, simulate_days
from hfsv_stream.simulation.design import ONE_TICK, WIDE

SETS = {
    "ibm-trades": "lean/ibm/*_trade.zip",
    "ibm-mid": "lean/ibm/*_quote.zip",
    "bac-trades": "lean/bac/*_trade.zip",
    "bac-mid": "lean/bac/*_quote.zip",
    "spy-trades": "lean/spy/*_trade.zip",
    "xxx-trades": "wrds/xxx_trades.csv.gz",
    "xxx-mid": "wrds/xxx_quotes.csv.gz",
    "eurusd": "lean/eurusd/*_quote.zip",
    "ibm-1999": "plain/ibm_1999-12_trades.csv.gz",
}
DESIGNS = {
    "$180, trades": WIDE,
    "$180, mid-quotes": replace(WIDE, quotes=True),
    "$14, trades": ONE_TICK,
    "$14, mid-quotes": replace(ONE_TICK, quotes=True),
}
DELTA, WINDOW = 5.0, 5  # the defaults of `hfsv evaluate`


@dataclass(frozen=True)
class Run:
    """The command line."""

    sets: tuple[str, ...]
    model: str
    draws: int | None
    calibrations: int
    days: int
    results: Path

    def settings(self, delta: float, seed: int = 0) -> FitSettings:
        return FitSettings(delta, self.model, draws=self.draws, seed=seed)

    def kept(self, name: str, compute: Callable[[], SymbolFit | None]) -> SymbolFit | None:
        """A fit, from its file if an earlier run made it."""
        path = self.results / f"{self.model}-{self.draws or 'auto'}" / f"{name}.nc"
        if not path.exists():
            if (fit := compute()) is None:
                return None
            path.parent.mkdir(parents=True, exist_ok=True)
            choices = self.model, DELTA, MARKET, "trades", 0, "estimate", True  # never read back
            Calibration({"fit": fit}, *choices).save(path)
            print(f"finished {path}", file=sys.stderr, flush=True)
        return load_calibration(path).fits["fit"]


@cache
def source(name: str) -> TickSource:
    files = sorted(Path(os.environ["HFSV_TICK_DATA"]).glob(SETS[name]))
    return open_ticks(files, ReadOptions())


@cache
def history(name: str, delta: float) -> History:
    return replace(next(read_histories(source(name), delta)), symbol=name)


def fits(run: Run, name: str, delta: float) -> Iterator[tuple[int, SymbolFit]]:
    """The walk of `hfsv evaluate`: each later day's position, and its calibration."""
    past, fit = history(name, delta), None
    for index, day in enumerate(past.days[1:], 1):
        compute = partial(calibrate_for, past, index, run.settings(delta), WINDOW, fit)
        if fit := run.kept(f"{name}-{delta:g}s-{day.date}", compute):
            yield index, fit


@cache
def matched(run: Run, name: str, fit_delta: float = DELTA, delta: float = DELTA) -> Tables:
    past, settings = history(name, delta), FilterSettings(delta)
    estimates = pl.concat(
        filter_day(name, past.days[index], fit, settings, past.market)
        for index, fit in fits(run, name, fit_delta)
    )
    return match(estimates, yardsticks(name, past.days, past.prices, settings, WINDOW))


def scores(run: Run) -> None:
    tables = {name: matched(run, name) for name in run.sets}
    tables["pooled"] = Tables.concat(tables.values())
    summaries = {name: summarise(table) for name, table in tables.items()}
    rows = [["set", "days", "median ratio", "median abs. log", "worst factor"]]
    rows[0] += ["prices outside 95%", "log score"]
    for name, summary in summaries.items():
        iv = summary["iv"]
        ratios = (iv[key] for key in ("median_ratio", "median_abs_log_ratio", "worst_factor"))
        health = f"{summary['pit']['outside_95']:.1%}", f"{summary['log_score']:.3f}"
        rows.append([name, len(summary["days"]), *(f"{value:.3f}" for value in ratios), *health])
    print_table("(iv + jump_var) / realized kernel, at the close", rows)

    for span in ("iv_ahead", "iv_close"):
        rows = [["set", *qlike_rows({})[0]]]
        for name, summary in summaries.items():
            rows += [[name, *row] for row in qlike_rows(summary["qlike"][span])[1:]]
        print_table(f"QLIKE of {span}", rows)


def days(run: Run) -> None:
    rows = [["set", "date", "kernel", "pre-averaged / kernel", "model / kernel", "jump share"]]
    for name in run.sets:
        for day in matched(run, name).days.iter_rows(named=True):
            share = day["jump_var"] / (day["iv"] + day["jump_var"])
            ratios = day["pre_averaged"] / day["kernel"], day["ratio"], share
            rows.append([name, day["date"], f"{day['kernel']:.2e}", *map("{:.2f}".format, ratios)])
    print_table("Each day", rows)


def grid(run: Run, recalibrate: bool = True) -> None:
    def gaps(name: str, delta: float) -> np.ndarray:
        other = matched(run, name, delta if recalibrate else DELTA, delta).days
        both = matched(run, name).days.join(other, "date")
        return (both["iv_right"] / both["iv"]).to_numpy() - 1

    found = {name: [gaps(name, delta) for delta in (15.0, 1.0)] for name in run.sets}
    found["pooled"] = [np.concatenate(parts) for parts in zip(*found.values(), strict=True)]
    rows = [["set", "15 s, median", "median size", "1 s, median", "median size"]]
    for name, pair in found.items():
        cells = ((f"{np.median(gap):+.1%}", f"{np.median(np.abs(gap)):.1%}") for gap in pair)
        rows.append([name, *sum(cells, ())])
    calibrated = "at each Δ" if recalibrate else "at 5 s"
    print_table(f"Closing IV against that at Δ = 5 s, calibrated {calibrated}", rows)


def faults(run: Run) -> None:
    rows = [["set", *FAULT_COLUMNS]]
    for name in run.sets:
        past = history(name, DELTA)
        *_, (index, fit) = fits(run, name, DELTA)
        ticks = np.concatenate(list(source(name).batches()))
        rows.append([name, *fault_effects(ticks, past.days[index], fit, past.market, DELTA)])
    print_table("Faults put into the middle of each set's last day", rows)


def simulator(run: Run) -> None:
    """Each calibration seeds one filter, which then runs on through the days after it."""
    found: dict[str, list[list[float]]] = {label: [] for label in DESIGNS}
    for (label, design), seed in product(DESIGNS.items(), range(run.calibrations)):
        simulated = simulate_days(design, WINDOW + run.days, seed)
        past = [next(simulated).binned(DELTA) for _ in range(WINDOW)]
        where = {"session_seconds": MARKET.session_seconds, "threads": usable_cores()}
        compute = partial(fit_symbol, past, run.settings(DELTA, seed), **where)
        fit = run.kept(f"simulated-{design.price:g}-{design.quotes}-{seed}", compute)
        bank = ParticleBank(["SIM"], [fit], FilterSettings(DELTA), MARKET.seconds_per_year)
        for day in simulated:
            close, truth, ticks = bank.step(day.binned(DELTA).bins)[-1], day.truth[-1], day.ticks()
            total = truth["iv"] + truth["jump_var"]
            found[label].append(
                [
                    close["iv"] / truth["iv"],
                    close["iv_lo"] <= truth["iv"] <= close["iv_hi"],
                    (close["iv"] + close["jump_var"]) / total,
                    realized_kernel(clean_prices(ticks["time"], ticks["price"])) / total,
                ]
            )
    rows = [["stock", "days", "bias of IV", "s.e.", "95% covers", "error of iv + jump_var"]]
    rows[0] += ["error of the kernel"]
    for label, results in found.items():
        ratio, covered, *totals = np.array(results).T
        by_calibration = ratio.reshape(run.calibrations, -1).mean(axis=1)
        se = by_calibration.std(ddof=1) / math.sqrt(run.calibrations)
        shares = f"{ratio.mean() - 1:+.1%}", f"{se:.1%}", f"{covered.mean():.1%}"
        errors = (f"{np.median(np.abs(np.log(total))):.3f}" for total in totals)
        rows.append([label, len(ratio), *shares, *errors])
    print_table("Known truth; an error is the median absolute log ratio to it", rows)


PARTS = {
    "scores": scores,
    "days": days,
    "faults": faults,
    "simulator": simulator,
    "regrid": partial(grid, recalibrate=False),
    "grid": grid,
}


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--model", choices=["market", "paper"], default="market")
    parser.add_argument("--draws", type=int, help="per chain; by default, until converged")
    parser.add_argument("--calibrations", type=int, default=4, help="per simulated stock")
    parser.add_argument("--days", type=int, default=50, help="simulated after each calibration")
    parser.add_argument("--results", type=Path, default=RESULTS / "accuracy")
    options = vars(parser.parse_args())
    parts = options.pop("parts")
    if parts != ["simulator"] and not os.environ.get("HFSV_TICK_DATA"):
        parser.error("set HFSV_TICK_DATA to the folder of real ticks, or use --parts simulator")
    run = Run(**options | {"sets": tuple(options["sets"])})
    for part in parts:
        PARTS[part](run)


if __name__ == "__main__":
    main()
