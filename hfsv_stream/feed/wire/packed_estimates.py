"""Estimates as little-endian records, several to a message, under the topic packed|WIDTH|COUNT|.

WIDTH is the bytes of the symbol, and COUNT how many values there are, in the order of an estimate's
fields from `price` on. A reader ignores values that it does not know.
"""

import re
from functools import lru_cache

import numpy as np

from hfsv_stream.feed.wire.messages import PACKED_ESTIMATES, MalformedError
from hfsv_stream.filter.estimate import Estimate, as_objects
from hfsv_stream.filter.records import ESTIMATE, VALUES

# Few, because ZeroMQ limits a slow subscriber's queue by its messages and not by their bytes.
PER_MESSAGE = 8

_TOPIC = re.compile(rb"packed\|([1-9]\d{0,3})\|([1-9]\d{0,2})\|")


@lru_cache(maxsize=16)
def _dtype(width: int, count: int) -> np.dtype:
    numbers = [("time", "<i8"), ("seq", "<i8"), ("observed", "?"), ("values", "<f8", (count,))]
    return np.dtype([*numbers, ("symbol", f"S{width}")])


def _values(estimates: np.ndarray) -> np.ndarray:
    """The values of `ESTIMATE` records, which lie side by side, as a view with a row for each."""
    return estimates.getfield(np.dtype(("f8", (len(VALUES),))), ESTIMATE.fields[VALUES[0]][1])  # type: ignore[index]


def pack(estimates: np.ndarray, seq: np.ndarray, names: np.ndarray) -> tuple[bytes, list[bytes]]:
    """The topic and the payloads for `ESTIMATE` records. `names` has each row's symbol as bytes."""
    records = np.empty(len(estimates), _dtype(names.itemsize, len(VALUES)))
    records["time"], records["observed"] = estimates["time"], estimates["observed"]
    records["seq"], records["values"] = seq, _values(estimates)
    records["symbol"] = names[estimates["symbol"]]
    whole, size = records.tobytes(), PER_MESSAGE * records.itemsize
    topic = b"%s%d|%d|" % (PACKED_ESTIMATES, names.itemsize, len(VALUES))
    return topic, [whole[start : start + size] for start in range(0, len(whole), size)]


def unpack(topic: bytes, payloads: list[bytes]) -> list[Estimate]:
    """The estimates in some messages of one topic."""
    match = _TOPIC.fullmatch(topic)
    dtype = _dtype(int(match[1]), int(match[2])) if match else None
    if dtype is None or any(len(payload) % dtype.itemsize for payload in payloads):
        raise MalformedError("packed estimates are whole records, under packed|WIDTH|COUNT|")
    records = np.frombuffer(b"".join(payloads), dtype)
    estimates = np.empty(len(records), ESTIMATE)
    estimates["symbol"] = np.arange(len(records))
    estimates["time"], estimates["observed"] = records["time"], records["observed"]
    values, sent = _values(estimates), records["values"][:, : len(VALUES)]
    values[:, : sent.shape[1]], values[:, sent.shape[1] :] = sent, np.nan
    return as_objects(
        estimates, records["seq"], [name.decode() for name in records["symbol"].tolist()]
    )
