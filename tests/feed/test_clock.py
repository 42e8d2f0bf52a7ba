import numpy as np

from hfsv_stream.feed.service.clock import FeedClock
from hfsv_stream.ticks.records import DAY, SECOND, TICK

NOW = 1_800_000_000 * SECOND


def at(*stamps):
    return np.array([(stamp, 1.0, 0.0, 0) for stamp in stamps], TICK)


def test_history_is_not_current():
    clock = FeedClock(0.1, 1)
    clock.admit_ticks(at(NOW - DAY), NOW)
    assert not clock.is_current


def test_one_stamp_of_today_does_not_make_history_current():
    clock = FeedClock(0.1, 1)
    clock.admit_ticks(at(NOW - 999 * DAY), NOW)
    clock.admit_ticks(at(NOW), NOW)
    assert not clock.is_current
    clock.admit_ticks(at(NOW + 1), NOW)
    assert clock.is_current


def test_the_grace_period_comes_on_top_of_the_feeds_delay_and_ignores_stragglers():
    clock = FeedClock(0.25, 1)
    clock.admit_ticks(at(NOW - 2 * SECOND), NOW)
    clock.admit_ticks(at(NOW - 60 * SECOND), NOW)
    assert clock.is_current
    assert clock.complete_until(NOW + SECOND) == NOW - SECOND - SECOND // 4


def test_a_live_feed_may_not_stamp_the_future():
    clock = FeedClock(0.1, 1)
    clock.admit_ticks(at(NOW), NOW)
    later = NOW + 5 * SECOND
    assert clock.admit_ticks(at(later + 600 * SECOND, later), later)["time"].tolist() == [later]
    assert not clock.admit_clock(later + 600 * SECOND, later)
    assert clock.refused == 2 and clock.is_current


def test_no_feed_may_leap_years_past_today():
    clock = FeedClock(0.1, 1)
    clock.admit_ticks(at(NOW - 999 * DAY), NOW)
    assert clock.admit_ticks(at(NOW + 999 * DAY, NOW - DAY), NOW)["time"].tolist() == [NOW - DAY]


def test_a_fast_replay_may_pass_through_the_present():
    clock = FeedClock(0.1, 1)
    for step in range(-100, 100):
        assert len(clock.admit_ticks(at(NOW + step * SECOND), NOW + step * 1000)) == 1
    assert not clock.is_current
