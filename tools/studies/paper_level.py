"""The paper's third study: sampling faster does not pin α̂ down; watching longer does.

    python -m tools.studies.paper_level [--days 10] [--draws 50]

Were log volatility seen at N steps, with prior sd b and known θ̂ and τ̂²,

    1 / Var α̂ = 1/b² + (2 θ̂ / τ̂²) (1 + N tanh(θ̂ Δ / 2))

The fits get priors of 5% on θ̂ and τ̂², so that they can be set beside this bound.
Run it again to resume; delete results/level to start over.
"""

import argparse
import math
from dataclasses import replace

import numpy as np

from hfsv_stream.simulation.days import simulate_days
from hfsv_stream.simulation.design import PAPER
from hfsv_stream.ticks.records import Day
from tools.results import RESULTS, print_table, remembered
from tools.studies.paper_fits import PRIORS, paper_fit

DESIGN = replace(PAPER, theta=1 / 900)
DELTAS = (60, 30, 15, 5)
MINUTES = (65, 130, 260, 390)


def bound(delta: float, minutes: float) -> float:
    """The posterior sd of α̂ given the path of log volatility."""
    steps = 60 * minutes / delta
    gain = 2 * DESIGN.theta / DESIGN.tau2 * (1 + steps * math.tanh(DESIGN.theta * delta / 2))
    return (PRIORS["alpha"][1] ** -2 + gain) ** -0.5


def one_day(seed: int, draws: int) -> np.ndarray:
    """The posterior sd of α̂ for each span and Δ."""
    simulated = next(simulate_days(DESIGN, 1, seed))
    known = {"theta": (DESIGN.theta, DESIGN.theta / 20), "tau2": (DESIGN.tau2, DESIGN.tau2 / 20)}
    sd = np.empty((len(MINUTES), len(DELTAS)))
    for i, j in np.ndindex(sd.shape):
        day = Day(simulated.date, simulated.binned(DELTAS[j]).bins[: 60 * MINUTES[i] // DELTAS[j]])
        fit = paper_fit(day, DELTAS[j], "ξ² estimated", draws, seed, **known)
        sd[i, j] = fit.posterior["alpha"].std()
    return sd


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--draws", type=int, default=50, help="per chain")
    options = parser.parse_args()
    folder = RESULTS / "level" / f"{options.draws}-draws"
    days = [
        remembered(folder / f"{seed}.json", one_day, seed, options.draws)
        for seed in range(options.days)
    ]
    rows = [["span", *(f"Δ = {delta} s" for delta in DELTAS)]]
    for minutes, sds in zip(MINUTES, np.median(days, axis=0), strict=True):
        bounds = (bound(delta, minutes) for delta in DELTAS)
        rows.append([f"{minutes} min", *map("{:.3f} ({:.3f})".format, sds, bounds)])
    print_table(f"Posterior sd of α̂, median of {options.days} days, with the bound", rows)


if __name__ == "__main__":
    main()
