"""The nightly fit of every symbol in the corpus, with default options, beside another checkout.

    HFSV_TICK_DATA=FOLDER python -m tools.benchmarks.nightly [--baseline CHECKOUT] [--jobs 2]

Each symbol's first five days are fitted cold. The next night drops the first of them, adds the
sixth, and starts from that fit. A few symbols are also fitted cold on that night, to see whether
the two agree, and by the baseline on the first. Times are CPU seconds, without compiling. Each
result is kept in results/nightly, so a rerun resumes; delete that folder to measure again.

The functions above `measure` run inside each checkout, and use only what the first release had.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

DAYS, DELTA, EXCHANGE = 5, 5.0, 10_000
COMPARED = (("india", 0), ("india", 8), ("taifex", 0), ("uae-trades", 0), ("uae-quotes", 1))


def timed_fit(days: list, session: float, seed: int, warm=None) -> tuple:
    """A fit, and what is kept of it: each quantity's mean, sd and ESS, on its sampled scale."""
    from hfsv_batch.fitting.run import FitSettings, fit_symbol

    began = time.process_time()
    fit = fit_symbol(days, FitSettings(seed=seed), session_seconds=session, warm=warm)
    seconds = time.process_time() - began
    converged = all(size > 400 and ratio < 1.01 for size, ratio in fit.diagnostics.values())
    draws = {name: fit.posterior[name] for name in fit.diagnostics if name in fit.posterior}
    moments = {name: (v.mean(), v.std(), fit.diagnostics[name][0]) for name, v in draws.items()}
    return fit, {"seconds": seconds, "converged": converged, "moments": moments}


def work(file: str, nights: list[str]) -> dict[str, dict]:
    from hfsv_batch.fitting.run import FitSettings, fit_symbol
    from hfsv_stream.ticks.records import Day

    warnings.simplefilter("ignore")
    parts = list(np.load(file).values())
    days = [Day(np.datetime64(int(bins["day"][0]), "D").item(), bins) for bins in parts]
    session = DELTA * max(bins["count"][0] for bins in parts)
    busiest = max(parts, key=lambda bins: (bins["price"] > 0).sum())
    fit_symbol([Day(days[0].date, busiest)], FitSettings(draws=8), session_seconds=session)

    first, found = timed_fit(days[:DAYS], session, seed=0)
    found = {"first": found}
    if "next" in nights:
        found["next"] = timed_fit(days[1:], session, seed=1, warm=first)[1]
    if "next, cold" in nights:
        found["next, cold"] = timed_fit(days[1:], session, seed=2)[1]
    return found


def measure(root: Path, days: list, nights: list[str]) -> dict[str, dict]:
    """`work`, in a process of the checkout at `root`."""
    paths = {"PYTHONPATH": os.pathsep.join([str(root), str(root / "batch")])}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "bins.npz")
        np.savez(file, *(day.bins for day in days))
        command = [sys.executable, "-P", __file__, "--work", file, *nights]
        threads = {"OPENBLAS_NUM_THREADS": "1"}
        return json.loads(subprocess.check_output(command, env=os.environ | paths | threads))


def gaps(found: dict[str, dict]) -> np.ndarray:
    """Between the next night's two means of each parameter: in sds, and in Monte Carlo errors."""
    warm, cold = (np.array([*found[n]["moments"].values()]).T for n in ("next", "next, cold"))
    error = np.sqrt(warm[1] ** 2 / warm[2] + cold[1] ** 2 / cold[2])
    return np.abs(warm[0] - cold[0]) / [cold[1], error]


def by_set(label: str, found: list[dict[str, dict]]) -> list[object]:
    row: list[object] = [label, len(found)]
    for night in ("first", "next"):
        seconds = [each[night]["seconds"] for each in found]
        row += [f"{np.median(seconds):.1f}", sum(each[night]["converged"] for each in found)]
        row += [f"{np.mean(seconds) * EXCHANGE / 3600:.0f}"]
    return row


def compared(label: str, ours: dict[str, dict], baseline: dict[str, dict] | None) -> list[object]:
    sds, errors = gaps(ours)
    seconds = ours["first"]["seconds"]
    row = [label, f"{np.median(sds):.2f}", f"{sds.max():.2f}", f"{np.sqrt(np.mean(errors**2)):.1f}"]
    if baseline:
        theirs = baseline["first"]
        row += [f"{seconds:.0f}", f"{theirs['seconds']:.0f}", f"{theirs['seconds'] / seconds:.1f}"]
        row += ["yes" if theirs["converged"] else "no"]
    return row


def main() -> None:
    from tools.results import RESULTS, print_table, remembered
    from tools.studies.samples import SETS, folds

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, help="another checkout")
    parser.add_argument("--jobs", type=int, default=1, help="symbols fitted at once")
    options = parser.parse_args()
    days, keys = {}, {}
    for name in (name for name in SETS if SETS[name].corpus):
        for fold in folds(name):
            days.setdefault((name, fold.symbol), (fold.earlier + fold.later)[: DAYS + 1])
        keys[name] = [key for key in days if key[0] == name]
    few = [keys[name][place] for name, place in COMPARED]

    def run(key: tuple[str, str], baseline: bool = False) -> dict[str, dict]:
        root = options.baseline if baseline else Path.cwd()
        nights = [] if baseline else ["next", "next, cold"] if key in few else ["next"]
        path = RESULTS / "nightly" / f"{'.'.join(key)}{'.baseline' * baseline}.json"
        return remembered(path, measure, root, days[key], nights)

    with ThreadPoolExecutor(options.jobs) as pool:
        theirs = {key: pool.submit(run, key, baseline=True) for key in few if options.baseline}
        ours = dict(zip(days, pool.map(run, days), strict=True))
    night = ["converged", f"core-hours for {EXCHANGE:,}"]
    rows = [["set", "symbols", "first night, median s", *night, "next night, median s", *night]]
    rows += [by_set(name, [ours[key] for key in each]) for name, each in keys.items()]
    print_table(f"{DAYS} days to convergence", [*rows, by_set("all", list(ours.values()))])

    rows = [["symbol", "warm against cold: median gap, sds", "largest", "rms, Monte Carlo errors"]]
    rows[0] += ["first night, s", "the baseline's", "ratio", "it converged"] * bool(theirs)
    rows += [compared(" ".join(k), ours[k], theirs[k].result() if theirs else None) for k in few]
    print_table("A few symbols", rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--work"]:
        print(json.dumps(work(sys.argv[2], sys.argv[3:]), default=float))
    else:
        main()
