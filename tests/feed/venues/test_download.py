"""`hfsv download` against an archive on loopback."""

import datetime as dt
import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from hfsv_stream import InputError, read_ticks
from hfsv_stream.cli.download import download
from tests.feed.venues.mock import random_walk

PRICES = random_walk(500)


def day_file(date):
    start = (date - dt.date(1970, 1, 1)).days * 86_400_000
    rows = (
        f"{n},{price},1,1,{start + 999 * (n + 1)},True,True\n" for n, price in enumerate(PRICES)
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(f"BTCUSDT-trades-{date}.csv", "".join(rows))
    return content.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, path = self.server, self.path.removesuffix(".CHECKSUM")
        if path not in server.files:
            return self.send_error(404)
        body, status, fault = server.files[path], 200, None
        if path != self.path:
            body = f"{hashlib.sha256(body).hexdigest()}  {path.rpartition('/')[2]}\n".encode()
        else:
            server.asked.append(self.headers["Range"])
            fault = server.faults.pop(0) if server.faults else None
            if isinstance(fault, int):
                return self.send_error(fault)
            if self.headers["Range"] and fault != "no ranges":
                body, status = body[int(self.headers["Range"][6:-1]) :], 206
        self.send_response(status)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        return self.wfile.write({"cut": body[:1000], "wrong": body[::-1]}.get(fault, body))

    def log_message(self, *_):
        pass


@pytest.fixture
def archive():
    """It has 2024-01-01 to 2024-01-03, and the day before yesterday."""
    dates = [dt.date(2024, 1, day) for day in (1, 2, 3)]
    dates.append(dt.datetime.now(dt.UTC).date() - dt.timedelta(2))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        folder = "/data/spot/daily/trades/BTCUSDT"
        server.files = {f"{folder}/BTCUSDT-trades-{date}.zip": day_file(date) for date in dates}
        server.asked, server.faults, server.dates = [], [], dates
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def fetch(archive, folder, symbol="btcusdt", **options):
    download("binance", [symbol], output=folder, url=archive.url, **{"to": "2024-01-03"} | options)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def served(archive, count):
    return {
        path.rpartition("/")[2]: body for path, body in list(archive.files.items())[3 - count : 3]
    }


def test_the_files_are_read_as_they_are_and_fetched_once(archive, tmp_path, capsys):
    assert fetch(archive, tmp_path, days=4) == served(archive, 3)
    assert "no trades of BTCUSDT on 2023-12-31" in capsys.readouterr().err
    assert read_ticks(tmp_path)["price"].to_list() == 3 * PRICES
    (tmp_path / "BTCUSDT-trades-2024-01-02.zip").write_bytes(b"damaged since")
    assert fetch(archive, tmp_path, days=3) == served(archive, 3) and len(archive.asked) == 4


def test_the_newest_day_may_not_be_out_yet(archive, tmp_path):
    assert list(fetch(archive, tmp_path, days=1, to=None)) == [
        f"BTCUSDT-trades-{archive.dates[-1]}.zip"
    ]


@pytest.mark.parametrize(
    ("faults", "asked"),
    [
        (["cut", 503, "cut"], [None, "bytes=1000-", "bytes=1000-", "bytes=2000-"]),
        (["cut", "no ranges"], [None, "bytes=1000-"]),
        ([429, "wrong"], [None, None, None]),
    ],
)
def test_a_faulty_transfer_is_gone_on_with(archive, tmp_path, faults, asked):
    archive.faults += faults
    assert fetch(archive, tmp_path, days=1) == served(archive, 1) and archive.asked == asked


def test_a_later_run_resumes(archive, tmp_path):
    archive.faults += ["cut", 403]
    with pytest.raises(ConnectionError, match="HTTP 403; run the command again"):
        fetch(archive, tmp_path, days=1)
    assert not list(tmp_path.glob("[!.]*"))
    assert fetch(archive, tmp_path, days=1) == served(archive, 1)
    assert archive.asked[-1] == "bytes=1000-"


def test_a_file_whose_checksum_fails_is_not_kept(archive, tmp_path):
    archive.faults += ["wrong", "wrong"]
    with pytest.raises(ConnectionError, match="checksum of BTCUSDT-trades-2024-01-02"):
        fetch(archive, tmp_path, days=2)
    assert [path.name for path in tmp_path.iterdir()] == list(served(archive, 1))


@pytest.mark.parametrize(
    ("mistake", "said"),
    [({"symbol": "NOSUCH"}, "check the symbol"), ({"days": 0}, "--days"), ({"to": "x"}, "--to")],
)
def test_a_mistake_leaves_no_folder(archive, tmp_path, mistake, said):
    with pytest.raises(InputError, match=said):
        fetch(archive, tmp_path / "past", **mistake)
    assert not list(tmp_path.iterdir())
