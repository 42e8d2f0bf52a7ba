"""The filter beside the bootstrap filter of `particles` 0.4: CPU time per particle and bin.

python -m tools.benchmarks.filter [--particles 4096] [--venv .venv-particles]

`particles` needs an older NumPy, so the first run installs it in an environment of its own.
Each model is calibrated on two simulated days of its own design, and filters the next at 5 s.
"""

import argparse
import json
import math
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

from hfsv_batch.fitting.run import fit_symbol
from hfsv_batch.fitting.settings import FitSettings
from hfsv_stream.errors import HfsvWarning
from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.simulation.days import MARKET, simulate_days
from hfsv_stream.simulation.design import PAPER, WIDE, Design
from tools.results import print_table

DELTA = 5.0
REPEATS = 7


def calibrated(design: Design) -> tuple[SymbolFit, np.ndarray]:
    """A fit, and the next day's bins from its first price."""
    *past, today = (day.binned(DELTA) for day in simulate_days(design, 3))
    settings = FitSettings(DELTA, design.model, draws=100)
    with warnings.catch_warnings(action="ignore", category=HfsvWarning):
        fit = fit_symbol(past, settings, session_seconds=MARKET.session_seconds)
    return fit, today.bins[np.argmax(today.bins["price"] > 0) :]


def ours(fit: SymbolFit, bins: np.ndarray, count: int) -> float:
    """Seconds for the day, with every field of an estimate: the median of a few runs."""
    times = []
    for _ in range(REPEATS):
        bank = ParticleBank(["SIM"], [fit], FilterSettings(DELTA, count), MARKET.seconds_per_year)
        bank.step(bins[:1])  # the open
        start = time.process_time()
        bank.step(bins[1:])
        times.append(time.process_time() - start)
    return float(np.median(times))


def peer(fit: SymbolFit, bins: np.ndarray, count: int, venv: Path) -> list[float]:
    """Seconds for the day in `particles`: for the same model, and for one without noise."""
    python = venv / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "particles==0.4"], check=True)

    mean = {name: float(draws.mean()) for name, draws in fit.posterior.items()}
    parameters = {
        "alpha": mean["alpha"] + math.log(DELTA) / 2,
        "theta": math.exp(-mean["theta"] * DELTA),
        "tau": math.sqrt(mean["tau2"] * DELTA),
        "xi": math.sqrt(mean["xi2"]),
    }
    prices = np.log(bins["price"] / bins["price"][0]).tolist()
    job = json.dumps({"parameters": parameters, "prices": prices, "particles": count})
    script = Path(__file__).with_name("filter_peer.py")
    command = [str(python), "-I", str(script)]  # or this folder's particles.py would be imported
    return json.loads(subprocess.check_output(command, input=job, text=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, default=4096)
    parser.add_argument("--venv", type=Path, default=Path(".venv-particles"))
    options = parser.parse_args()
    count = options.particles

    days = {design.model: calibrated(design) for design in (PAPER, WIDE)}
    seconds = {"particles": peer(*days["paper"], count, options.venv)}
    seconds |= {model: [ours(*day, count)] for model, day in days.items()}
    bins = {"particles": len(days["paper"][1])} | {model: len(days[model][1]) for model in days}
    cost = {name: np.array(pair) / bins[name] / count * 1e9 for name, pair in seconds.items()}

    lines = {
        "`particles`, the `paper` model": cost["particles"][0],
        "`particles`, its own model without noise": cost["particles"][1],
        "`paper`": cost["paper"][0],
        "`market`": cost["market"][0],
    }
    rows = [["filter", "ns per particle and bin", "times as fast as the first", "as the second"]]
    for label, ns in lines.items():
        rows.append([label, f"{ns:.2f}", *(f"{other / ns:.1f}" for other in cost["particles"])])
    print_table(f"One day at {DELTA:g} s, {count:,} particles, one core", rows)


if __name__ == "__main__":
    main()
