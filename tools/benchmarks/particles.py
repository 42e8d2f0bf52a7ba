"""What particles cost and buy under `market`, on real ticks, beside another checkout of hfsv.

    HFSV_TICK_DATA=FOLDER python -m tools.benchmarks.particles [--baseline CHECKOUT]

Each checkout calibrates on eight days of four symbols, liquid and thin, and filters the next four
with two seeds. A gap is the difference between the seeds, at the 90th percentile over the bins:
of the log for `iv_ahead`, `iv` and `price`, and as a share of the closing `iv` for `jump_var`.
The cost is CPU time with 10,000 symbols, so that none is still in cache when its next bin comes.

The functions above `main` run inside each checkout, and use only what the first release had.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

FOLDS = (("india", 0), ("india", 8), ("taifex", 1), ("uae-trades", 0))
COUNTS = (16, 32, 64, 128, 256, 1024)
DELTA, FITTED_DAYS, FILTERED_DAYS = 5.0, 8, 4
SYMBOLS, WARM_UP_BINS, TIMED_BINS = 10_000, 10, 30


def calibrated(bins: np.ndarray) -> tuple:
    """A fit to the first days, and the next days' bins, each day's from its first price."""
    from hfsv_batch.fitting.run import FitSettings, fit_symbol
    from hfsv_stream.ticks.records import Day

    parts = np.split(bins, np.flatnonzero(np.diff(bins["day"])) + 1)
    days = [Day(np.datetime64(int(part["day"][0]), "D").item(), part) for part in parts]
    settings, session = FitSettings(draws=64, chains=2), DELTA * bins["count"].max()
    fit = fit_symbol(days[:FITTED_DAYS], settings, session_seconds=session)
    later = parts[FITTED_DAYS : FITTED_DAYS + FILTERED_DAYS]
    live = np.concatenate([part[np.argmax(part["price"] > 0) :] for part in later])
    live["symbol"] = 0
    return fit, live


def bank(fits: list, particles: int, seed: int = 0):
    from hfsv_stream.filter.bank import ParticleBank
    from hfsv_stream.filter.settings import FilterSettings

    names = [f"S{row}" for row in range(len(fits))]
    return ParticleBank(names, fits, FilterSettings(DELTA, particles, seed), 1.0)


def errors(fit, bins: np.ndarray, particles: int) -> list[float]:
    """The gaps in `iv_ahead`, `iv`, `price`, `jump_var` and `pit`, and the mean log score."""
    one, two = (bank([fit], particles, seed).step(bins) for seed in range(2))
    closes = np.searchsorted(bins["day"], bins["day"], "right") - 1
    seen = np.flatnonzero(bins["price"] > 0)
    changed = seen[1:][np.diff(bins["price"][seen]) != 0]  # an unchanged price's `pit` is random
    gaps = [np.log(one[name] / two[name]) for name in ("iv_ahead", "iv", "price")]
    gaps.append((one["jump_var"] - two["jump_var"]) / one["iv"][closes])
    gaps.append((one["pit"] - two["pit"])[changed])
    score = np.nanmean([one["log_score"], two["log_score"]])
    return [*(np.nanquantile(np.abs(gap), 0.9) for gap in gaps), score]


def cost(samples: list[tuple], particles: int) -> float:
    """Seconds for an estimate, when each symbol joins one of the samples at a random price."""
    rng, length = np.random.default_rng(0), WARM_UP_BINS + TIMED_BINS
    starts = [np.flatnonzero(bins["price"][: bins["count"][0] // 2] > 0) for _, bins in samples]
    turns = np.empty((length, SYMBOLS), samples[0][1].dtype)
    for row in range(SYMBOLS):
        start = rng.choice(starts[row % len(samples)])
        turns[:, row] = samples[row % len(samples)][1][start : start + length]
    turns["symbol"] = np.arange(SYMBOLS)
    market, seconds = (
        bank([samples[row % len(samples)][0] for row in range(SYMBOLS)], particles),
        [],
    )
    for bins in turns:
        began = time.process_time()
        market.step(bins)
        seconds.append(time.process_time() - began)
    return float(np.median(seconds[WARM_UP_BINS:])) / SYMBOLS


def work(file: str, counts: list[int]) -> dict[int, list[float]]:
    warnings.simplefilter("ignore")
    samples = [calibrated(bins) for bins in np.load(file).values()]
    return {
        count: [cost(samples, count), *np.mean([errors(*each, count) for each in samples], axis=0)]
        for count in counts
    }


def main() -> None:
    from tools.results import print_table
    from tools.studies.samples import folds

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, help="another checkout, run with 1,024 particles")
    checkouts = {"": (Path.cwd(), COUNTS)}
    if baseline := parser.parse_args().baseline:
        checkouts["the baseline, "] = baseline, (1024,)
    gaps = ["gap in `iv_ahead`", "`iv`", "`price`, bp", "`jump_var`", "`pit`"]
    rows = [["particles", "µs an estimate", *gaps, "log score"]]
    with tempfile.TemporaryDirectory() as folder:
        file, chosen = Path(folder, "bins.npz"), [folds(name)[k] for name, k in FOLDS]
        np.savez(file, *(np.concatenate([d.bins for d in f.earlier + f.later]) for f in chosen))
        for label, (root, counts) in checkouts.items():
            paths = {"PYTHONPATH": os.pathsep.join([str(root), str(root / "batch")])}
            command = [sys.executable, "-P", __file__, "--work", file, *map(str, counts)]
            found = json.loads(subprocess.check_output(command, env=os.environ | paths))
            for count, (seconds, ahead, iv, price, jumps, pit, score) in found.items():
                cells = [f"{1e6 * seconds:.1f}", f"{ahead:.1%}", f"{iv:.1%}", f"{1e4 * price:.2f}"]
                rows.append([label + count, *cells, f"{jumps:.1%}", f"{pit:.3f}", f"{score:.3f}"])
    print_table(f"Means over {len(FOLDS)} symbols, one core", rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--work"]:
        print(json.dumps(work(sys.argv[2], [int(count) for count in sys.argv[3:]])))
    else:
        main()
