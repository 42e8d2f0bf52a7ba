"""Several threads in one stream give the estimates of one."""

import threading

import numpy as np
import pytest

from hfsv_stream.feed.wire import messages
from hfsv_stream.filter.bank import ParticleBank
from tests.feed.rig import Feeder, Reader, streaming

SECOND = 10**9
START = 1_704_380_400 * SECOND
SYMBOLS, SECONDS = 100, 40


def market():
    """Ticks of many symbols in no order, so that a batch holds several bins of each."""
    rng, count = np.random.default_rng(0), 3 * SYMBOLS * SECONDS
    ticks = np.zeros(count, messages.packed_dtype(4))
    ticks["time"] = START + np.sort(rng.integers(SECONDS * SECOND, size=count))
    ticks["price"] = np.round(100 * np.exp(1e-4 * rng.standard_normal(count).cumsum()), 2)
    ticks["symbol"] = np.char.add("S", rng.integers(SYMBOLS, size=count).astype(str))
    return ticks


def published(threads):
    reading = {"calendar": "24x7", "price": "trades"}
    with (
        Feeder() as feeder,
        streaming(None, feeder.address, delta="1s", reading=reading, threads=threads) as running,
        Reader(running.address, "vol", queue=0) as reader,
    ):
        feeder.await_stream()
        feeder.socket.send_multipart(messages.pack(market()))
        feeder.send("clock|", time=START + SECONDS * SECOND)
        while sum(each["time"].endswith("40Z") for each in reader.estimates[-999:]) < SYMBOLS:
            reader.read()
    return reader.estimates


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_change_no_bit_and_no_order(threads, monkeypatch):
    alone, stepping, step = published(1), set(), ParticleBank.step

    def noted(bank, bins):
        if len(bins):
            stepping.add(threading.get_ident())
        return step(bank, bins)

    monkeypatch.setattr(ParticleBank, "step", noted)
    assert published(threads) == alone
    assert len(stepping) > 1
