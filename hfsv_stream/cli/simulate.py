"""`hfsv simulate`."""

import datetime as dt
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from hfsv_stream.errors import InputError

_MOST_DAYS = 2_500
_MOST_SYMBOLS = 100_000


def simulate(
    *,
    output: Annotated[Path, Parameter(name=("--output", "-o"))],
    model: Literal["paper", "market"] = "paper",
    stock: Literal["wide", "one-tick", "thin", "coarse"] | None = None,
    days: int = 1,
    symbols: str = "SIM",
    start: str = "2024-01-02",
    seed: int = 0,
    price: float | None = None,
    spread: float | None = None,
    rho: float = 0.0,
    rate: float | None = None,
    quotes: Annotated[bool, Parameter(negative=())] = False,
    jumps: float | None = None,
    bad_prints: float | None = None,
) -> None:
    """Write ticks whose true volatility is known.

    The truth for each second goes beside the ticks, as NAME.truth.parquet or NAME.truth.csv.
    Each day's true variances are printed as CSV.

    Example: `hfsv simulate --model market --days 5 --symbols AAA,BBB -o ticks.parquet`

    Args:
        output: The tick file to write, .parquet or .csv.
        model: `paper` adds uniform noise to evenly spaced prices. `market` has sticky quotes,
            bounce, irregular arrivals, a time-of-day pattern, jumps and bad prints.
        stock: A `market` stock whose price, spread and rate are set: `wide` is $180 with a
            five-cent spread, `one-tick` $14 with one cent, `thin` trades once a minute, and
            `coarse` moves three ticks a day.
        days: How many New York Stock Exchange sessions to simulate.
        symbols: Names with commas between them, or how many symbols to make up.
        start: The first session is the one on or after this date.
        seed: The same seed gives the same ticks.
        price: The opening price in dollars: 100 for `paper`, 180 for `market`.
        spread: The typical spread in dollars: 0.10 for `paper`, 0.05 for `market`.
        rho: The correlation of returns with shocks to volatility.
        rate: Trades per second; 1 by default.
        quotes: Write bids and asks in place of trades (`market` only).
        jumps: The mean number of jumps per day (`market` only; 1 by default).
        bad_prints: The mean number of wrong ticks per day (`market` only; 2 by default).
    """
    import polars as pl

    from hfsv_stream.simulation.days import simulate_days
    from hfsv_stream.simulation.design import PAPER, STOCKS
    from hfsv_stream.writing.tables import csv_text, table_writer

    if not 1 <= days <= _MOST_DAYS:
        raise InputError(f"--days {days} is out of range; use 1 to {_MOST_DAYS:,}")
    model = "market" if stock else model
    if model == "paper" and (jumps or bad_prints):
        raise InputError("the paper's design has no jumps or bad prints; add --model market")
    given = {
        "price": price,
        "spread": spread,
        "rate": rate,
        "jumps": jumps,
        "bad_prints": bad_prints,
    }
    changes: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    design = replace(PAPER if model == "paper" else STOCKS[stock or "wide"], rho=rho, quotes=quotes)
    design = replace(design, **changes)
    names, first = _names(symbols), _date(start)

    totals = []
    truth_file = output.parent / f"{output.stem}.truth{output.suffix}"
    with table_writer(output) as write_ticks, table_writer(truth_file) as write_truth:
        for name in names:
            for day in simulate_days(design, days, seed, symbol=name, start=first):
                write_ticks(day.tick_frame())
                write_truth(day.truth_frame())
                totals.append((name, day.date, *day.truth[["iv", "jump_var"]][-1].tolist()))
    frame = pl.DataFrame(totals, ["symbol", "date", "iv", "jump_var"], orient="row")
    print(csv_text(frame, header=True), end="")


def _names(symbols: str) -> list[str]:
    if symbols.isdecimal():
        count = min(int(symbols), _MOST_SYMBOLS + 1)
        names = [f"SIM{number:0{len(str(count))}}" for number in range(1, count + 1)]
    else:
        names = list(dict.fromkeys(filter(None, map(str.strip, symbols.split(",")))))
    if not 0 < len(names) <= _MOST_SYMBOLS:
        raise InputError(
            f"--symbols {symbols!r} must give 1 to {_MOST_SYMBOLS:,} symbols; write 3 or AAA,BBB"
        )
    return names


def _date(start: str) -> dt.date:
    try:
        return dt.date.fromisoformat(start)
    except ValueError:
        raise InputError(f"--start {start!r} is no date; write it as 2024-01-02") from None
