import contextlib
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hfsv_stream.feed.wire import messages
from hfsv_stream.filter.estimate import EARLIEST_NS, LATEST_NS, Estimate
from hfsv_stream.filter.records import VALUES

quick = settings(deadline=None, derandomize=True, database=None, max_examples=100)
stamps = st.integers(EARLIEST_NS, LATEST_NS - 1)
prices = st.floats(1e-9, 1e9)
anything = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | stamps


def test_an_estimate_has_every_field_of_the_filter():
    assert Estimate.__struct_fields__ == ("symbol", "time", "seq", "observed", *VALUES)


@quick
@given(stamps, st.integers(-14 * 60, 14 * 60))
def test_rfc_3339_keeps_every_nanosecond_in_any_zone(stamp, minutes):
    local = np.datetime64(stamp + minutes * 60 * 10**9, "ns")
    zone = "{}{:02}:{:02}".format("-" if minutes < 0 else "+", *divmod(abs(minutes), 60))
    assert messages.nanoseconds(f"{local}{zone}") == stamp


@quick
@given(stamps, prices, prices, st.integers(0, 2**63 - 1))
def test_a_json_tick_comes_through_exactly(stamp, bid, ask, seq):
    fields = {"time": stamp, "price": bid, "bid": bid, "ask": ask, "seq": seq, "venue": ["N"]}
    payload = json.dumps(fields).encode()
    assert messages.read_tick(payload, False) == (stamp, bid, 0.0, seq, False)
    assert messages.read_tick(payload, True) == (stamp, (bid + ask) / 2, ask - bid, seq, True)


@quick
@given(
    st.binary(max_size=40)
    | st.fixed_dictionaries(
        {"time": stamps | anything},
        optional=dict.fromkeys(("price", "bid", "ask", "seq"), anything | prices),
    ).map(lambda fields: json.dumps(fields).encode()),
    st.booleans(),
)
def test_any_payload_is_a_sound_tick_or_malformed(payload, prefer_quote):
    with contextlib.suppress(messages.MalformedError):
        stamp, price, spread, seq, _ = messages.read_tick(payload, prefer_quote)
        assert EARLIEST_NS <= stamp < LATEST_NS and 0 <= seq < 2**63
        assert 0 < price < math.inf and math.isfinite(spread)
    with contextlib.suppress(messages.MalformedError):
        assert EARLIEST_NS <= messages.read_clock(payload) < LATEST_NS


@pytest.mark.parametrize(
    "stamp",
    [1704378600, 1704378600000, 1704378600000000, "2024-01-04T14:30:00", "2024-02-30T00:00:00Z"],
)
def test_a_time_in_other_units_or_without_a_zone_is_refused(stamp):
    with pytest.raises(messages.MalformedError):
        messages.nanoseconds(stamp)


@quick
@given(st.lists(st.tuples(stamps, prices, st.text(min_size=1, max_size=9)), min_size=1), st.data())
def test_packed_ticks_come_through_whole_or_not_at_all(rows, data):
    rows = [(t, p, 0.0, 1, symbol.encode() + b".") for t, p, symbol in rows]
    records = np.array(rows, messages.packed_dtype(max(len(row[-1]) for row in rows)))
    topic, payload = messages.pack(records)
    assert messages.unpack(topic, payload).tolist() == rows
    cut = data.draw(st.integers(1, records.itemsize - 1))
    with pytest.raises(messages.MalformedError):
        messages.unpack(topic, payload[:-cut])


@pytest.mark.parametrize("topic", [b"ticks|", b"ticks|0|", b"ticks|999|", b"ticks|8", b"ticks|-8|"])
def test_a_packed_topic_must_give_a_width(topic):
    with pytest.raises(messages.MalformedError):
        messages.unpack(topic, bytes(40))
