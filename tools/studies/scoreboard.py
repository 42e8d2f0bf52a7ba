"""Every measure of the `market` model, on every real set of several days.

    HFSV_TICK_DATA=FOLDER python -m tools.studies.scoreboard [--unseen] [--sets india silver]

Without --unseen it scores the development days, which is what to do while choosing anything. Each
set is filtered with the pooled numbers that pool.py fitted without its market, if it has been run.
The sampler's fits are kept in results/samples, so a change to anything else is scored in a minute;
delete that folder's draws-* after a change to the sampler.
"""

import argparse
import json
import math
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl

from hfsv_batch.evaluation.scores import match, summarise
from hfsv_batch.evaluation.yardsticks import MOVES, Tables
from hfsv_batch.fitting.levels import live_bins, with_level
from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.estimate import as_frame
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model.general import general_fit
from hfsv_stream.model.pooled import Pooled, shipped
from tools.results import RESULTS, print_table
from tools.studies.samples import DELTA, SETS, Fold, folds

LEFT_OUT = RESULTS / "pooled"
QUICK_DRAWS = 50
_FAR = 2.2

Run = Callable[[Fold], np.ndarray]


def pooled_without(market: str) -> Pooled:
    path = LEFT_OUT / f"without-{market}.json"
    return json.loads(path.read_text()) if path.exists() else shipped()


def calibrated_bank(fold: Fold, draws: int | None, pooled: Pooled, **settings: int) -> ParticleBank:
    sampled = fold.sampled(draws)
    fit = with_level(sampled, fold.fitted_days(sampled), 0, pooled)
    return ParticleBank([fold.symbol], [fit], FilterSettings(DELTA, **settings), 1.0, pooled)


def calibrated(fold: Fold, draws: int | None) -> np.ndarray:
    bank = calibrated_bank(fold, draws, pooled_without(SETS[fold.set].market))
    return bank.step(live_bins(fold.later))


def uncalibrated(fold: Fold) -> np.ndarray:
    """Each day as the first of a symbol that has no calibration."""
    fit, pooled = (
        general_fit(fold.session_seconds, fold.price),
        pooled_without(SETS[fold.set].market),
    )
    banks = (
        ParticleBank([fold.symbol], [fit], FilterSettings(DELTA), 1.0, pooled) for _ in fold.later
    )
    return np.concatenate(
        [b.step(live_bins([day])) for b, day in zip(banks, fold.later, strict=True)]
    )


def score(name: str, unseen: bool, run: Run) -> dict[str, Any]:
    """`summarise`, with the days' table and how far volatility moves in a bin."""
    parts, steps = [], []
    for fold in folds(name, unseen):
        estimates = run(fold)
        steps.append(np.abs(np.diff(estimates["log_vol"])).mean())
        parts.append(match(as_frame(estimates, pl.Series([fold.symbol])), fold.yardsticks))
    matched = Tables.concat(parts)
    return summarise(matched) | {"table": matched.days, "step": np.mean(steps)}


def against_best(scores: Mapping[str, Any], span: str) -> tuple[str, float, float]:
    """The best baseline, and the model's loss against it with its error, as shares of its loss."""
    comparisons = scores["rescaled"][span]
    name = min(comparisons, key=lambda name: comparisons[name]["baseline"])
    best = comparisons[name]
    return name, best["difference"] / best["baseline"], best["se"] / best["baseline"]


def _columns(scores: Mapping[str, Any]) -> dict[str, tuple[float, str]]:
    """Each measure, with its format."""
    days = scores["table"]
    _, ahead, error = against_best(scores, "iv_ahead")
    columns = {
        "`iv_ahead`": (ahead, "+.1%"),
        "s.e.": (error, ".1%"),
        "`log_vol`": (against_best(scores, "log_vol")[1], "+.1%"),
        "band": (scores["band"], ".1f"),
        "step": (scores["step"], ".1%"),
    }
    for name in MOVES:
        moves = scores["moves"][name]
        columns[f"`{name}`"] = moves["passed"], ".1%"
        columns[f"loss {name[-2:]}"] = moves["loss"] / moves["desk_loss"] - 1, "+.1%"
    return columns | {
        "IV error": (scores["iv"]["median_abs_log_ratio"], ".3f"),
        f"off {_FAR}×": ((days["ratio"].log().abs() > math.log(_FAR)).mean(), ".1%"),
        "close held": (scores["iv"]["close_held"], ".0%"),
        "`bin_var`": ((days["bin_var_ratio"] - 1).abs().median(), ".1%"),
        "prices outside": (scores["pit"]["outside_95"], ".1%"),
    }


def print_scores(title: str, scores: Mapping[str, Mapping[str, Any]]) -> None:
    columns = {name: _columns(each) for name, each in scores.items()}
    styles = {key: style for key, (_, style) in next(iter(columns.values())).items()}
    rows = [["set", "days", "best", *styles]]
    for name, each in scores.items():
        cells = (format(*pair) for pair in columns[name].values())
        rows.append([name, len(each["days"]), against_best(each, "iv_ahead")[0], *cells])
    groups = {
        "mean, liquid": [name for name in scores if not SETS[name].thin],
        "mean, corpus": [name for name in scores if SETS[name].corpus],
        "mean": list(scores),
    }
    for label, names in groups.items():
        if names and (label == "mean" or names != list(scores)):
            means = (np.mean([columns[name][key][0] for name in names]) for key in styles)
            rows.append([label, "", "", *map(format, means, styles.values())])
    print_table(title, rows)
    days = pl.concat(each["table"] for each in scores.values())
    far = (days["ratio"].log().abs() > math.log(_FAR)).mean()
    print(
        f"\nOf all {len(days)} days, {far:.1%} are off {_FAR}× and {days['held'].mean():.1%} held."
    )


def parser_for(description: str | None) -> argparse.ArgumentParser:
    """The options that all studies of the real sets share."""
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=description, formatter_class=layout)
    if not os.environ.get("HFSV_TICK_DATA"):
        parser.error("set HFSV_TICK_DATA to the folder of real ticks")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--draws", type=int, default=QUICK_DRAWS, help="0 runs to convergence")
    return parser


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--unseen", action="store_true", help="score the corpus's last third")
    parser.add_argument("--uncalibrated", action="store_true", help="start each day from nothing")
    options = parser.parse_args()
    run: Run = (
        uncalibrated if options.uncalibrated else lambda f: calibrated(f, options.draws or None)
    )
    names = [name for name in options.sets if SETS[name].corpus or not options.unseen]
    scores = {name: score(name, options.unseen, run) for name in names}
    print_scores("Unseen days" if options.unseen else "Development days", scores)


if __name__ == "__main__":
    main()
