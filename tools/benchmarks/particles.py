"""What particles cost and buy under `market`, on real ticks, beside another checkout of hfsv.

    HFSV_TICK_DATA=FOLDER python -m tools.benchmarks.particles [--baseline CHECKOUT]

Each checkout calibrates on eight days of three symbols and filters the next four with two seeds.
A gap is the size of the log ratio of the two seeds' values, at the 90th percentile over the bins.
The worker half of this file uses only what the first release had.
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

SYMBOLS = (("india", 0), ("india", 8), ("taifex", 1))
COUNTS = (64, 128, 256, 512, 1024)


def work(file: str, counts: list[int]) -> dict[int, list[float]]:
    from hfsv_batch.fitting.run import fit_symbol
    from hfsv_batch.fitting.settings import FitSettings
    from hfsv_stream.filter.bank import ParticleBank
    from hfsv_stream.filter.settings import FilterSettings
    from hfsv_stream.ticks.records import Day

    warnings.simplefilter("ignore")
    found: dict[int, list[list[float]]] = {count: [] for count in counts}
    for bins in np.load(file).values():
        parts = np.split(bins, np.flatnonzero(np.diff(bins["day"])) + 1)
        days = [Day(np.datetime64(int(part["day"][0]), "D").item(), part) for part in parts]
        session = 5.0 * bins["count"].max()
        fit = fit_symbol(days[:8], FitSettings(draws=50, chains=2), session_seconds=session)
        live = np.concatenate([part[np.argmax(part["price"] > 0) :] for part in parts[8:12]])
        live["symbol"] = 0
        for count in counts:
            runs, seconds = [], []
            for seed in range(3):
                bank = ParticleBank(["X"], [fit], FilterSettings(5.0, count, seed), 1.0)
                start = time.process_time()
                runs.append(bank.step(live))
                seconds.append(time.process_time() - start)
            gaps = [
                np.quantile(np.abs(np.log(runs[0][name] / runs[1][name])), 0.9)
                for name in ("iv_ahead", "iv", "price")
            ]
            found[count].append([min(seconds) / len(live), *gaps, np.nanmean(runs[0]["log_score"])])
    return {count: np.mean(rows, axis=0).tolist() for count, rows in found.items()}


def main() -> None:
    from tools.results import print_table
    from tools.studies.samples import folds

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, help="another checkout, run with 1,024 particles")
    checkouts = {"": (Path.cwd(), COUNTS)}
    if baseline := parser.parse_args().baseline:
        checkouts["the baseline, "] = baseline, (1024,)
    rows = [["particles", "µs an estimate", "gap in `iv_ahead`", "in `iv`", "in `price`, bp"]]
    rows[0].append("log score")
    with tempfile.TemporaryDirectory() as folder:
        file, chosen = Path(folder, "bins.npz"), [folds(name)[k] for name, k in SYMBOLS]
        np.savez(file, *(np.concatenate([d.bins for d in f.earlier + f.later]) for f in chosen))
        for label, (root, counts) in checkouts.items():
            paths = {"PYTHONPATH": os.pathsep.join([str(root), str(root / "batch")])}
            command = [sys.executable, "-P", __file__, "--work", file, *map(str, counts)]
            found = json.loads(subprocess.check_output(command, env=os.environ | paths))
            for count, (cost, ahead, iv, price, score) in found.items():
                cells = f"{1e6 * cost:.1f}", f"{ahead:.1%}", f"{iv:.1%}", f"{1e4 * price:.2f}"
                rows.append([label + count, *cells, f"{score:.3f}"])
    print_table("Means over three symbols, one core", rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--work"]:
        print(json.dumps(work(sys.argv[2], [int(count) for count in sys.argv[3:]])))
    else:
        main()
