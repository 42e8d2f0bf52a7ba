"""A simulated day's estimates beside its truth, in the terminal."""

import math

from rich import box
from rich.console import Console
from rich.table import Table

from hfsv_stream.filter.estimate import Estimate
from hfsv_stream.simulation.days import MARKET, SimulatedDay
from hfsv_stream.ticks.records import SECOND

_ROW_SECONDS = 1800


def print_comparison(estimates: list[Estimate], day: SimulatedDay) -> None:
    """Print a row for each half hour, and how often the band held the truth."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("\nTime")
    for title in ("Volatility\n% a year", "IV so far\n%²"):
        for heading in (title, "\n95% band", "\nTruth"):
            table.add_column(heading, justify="right")
    covered = 0
    for estimate in estimates:
        stamp = round(estimate.time.timestamp())
        truth = day.truth_at(stamp * SECOND)
        covered += estimate.log_vol_lo <= float(truth["log_vol"]) <= estimate.log_vol_hi
        if stamp % _ROW_SECONDS == 0:
            table.add_row(*_row(estimate, float(truth["log_vol"]), float(truth["iv"])))
    console = Console(highlight=False)
    console.print(table)
    console.print(
        f"{len(estimates):,} estimates of {day.symbol}. The true volatility was inside "
        f"the 95% band in {covered / len(estimates):.0%} of them.\n"
        "Next: hfsv demo --dashboard, or hfsv calibrate --help for your own ticks."
    )


def _row(estimate: Estimate, true_log_vol: float, true_iv: float) -> list[str]:
    log_vols = (estimate.log_vol, estimate.log_vol_lo, estimate.log_vol_hi, true_log_vol)
    percents = [100 * math.sqrt(MARKET.seconds_per_year) * math.exp(value) for value in log_vols]
    variances = [1e4 * value for value in (estimate.iv, estimate.iv_lo, estimate.iv_hi, true_iv)]

    cells = [f"{estimate.time.astimezone(MARKET.zone):%H:%M}"]
    for values, digits in ((percents, 1), (variances, 3)):
        middle, low, high, truth = (f"{value:.{digits}f}" for value in values)
        cells += [middle, f"{low}–{high}", truth]
    return cells
