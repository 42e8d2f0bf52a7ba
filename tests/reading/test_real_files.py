import warnings

import numpy as np
import polars as pl
import pytest

from hfsv_stream import DataWarning, read_ticks
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.source import open_ticks
from hfsv_stream.ticks.days import read_days

pytestmark = pytest.mark.filterwarnings("ignore::hfsv_stream.errors.DataWarning")


def days_of(path, delta, **options):
    with open_ticks(path, ReadOptions(**options)) as source:
        ((_, days),) = read_days(source, delta)
    return days


@pytest.mark.parametrize(
    ("sample", "symbol", "calendar"),
    [
        ("lean/ibm/20131009_quote.zip", "IBM", "XNYS"),
        ("lean/spy/20131011_trade.zip", "SPY", "XNYS"),
        ("lean/eurusd/20140504_quote.zip", "EURUSD", "24x5"),
        ("lobster", "AMZN", "XNYS"),
        ("databento", "ESH1", "CMES"),
        ("taq/EQY_US_ALL_TRADE_20180730", "A", "XNYS"),
    ],
)
def test_samples_need_no_flags_and_keep_no_wild_price(tick_data, sample, symbol, calendar):
    with open_ticks(tick_data / sample) as source:
        prices = np.concatenate(list(source.cleaned()))["price"]
    assert (source.symbols, source.market.calendar) == ((symbol,), calendar)
    assert len(prices) + source.drops.total() == source.rows
    assert np.abs(np.diff(np.log(prices))).max() < 0.02


def test_december_1999_ends_in_a_half_day(tick_data):
    assert [len(day.bins) for day in days_of(tick_data / "plain", 60.0)] == [390] * 21 + [210]


@pytest.mark.parametrize("kind", ["trades", "quotes"])
def test_bins_differ_from_r_s_highfrequency_only_by_its_median_within_a_stamp(tick_data, kind):
    raw = pl.read_csv(tick_data / f"wrds/xxx_{kind}.csv.gz", infer_schema=False).filter(EX="N")
    prices = pl.col(["PRICE"] if kind == "trades" else ["BID", "ASK"]).cast(pl.Float64)
    medians = raw.with_columns(prices.median().over("DATE", "TIME_M"))

    def binned(data):
        return np.concatenate([day.bins["price"] for day in days_of(data, 5.0)])

    theirs = binned(tick_data / f"wrds/xxx_{kind}_cleaned.csv.gz")
    assert np.isclose(binned(raw), theirs, rtol=1e-12, equal_nan=True).mean() > 0.93
    np.testing.assert_allclose(binned(medians), theirs, rtol=1e-12)


DUBAI = {"calendar": "24x7", "timezone": "Asia/Dubai", "hours": "10:00-14:45"}
GOOD = {
    "corpus/india.parquet": {"calendar": "XBOM", "symbol": "EICHERMOT"},
    "corpus/uae-trades.parquet": DUBAI,
    "corpus/uae-quotes.parquet": DUBAI,
    "corpus/taifex.parquet": {"calendar": "XTAI", "hours": "08:45-13:45"},
    "corpus/silver.parquet": {},
    "corpus/nzdusd.parquet": {},
    "corpus/bitcoin.parquet": {},
    "lean/bac/20131008_trade.zip": {},
    "wrds/xxx_quotes.csv.gz": {},
    "plain": {},
}


@pytest.mark.parametrize("sample", GOOD)
def test_good_ticks_raise_no_alarm_and_two_series_in_one_do(tick_data, sample):
    with warnings.catch_warnings(action="error", category=DataWarning):
        ticks = read_ticks(tick_data / sample, **GOOD[sample])
    ticks = ticks.filter(pl.col("price").diff() != 0).tail(2000)  # some quotes stand still for long
    step = ticks["price"].log().diff().abs().mean()
    higher = 1 + 16 * step * (np.random.default_rng(0).random(len(ticks)) < 0.3)
    with pytest.warns(DataWarning, match="alternates between two levels"):
        read_ticks(ticks.with_columns(pl.col("price") * higher), calendar="24x7")


@pytest.mark.parametrize(
    ("sample", "zone"),
    [("india", "Asia/Kolkata"), ("uae-trades", "Asia/Dubai"), ("silver", "Europe/Athens")],
)
def test_local_times_taken_for_the_default_zone_raise_an_alarm(tick_data, sample, zone):
    local = pl.col("time").dt.convert_time_zone(zone).dt.replace_time_zone(None)
    ticks = pl.scan_parquet(tick_data / f"corpus/{sample}.parquet").head(400_000)
    with pytest.warns(DataWarning, match="--timezone"):
        read_ticks(ticks.with_columns(local))
