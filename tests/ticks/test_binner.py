import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hfsv_stream.errors import InputError
from hfsv_stream.ticks import binner as binner_module
from hfsv_stream.ticks.binner import Binner
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import BIN, DAY, SECOND, TICK

NYSE = Market()


def at(text, zone="America/New_York"):
    return int(dt.datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone)).timestamp()) * SECOND


OPEN = at("2018-01-02 09:30")


def ticks(seconds, price=100.0, spread=0.0, symbol=0, start=OPEN):
    made = np.zeros(len(seconds), TICK)
    made["time"] = start + np.round(np.asarray(seconds) * SECOND).astype(np.int64)
    made["price"], made["spread"], made["symbol"] = price, spread, symbol
    return made


def joined(*batches):
    return np.concatenate([np.empty(0, BIN), *(each for group in batches for each in group)])


def run(pushes, market=NYSE, symbols=1, delta=60.0):
    binner = Binner(market, symbols, delta)
    bins = joined(*[list(binner.push(each)) for each in pushes], binner.finish())
    return bins[np.argsort(bins["symbol"], stable=True)], binner.drops


def assert_same(a, b):
    for name in BIN.names:
        np.testing.assert_array_equal(a[name], b[name], err_msg=name)


def rough_feed(seed, count=3000):
    """Three symbols over two days, with shared stamps, outliers and wide and crossed quotes."""
    rng = np.random.default_rng(seed)
    seconds = np.sort(rng.integers(-50, 2400, count) * 10 + rng.integers(2, size=count) * 86_400)
    price = np.round(100 + rng.normal(size=count).cumsum() / 20, 2)
    price *= rng.choice([1, 10], count, p=[0.97, 0.03])
    spread = rng.choice([0.02, 3.0, -0.01], count, p=[0.94, 0.03, 0.03])
    return ticks(seconds, price, spread, rng.integers(3, size=count))


def test_bins_hold_the_last_price_of_each_right_closed_interval():
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(400, 23_401, 2000))
    feed = ticks(seconds, 100 + rng.random(2000))
    bins, _ = run([feed], delta=5.0)

    edges = np.arange(5, 23_401, 5)
    edges = edges[edges >= seconds[0]]
    inside = [(seconds > edge - 5) & (seconds <= edge) for edge in edges]
    np.testing.assert_array_equal(bins["time"], OPEN + edges * SECOND)
    expected = [feed["price"][rows][-1] if rows.any() else np.nan for rows in inside]
    np.testing.assert_allclose(bins["price"], expected, rtol=1e-15)
    assert bins["stamps"].tolist() == [len(set(seconds[rows])) for rows in inside]
    assert (bins["index"][-1], set(bins["count"])) == (4679, {4680})


def test_the_open_and_the_close_are_both_in_hours():
    bins, drops = run([ticks([-1, 0, 23_400, 23_401], [99, 100, 101, 102])])
    assert (len(bins), bins["price"][0], bins["price"][-1]) == (390, 100, 101)
    assert drops == {"outside_hours": 2}


def test_a_bin_closes_on_a_later_tick_or_the_clock_and_then_takes_no_more():
    binner = Binner(NYSE, 1, 60.0)
    assert len(joined(binner.push(ticks([1, 60])))) == 0
    assert len(joined(binner.push(ticks([61])))) == 1
    assert len(joined(binner.advance(OPEN + 120 * SECOND - 1))) == 0
    assert len(joined(binner.advance(OPEN + 120 * SECOND))) == 1
    assert len(joined(binner.push(ticks([30, 120])))) == 0
    assert binner.drops == {"late": 2}
    assert len(joined(binner.push(ticks([86_401])))) == 388  # the next day completes this one


def test_a_lunch_break_holds_no_bins_and_a_last_bin_may_be_short():
    market = Market("XNYS", "09:30-10:00,11:00-11:10")
    bins, drops = run([ticks([1, 3000, 5400])], market, delta=420.0)
    assert ((bins["time"] - OPEN) // (60 * SECOND)).tolist() == [7, 14, 21, 28, 30, 97, 100]
    assert bins["resumed"].tolist() == [False] * 5 + [True, False]
    assert (bins["stamps"][5], drops) == (1, {"outside_hours": 1})


@pytest.mark.parametrize("restart", range(6))
def test_friday_night_and_monday_are_one_day_with_several_breaks(restart):
    market = Market("XSHG", "21:00-23:00,09:00-10:15,10:30-11:30,13:30-15:00")
    stamps = ["07 21:10", "08 09:30", "09 22:00", "10 09:00", "10 10:20", "10 14:40"]
    feed = ticks([at(f"2025-03-{each}", "Asia/Shanghai") // SECOND for each in stamps], start=0)
    first = Binner(market, 1, 3600.0)
    before = list(first.push(feed[:restart]))
    binner_module._spans_by_day.cache_clear()  # as in a new process
    second = Binner(market, 1, 3600.0)
    second.restore(first.state())
    bins = joined(before, second.advance(0), second.push(feed[restart:]), second.finish())

    edges = ["07 22:00", "07 23:00", "10 10:00", "10 10:15", "10 11:30", "10 14:30", "10 15:00"]
    assert bins["time"].tolist() == [at(f"2025-03-{each}", "Asia/Shanghai") for each in edges]
    assert bins["resumed"].tolist() == [0, 0, 1, 0, 1, 1, 0]
    assert bins["stamps"].tolist() == [1, 0, 1, 0, 0, 0, 1]
    assert set(bins["day"].astype("M8[D]").tolist()) == {dt.date(2025, 3, 10)}
    assert (bins["index"].tolist(), set(bins["count"])) == (list(range(7)), {7})
    assert second.drops == {"outside_hours": 3}


def test_midnight_ends_a_day_under_way_and_otherwise_starts_one():
    midnight = at("2021-01-01", "UTC")
    bins, _ = run([ticks([0, 86_400], [100, 101], start=midnight)], Market("24x7"), delta=3600.0)
    assert (len(bins), bins["price"][0], bins["price"][-1]) == (24, 100, 101)


def test_mid_quotes_and_spreads_are_the_decimals_that_they_stand_for():
    bid, ask = np.array([186.19, 186.20]), np.array([186.22, 186.21])
    assert 186.205 not in (bid + ask) / 2
    bins, _ = run([ticks([1, 61], (bid + ask) / 2, ask - bid)])
    assert bins[["price", "spread"]][:2].tolist() == [(186.205, 0.03), (186.205, 0.01)]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(seed=st.integers(0, 99), cuts=st.lists(st.integers(1, 2999), max_size=8))
def test_batching_clocks_restarts_and_repeats_change_nothing(seed, cuts):
    feed = rough_feed(seed)
    expected, _ = run([feed], symbols=3)
    binner, batches = Binner(NYSE, 3, 60.0), []
    for part in np.split(feed, sorted(set(cuts))):
        batches += binner.advance(part["time"][0] - 1)
        state, binner = binner.state(), Binner(NYSE, 3, 60.0)
        binner.restore(state)
        batches += binner.push(np.repeat(part, 2))
    bins = joined(batches, binner.finish())
    assert_same(bins[np.argsort(bins["symbol"], stable=True)], expected)

    by_stamp = np.split(feed, np.flatnonzero(np.diff(feed["time"])) + 1)
    twice = np.concatenate([part for part in by_stamp for _ in range(2)])
    assert_same(run([twice], symbols=3)[0], expected)


def test_a_replay_from_the_start_into_a_restored_binner_gives_only_the_rest():
    feed = rough_feed(1)
    first, second = Binner(NYSE, 3, 60.0), Binner(NYSE, 3, 60.0)
    before = list(first.push(feed[:1700]))
    second.restore(first.state())
    bins = joined(before, second.push(feed), second.finish())
    assert_same(bins[np.argsort(bins["symbol"], stable=True)], run([feed], symbols=3)[0])
    with pytest.raises(InputError, match="other symbols"):
        Binner(NYSE, 4, 60.0).restore(first.state())


def test_small_batches_lose_no_bin(monkeypatch):
    feed = np.concatenate([rough_feed(2), ticks([1, 70], start=OPEN + 14 * DAY)])
    expected = run([feed], symbols=3)
    monkeypatch.setattr(binner_module, "BATCH_BINS", 7)
    assert max(map(len, Binner(NYSE, 3, 60.0).push(feed))) == 7
    bins, drops = run([feed], symbols=3)
    assert_same(bins, expected[0])
    assert drops == expected[1]


def test_malformed_ticks_are_counted_and_change_nothing():
    feed = rough_feed(3)
    bad = ticks([20_000] * 9, [np.nan, 0, -1, np.inf, 100, 100, 100, 100, 100])
    bad["spread"][4], bad["time"][5:7], bad["symbol"][7:] = np.nan, (-5, 2**63 - 1), (-1, 3)
    expected, before = run([feed], symbols=3)
    bins, drops = run([feed[:100], bad, feed[100:]], symbols=3)
    assert_same(bins, expected)
    assert drops - before == {"malformed": 7, "unknown_symbol": 2}


@pytest.mark.parametrize("position", [0, 1, 50, 100])
@pytest.mark.parametrize("weeks", [[209], [209, 522], [522, 209]])
def test_ticks_stamped_years_ahead_wedge_nothing(position, weeks):
    feed = ticks(np.arange(100) * 30 + 1, 100 + np.arange(100) / 100)
    wrong = ticks(np.array(weeks[: 2 if position else 1]) * 7 * 86_400 + 100)
    bins, drops = run([feed[:position], np.repeat(wrong, 2), feed[position:]])
    assert_same(bins, run([feed])[0])
    assert drops["future"] == len(wrong)


def test_a_true_gap_of_years_loses_nothing():
    days = [ticks([1, 2, 70]), ticks([1, 70], start=at("2022-01-04 09:30"))]
    bins, drops = run(days)
    assert_same(bins, np.concatenate([run([day])[0] for day in days]))
    assert not drops


@pytest.mark.parametrize("delta", [0.001, 30_000.0])
def test_a_day_must_hold_a_sensible_number_of_bins(delta):
    with pytest.raises(InputError, match="1,000,000 bins"):
        Binner(NYSE, 1, delta)


def dropped(prices, spreads=0.0, seconds=None):
    feed = ticks(np.arange(len(prices)) + 1 if seconds is None else seconds, prices, spreads)
    kept = Binner(NYSE, 1, 60.0).clean(feed)
    return np.flatnonzero(~np.isin(feed["time"], kept["time"])).tolist()


@pytest.mark.parametrize(
    ("prices", "expected"),
    [
        ([100, 100, 1000, 100, 10, 100], [2, 4]),
        ([100, 100, 102, 102], []),  # the model's business
        ([100, 100, 80, 80, 80], [2]),  # a crash is believed at its second stamp
        ([1000, 100, 100, 100], [1]),  # a wrong first print locks nothing out
        ([0.05, 0.06, 0.05, 0.04], []),  # one cent on a penny stock
    ],
)
def test_the_gate_stops_only_gross_unconfirmed_moves(prices, expected):
    assert dropped(prices) == expected


def test_an_outlier_does_not_confirm_itself():
    assert dropped([100, 1000, 1001, 100], seconds=[1, 2, 2, 3]) == [1, 2]


def test_yesterday_guards_the_first_print_and_lets_a_gap_through():
    seconds = [1, 2, 86_401, 86_402]
    assert dropped([100, 100, 1000, 100], seconds=seconds) == [2]
    assert dropped([100, 100, 85, 85], seconds=seconds) == []


def test_the_gate_widens_for_a_wild_asset():
    prices = 1000 * np.exp(np.random.default_rng(0).normal(0, 0.05, 300).cumsum())
    assert max(dropped(prices)) < 30


def test_a_wide_quote_is_dropped_and_a_lasting_widening_is_not():
    assert dropped([100] * 9, [0.02] * 4 + [2.0] + [0.02] * 3 + [-0.01]) == [4, 8]
    lost = dropped([100] * 100, [0.02] * 50 + [2.0] * 50)
    assert lost[0] == 50
    assert lost[-1] < 62
