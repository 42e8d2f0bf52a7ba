"""Time reading, cleaning and binning a generated Daily TAQ file, beside a bare Polars scan.

    python -m tools.benchmarks.ticks [--rows 20000000] [--quotes] [--memory-only]

Each job runs in a process of its own, which reports its wall time, CPU time and peak memory.
Polars parses the same columns into one frame, and as a stream; ratios are to the faster of the two.
The file (85 bytes a row) and hfsv's spill (32, and twice that in a replay) go to TMPDIR.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from hfsv_stream.reading.source import open_ticks
from hfsv_stream.ticks.binner import Binner
from hfsv_stream.ticks.days import read_days
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import SECOND, TICK

ROWS_PER_SYMBOL = 100_000
TRADE_COLUMNS = ["Time", "Symbol", "Sale Condition", "Trade Price", "Trade Correction Indicator"]
QUOTE_COLUMNS = ["Time", "Exchange", "Symbol", "Bid_Price", "Offer_Price", "Quote_Condition"]
QUOTE_COLUMNS += ["Quote_Cancel_Correction"]


def one_symbol(quotes: bool, rows: int) -> pl.DataFrame:
    """A day of one symbol, with the columns of the 2018 files."""
    rng = np.random.default_rng(0)
    ns = np.sort(rng.integers(9 * 3600 * SECOND, 16 * 3600 * SECOND, rows))
    seconds = ns // SECOND
    digits = (seconds // 3600 * 10_000 + seconds // 60 % 60 * 100 + seconds % 60) * SECOND
    clock = pl.Series(digits + ns % SECOND).cast(pl.String).str.zfill(15)
    price = 50 * np.exp(np.cumsum(rng.normal(0, 0.015 / rows**0.5, rows)))
    head = {"Time": clock, "Exchange": rng.choice(list("ABJKNPTVXYZ"), rows), "Symbol": "SYMBOL"}
    if quotes:
        body = {
            "Bid_Price": np.round(price - rng.integers(2, 9, rows) / 100, 2),
            "Bid_Size": rng.integers(1, 20, rows),
            "Offer_Price": np.round(price + rng.integers(2, 9, rows) / 100, 2),
            "Offer_Size": rng.integers(1, 20, rows),
            "Quote_Condition": "R",
            "Sequence_Number": np.arange(rows) * 101,
            "National_BBO_Ind": 0,
            **dict.fromkeys(["FINRA_BBO", "FINRA_MPID", "Quote_Cancel_Correction"]),
            "Source_Of_Quote": "N",
            **dict.fromkeys(["Retail", "Short_Sale", "LULD", "SIP_Message", "National_LULD"]),
            "Participant_Timestamp": clock,
            **dict.fromkeys(["ADF_Timestamp", "ADF_Quote", "Security_Status_Indicator"]),
        }
    else:
        body = {
            "Sale Condition": rng.choice(["@   ", "@F  ", "@F I", "@  I"] * 10 + ["@4 W"], rows),
            "Trade Volume": rng.integers(1, 500, rows),
            "Trade Price": np.round(price, 2),
            "Trade Stop Stock Indicator": "N",
            "Trade Correction Indicator": "00",
            "Sequence Number": np.arange(rows) * 101,
            "Trade Id": np.arange(rows) + 62_879_146_729_805,
            "Source of Trade": "C",
            "Trade Reporting Facility": None,
            "Participant Timestamp": clock,
            "Trade Reporting Facility TRF Timestamp": None,
            "Trade Through Exempt Indicator": 0,
        }
    return pl.DataFrame(head | body)


def generate(path: Path, quotes: bool, rows: int) -> None:
    frame = one_symbol(quotes, min(rows, ROWS_PER_SYMBOL))
    header, _, body = frame.write_csv(separator="|").encode().partition(b"\n")
    with path.open("wb") as file:
        file.write(header + b"\n")
        for symbol in range(rows // len(frame)):
            file.write(body.replace(b"SYMBOL", b"S%04d" % symbol))
        file.write(b"END|20180730|%d%s\n" % (rows, b"|" * (frame.width - 3)))


def scan_columns(path: Path) -> pl.LazyFrame:
    columns = QUOTE_COLUMNS if "BBO" in path.name else TRADE_COLUMNS
    types = {name: pl.Float64 for name in columns if "Price" in name} | {"Time": pl.Int64}
    scan = pl.scan_csv(
        path, separator="|", infer_schema=False, schema_overrides=types, ignore_errors=True
    )
    return scan.select(columns)


def bare_scan(path: Path) -> None:
    scan_columns(path).collect()


def bare_stream(path: Path) -> None:
    for _ in scan_columns(path).collect_batches():
        pass


def read_clean_bin(path: Path) -> None:
    with open_ticks(path) as source:
        for _ in read_days(source, 5.0):
            pass


def merge_for_replay(path: Path) -> None:
    with open_ticks(path) as source:
        for _ in source.merged():
            pass


def measure(job, small: Path, path: Path) -> tuple[float, float, float]:
    job(small)  # imports, kernels and the calendar
    wall, cpu = time.perf_counter(), time.process_time()
    job(path)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return time.perf_counter() - wall, time.process_time() - cpu, peak_gb


def live_binner(symbols: int = 10_000, rate: int = 500_000, seconds: int = 10) -> None:
    rng = np.random.default_rng(0)
    ticks = np.zeros(rate * seconds, TICK)
    start = np.datetime64("2018-07-30T14:00", "ns").astype(np.int64)
    ticks["time"] = start + np.arange(len(ticks)) * (SECOND // rate)
    ticks["symbol"] = rng.integers(symbols, size=len(ticks))
    ticks["price"] = 50 + rng.integers(3, size=len(ticks)) / 100
    binner = Binner(Market(), symbols, 1.0)
    list(binner.push(ticks[:1]))
    single, rest = np.split(ticks[:10_000], 10_000), np.array_split(ticks[10_000:], 100 * seconds)
    costs = []
    for batches in (single, rest):
        cpu = time.process_time()
        for batch in batches:
            list(binner.push(batch))
        costs.append(time.process_time() - cpu)
    print(f"Binner, {symbols:,} symbols at {rate:,} ticks/s: {costs[1] / seconds:.1%} of a core")
    print(f"Binner, one tick a call: {costs[0] / len(single) * 1e6:.1f} µs")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=20_000_000)
    parser.add_argument("--quotes", action="store_true", help="per-exchange quotes, not trades")
    parser.add_argument("--memory-only", action="store_true", help="one run, and no bare scan")
    arguments = parser.parse_args()
    name = "SPLITS_US_ALL_BBO_S_20180730" if arguments.quotes else "EQY_US_ALL_TRADE_20180730"
    jobs = [read_clean_bin, merge_for_replay]
    if not arguments.memory_only:
        jobs = [bare_scan, bare_stream, read_clean_bin] * 3 + [merge_for_replay]
    runs = {}
    with tempfile.TemporaryDirectory() as folder:
        small, path = Path(folder, f"small_{name}"), Path(folder, name)
        generate(small, arguments.quotes, ROWS_PER_SYMBOL)
        generate(path, arguments.quotes, arguments.rows)
        print(f"{name}: {arguments.rows:,} rows, {path.stat().st_size / 1e9:.1f} GB")
        for job in jobs:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                result = process.submit(measure, job, small, path).result()
            runs.setdefault(job.__name__, []).append(result)
    medians = {job: tuple(np.median(results, axis=0)) for job, results in runs.items()}
    bare = min((result for job, result in medians.items() if "bare" in job), default=None)
    for job, (wall, cpu, peak) in medians.items():
        ratios = "" if bare is None else f"  {wall / bare[0]:.2f}x wall, {cpu / bare[1]:.2f}x CPU"
        print(f"{job:17}{wall:7.2f} s wall{cpu:7.2f} s CPU{peak:6.2f} GB peak{ratios}")
    live_binner()


if __name__ == "__main__":
    main()
