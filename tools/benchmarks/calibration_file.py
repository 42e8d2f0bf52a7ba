"""Write and load a calibration of many symbols, beside a bare read of the same file.

python -m tools.benchmarks.calibration_file [--symbols 10000]
"""

import argparse
import resource
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from hfsv_batch.fitting.run import KEPT_DRAWS
from hfsv_batch.overnight.calibrate import calibrate
from hfsv_stream.calibration import load_calibration
from hfsv_stream.errors import ConvergenceWarning
from hfsv_stream.simulation.days import simulate_days
from hfsv_stream.simulation.design import WIDE


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def read_bare(path: Path) -> None:
    with path.open("rb") as file:
        while file.read(1 << 20):
            pass


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--symbols", type=int, default=10_000)
    count = parser.parse_args().symbols

    ticks = pl.concat(day.tick_frame() for day in simulate_days(WIDE, 5))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        one = calibrate(ticks, delta="60s", draws=KEPT_DRAWS, progress=False)
    many = replace(one, fits={f"S{i}": one.fits["SIM"] for i in range(count)})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cal.nc")
        written = timed(lambda: many.save(path))
        size = path.stat().st_size / 1e6
        print(f"{count:,} symbols of five days: {size:,.0f} MB, written in {written:.1f} s")
        bare = timed(lambda: read_bare(path))
        print(f"bare read                  {bare:5.1f} s")
        loaded = []
        for title, symbols in (("one symbol", "S0"), ("every symbol", None)):
            took = timed(lambda s=symbols: loaded.append(load_calibration(path, s, max_draws=256)))
            print(f"{title + ', 256 draws':26} {took:5.1f} s   {took / bare:.1f} × bare")
    held = np.sum([d.nbytes for fit in loaded[-1].fits.values() for d in fit.posterior.values()])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"draws held {held / 1e6:,.0f} MB; peak memory, with the sampler's, {peak:,.0f} MB")


if __name__ == "__main__":
    main()
