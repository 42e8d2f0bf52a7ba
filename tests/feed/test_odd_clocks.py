"""Feeds whose stamps are wrong, behind or coarse. The test moves the wall clock, so none races."""

import datetime as dt
import time
from contextlib import contextmanager

import numpy as np
import pytest

from hfsv_stream import VolatilityFilter
from hfsv_stream.feed.service import intake, stream
from hfsv_stream.feed.service.losses import REASONS, Losses
from hfsv_stream.feed.wire import messages
from tests.feed.rig import PARTICLES, Feeder, Reader, streaming, wait_until

SECOND = 10**9
MINUTE, HOUR = 60 * SECOND, 3600 * SECOND
START = int(dt.datetime(2024, 1, 4, 3, tzinfo=dt.UTC).timestamp()) * SECOND
STEP = SECOND // 4


class Wall:
    """Stands in for the `time` module, with a wall clock that moves only when it is set."""

    monotonic = staticmethod(time.monotonic)

    def __init__(self):
        self.now, self.looks = START, 0

    def time_ns(self):
        self.looks += 1
        return self.now

    def move_to(self, now):
        """Return when the stream has had some turns at the new time."""
        self.now, due = now, self.looks + 4
        wait_until(lambda: self.looks > due, pause=0.0005)


@pytest.fixture
def wall(monkeypatch):
    clock = Wall()
    for module in (stream, intake):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(stream, "_TURN", 0.001)
    return clock


@contextmanager
def live(wall, **options):
    """Gives a function that plays `stamps(now)`, a dict by symbol, for a while; and a reader."""
    reading = {"calendar": "24x7", "price": "trades"}
    prices = iter(100 * np.exp(1e-4 * np.random.default_rng(0).standard_normal(9999).cumsum()))
    with (
        Feeder() as feeder,
        streaming(None, feeder.address, delta="1s", reading=reading, **options) as running,
        Reader(running.address, "vol", queue=0) as reader,
    ):
        feeder.await_stream()
        sent = 0

        def play(seconds, stamps):
            nonlocal sent
            for _ in range(round(seconds * SECOND / STEP)):
                wall.move_to(wall.now + STEP)
                if ticks := [(t, next(prices), 0, 0, name) for name, t in stamps(wall.now).items()]:
                    feeder.socket.send_multipart(
                        messages.pack(np.array(ticks, messages.packed_dtype(8)))
                    )
                    sent += len(ticks)
                    wait_until(
                        lambda n=sent: running._heartbeat.ticks + running._clock.refused == n,
                        pause=0.0005,
                    )
            wall.move_to(wall.now)
            with Reader(running.address) as late:
                reader.until(lambda: reader.status["time"] >= late.status["time"])
            return reader.status

        yield play, reader


def observed(reader, symbol):
    return [each["observed"] for each in reader.estimates if each["symbol"] == symbol]


@pytest.mark.parametrize("restart", [False, True])
def test_a_first_tick_twelve_hours_ahead_costs_only_itself(wall, tmp_path, restart):
    def check(play, reader):
        assert play(5, lambda now: {"A": now - 1})["drops"] == {"future": 1}
        assert observed(reader, "A") == [True] * 5

    with live(wall, state=tmp_path) as (play, reader):
        play(0.25, lambda now: {"A": now + 12 * HOUR})
        if not restart:
            check(play, reader)
    if restart:
        with live(wall, state=tmp_path) as (play, reader):
            check(play, reader)


@pytest.mark.parametrize("ahead", [HOUR, 15 * MINUTE])
def test_one_tick_far_ahead_on_a_delayed_feed_costs_only_itself(wall, ahead):
    with live(wall) as (play, reader):
        play(2, lambda now: {"A": now - 15 * MINUTE})
        play(0.25, lambda now: {"A": now - 15 * MINUTE + ahead})
        play(0.5, lambda now: {})
        assert play(2.5, lambda now: {"A": now - 15 * MINUTE})["drops"] == {"future": 1}
        assert observed(reader, "A") == [True] * 5


def test_each_symbol_keeps_its_own_delay_and_resolution(wall):
    rng = np.random.default_rng(1)

    def stamps(now):
        every = {
            "now": now - 1,
            "2s": now - 2 * SECOND - 1,
            "15min": now - 15 * MINUTE - 1,
            "whole": (now - STEP) // SECOND * SECOND,
        }
        thin = {f"{name}'": stamp for name, stamp in every.items() if rng.random() < 0.2}
        return every | thin

    with live(wall) as (play, reader):
        assert play(30, stamps)["drops"] == {}
        before = {name: len(observed(reader, name)) for name in ("now", "2s", "15min", "whole")}
        assert all(all(observed(reader, name)) for name in before)
        play(5, lambda now: {})  # the wall clock goes on closing the bins of all but the far behind
        closed = {name: len(observed(reader, name)) - count for name, count in before.items()}
    assert closed.pop("15min") == 0 and all(4 <= count <= 6 for count in closed.values())


def test_a_symbol_that_loses_its_ticks_is_named(wall, caplog):
    with live(wall) as (play, _):
        assert play(3, lambda now: {"A": now - 1, "B": now - 1, "C": now - 1})["losing"] == {}
        status = play(3, lambda now: {"A": now - 1, "B": now - HOUR, "C": now + HOUR})
    assert status["losing"] == {"B": "late", "C": "future"}
    assert "'B' (late)" in caplog.text and "'C' (future)" in caplog.text


def test_a_loss_is_forgotten_and_the_closed_market_is_none():
    losses = Losses(2, 0.0)
    counts = {name: np.zeros(2, np.int64) for name in (*REASONS, "kept")}

    def after(**news):
        for name, more in news.items():
            counts[name] += more
        return losses.losing(counts, "AB", 0.0)

    assert after(outside_hours=[100, 100]) == after(kept=[100, 100], late=[2, 5]) == {}
    assert after(kept=[10, 0], outside_hours=[0, 20]) == {"B": "outside_hours"}
    assert after(kept=[200, 200]) == {}


@pytest.mark.parametrize("place", [0, 1, 300])
def test_update_gives_the_same_estimates_with_a_tick_an_hour_ahead(calibration_file, ticks, place):
    rows = ticks.filter(symbol="AAA").head(600).select("symbol", "time", "price").rows()
    wrong = ("AAA", rows[place][1] + dt.timedelta(hours=1), rows[place][2])
    found = []
    for feed in (rows, [*rows[:place], wrong, *rows[place:]]):
        running = VolatilityFilter(calibration_file, particles=PARTICLES)
        found.append([each for row in feed for each in running.update(*row)])
    assert found[0] == found[1] != []
    assert (running.drops["late"], running.drops["future"]) == (0, 1)


def test_a_true_gap_is_closed_by_the_next_tick_or_by_the_clock(calibration_file):
    for bear_out in (
        lambda running: running.update("AAA", "2024-01-04 11:00:02", 180.0),
        lambda running: running.advance("2024-01-04 11:00:02"),
    ):
        running = VolatilityFilter(calibration_file, particles=PARTICLES)
        for clock in ("10:00:01", "11:00:01"):
            assert running.update("AAA", f"2024-01-04 {clock}", 180.0) == []
        assert len(bear_out(running)) == 720
        assert running.advance("2024-01-04 11:00:05")[0].observed and not running.drops
