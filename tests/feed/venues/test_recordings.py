"""Recorded traffic, through a mock, `connect` and `stream`."""

import gzip
import json
import re

import pandas as pd
import polars as pl
import pytest

from hfsv_stream.cli.filter import filter as filter_command
from hfsv_stream.filter.options import FilterOptions
from tests.feed.rig import PARTICLES, Reader, as_table, assert_same, streaming, wait_until
from tests.feed.venues.mock import CUT, MUTE, Listener, connected, mock_venue

pytestmark = pytest.mark.usefixtures("quick_heartbeat")


def trades_in(line):
    """(symbol, time, price, id) of each trade in a message, read with plain `json`."""
    match json.loads(line):
        case {"data": {"e": "trade" | "aggTrade"} as each}:
            yield each["s"], each["T"] * 10**6, float(each["p"]), each.get("t") or each["a"]
        case {"type": "match"} as each:
            time = pd.Timestamp(each["time"]).value
            yield each["product_id"], time, float(each["price"]), each["trade_id"]
        case {"channel": "trade", "data": entries}:
            for each in entries:
                time = pd.Timestamp(each["timestamp"]).value
                yield each["symbol"], time, each["price"], each["trade_id"]
        case [{"ev": "T"}, *_] as entries:
            yield from ((each["sym"], each["t"] * 10**6, each["p"], 0) for each in entries)


@pytest.mark.parametrize(
    ("name", "venue", "price"),
    [
        ("binance", "binance", "trades"),
        ("binance-usdm", "binance-usdm", "trades"),
        ("binance-usdm-agg", "binance-usdm", "trades"),
        ("coinbase", "coinbase", "trades"),
        ("coinbase-ticker", "coinbase", "trades"),
        ("kraken", "kraken", "trades"),
        ("massive", "massive", "trades"),
        ("binance", "binance", "mid"),
        ("binance-usdm-agg", "binance-usdm", "mid"),
        ("coinbase-ticker", "coinbase", "mid"),
        ("alpaca", "alpaca", "mid"),  # whose one trade is out of hours
    ],
)
def test_a_recording_gives_each_trade_once_and_the_estimates_of_its_file(
    tick_data, tmp_path, name, venue, price
):
    text = gzip.decompress((tick_data / f"feeds/{name}.jsonl.gz").read_bytes()).decode()
    lines = text.splitlines()[3:] if venue in ("alpaca", "massive") else text.splitlines()
    lines = lines if price == "trades" else lines[:5000]
    symbols = sorted(set(re.findall(r'"(?:s|S|sym|symbol|product_id)":"([^"]+)"', text)))
    one, two = len(lines) // 3, 2 * len(lines) // 3
    again = min(one, 20)  # each new line starts with what the last one ended with
    script = [*lines[:one], CUT, *lines[one - again : two], MUTE, *lines[two - again :], CUT]
    with (
        mock_venue(venue, script) as mock,
        connected(mock, symbols, price, tmp_path / "ticks") as (running, address, _),
        streaming(None, address, delta="1s") as stream,
        Reader(stream.address, "vol", queue=0) as reader,
    ):
        reader.until(lambda: reader.status["market"])
        with Listener(address) as listener:
            mock.go.set()
            wait_until(lambda: len(mock.paths) == 4 and not running._gathered)
            ticks = listener.ticks(running.sent)
        reader.until(lambda: reader.status["ticks"] == len(ticks))
    assert not running.drops["malformed"] and not reader.status["gaps"]
    assert set(reader.status["drops"]) <= {"duplicate"}
    if price == "trades":
        sent = [trade for line in lines for trade in trades_in(line)]
        assert [(symbol, time, price, seq) for time, price, _, seq, symbol in ticks] == sent

    output, options = tmp_path / "filtered.parquet", FilterOptions(delta="1s", particles=PARTICLES)
    assert len(pl.read_csv(tmp_path / "ticks/*.csv")) == len(ticks) > 0
    if reader.estimates:
        found = as_table(reader.estimates)
        filter_command([tmp_path / "ticks"], output=output, filtering=options)
        newest = pl.DataFrame(
            [(each[4], each[0]) for each in ticks], ["symbol", "last"], orient="row"
        )
        closed = pl.read_parquet(output).join(newest.group_by("symbol").max(), on="symbol")
        assert_same(
            found, closed.filter(pl.col("time").to_physical() < pl.col("last")).drop("last")
        )
    assert reader.estimates or venue in ("alpaca", "massive")  # these hold under a second of ticks
