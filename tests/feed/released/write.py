"""Write what release c2855e0 stored and sent, for `test_released.py`.

Run it with that release, not today's code, on PYTHONPATH. For each model it keeps:

    cal.nc              a calibration of one hour a day
    state/              the checkpoints of a stream that was stopped at 10:00
    record.csv          that stream's record
    record.parquet      the same as Parquet, with its last rows in a journal, as a kill leaves them
    unbroken.parquet    the estimates of the whole of today.csv
"""

import json
import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from threading import Event

import polars as pl
import zmq
from hfsv_stream.feed.options import StreamOptions
from hfsv_stream.feed.stream import Stream

from hfsv_batch import calibrate
from hfsv_stream import VolatilityFilter
from hfsv_stream.filter.options import FilterOptions
from hfsv_stream.simulation.days import simulate_days
from hfsv_stream.simulation.design import WIDE

HERE = Path(__file__).parent
PARTICLES = 64
MINUTE = pl.col("time").dt.hour().cast(int) * 60 + pl.col("time").dt.minute() - (14 * 60 + 30)


@contextmanager
def fed(folder, state, output, ticks):
    """A stream that has read and recorded these ticks."""
    stop = Event()
    with zmq.Context.instance().socket(zmq.XPUB) as feed, ThreadPoolExecutor(1) as pool:
        feed.sndhwm = feed.linger = 0
        feed.bind("tcp://127.0.0.1:*")
        address = feed.last_endpoint.decode()
        options = StreamOptions(ticks=address, publish="tcp://127.0.0.1:*", state=state)
        filtering = FilterOptions(particles=PARTICLES)
        with Stream(folder / "cal.nc", filtering, options, output) as stream:
            running = pool.submit(stream.run, stop)
            feed.recv()
            for stamp, symbol, price in ticks.with_columns(pl.col("time").to_physical()).rows():
                tick = json.dumps({"time": stamp, "price": price})
                feed.send_multipart([f"tick|{symbol}|".encode(), tick.encode()])
            while stream.status.ticks < len(ticks):
                time.sleep(0.1)
            time.sleep(1)
            yield stream
            stop.set()
            running.result()


def write_messages(address):
    messages = {}
    for topic in ("vol|AAA|", "latest|", "day|AAA|", "status|"):
        with zmq.Context.instance().socket(zmq.SUB) as socket:
            socket.connect(address)
            socket.subscribe(topic)
            messages[topic] = json.loads(socket.recv_multipart()[1])
    messages["day|AAA|"] = messages["day|AAA|"][:3]
    (HERE / "messages.json").write_text(json.dumps(messages, indent=1) + "\n")


def write_model(model, past, today):
    folder = HERE / model
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    quick = {"draws": 32, "chains": 2, "jobs": 1, "progress": False}
    calibrate(past, model=model, delta="15s", hours="09:30-10:30", **quick).save(folder / "cal.nc")
    unbroken = VolatilityFilter(folder / "cal.nc", particles=PARTICLES).run(today)
    unbroken.select("symbol", "time", "iv", "iv_lo", "iv_hi").write_parquet(
        folder / "unbroken.parquet"
    )
    with fed(folder, folder / "state", folder / "record.csv", today.filter(MINUTE < 30)) as stream:
        if model == "market":
            write_messages(stream.address)
    with tempfile.TemporaryDirectory() as name:
        state, output = Path(name, "state"), Path(name, "record.parquet")
        with fed(folder, state, output, today.filter(MINUTE < 20)):
            pass
        with fed(folder, state, output, today.filter(MINUTE.is_between(20, 29))):
            for file in Path(name).glob("record.*"):
                shutil.copy(file, folder)


if __name__ == "__main__":
    days = [
        day.tick_frame().filter(MINUTE < 60).gather_every(4)
        for day in simulate_days(WIDE, 4, symbol="AAA")
    ]
    days[-1].write_csv(HERE / "today.csv")
    for model in ("market", "paper"):
        write_model(model, pl.concat(days[:-1]), days[-1])
