"""The wait for `hfsv demo` when no kernel is compiled yet, beside another checkout.

    python -m tools.benchmarks.first_demo --baseline CHECKOUT [--rounds 3]

The two take turns, each with an empty cache for Numba. The time is that of the whole command,
which shows its estimates at the end.
"""

import argparse
import compileall
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import numpy as np

from tools.results import print_table


def seconds(root: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        paths = os.pathsep.join([str(root), str(root / "batch")])
        env = os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": cache}
        began = time.perf_counter()
        command = [sys.executable, "-P", "-m", "hfsv_stream", "demo"]
        subprocess.run(command, env=env, check=True, capture_output=True)
        return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, required=True, help="another checkout")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    roots = Path.cwd(), options.baseline.resolve()
    packages = [root / package for root in roots for package in ("hfsv_stream", "batch")]
    for folder in (*packages, sysconfig.get_path("purelib")):  # to bytecode, as pip does
        compileall.compile_dir(folder, quiet=2, workers=0)
    times = np.array([[seconds(root) for root in roots] for _ in range(options.rounds)])
    rows = [["round", "seconds", "the baseline's", "ratio"]]
    for label, (ours, theirs) in [*enumerate(times, 1), ("median", np.median(times, axis=0))]:
        rows.append([label, f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}"])
    print_table("A first demo", rows)


if __name__ == "__main__":
    main()
