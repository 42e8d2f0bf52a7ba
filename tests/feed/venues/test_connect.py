"""`hfsv connect` against mocks that misbehave."""

import logging
import shutil
import signal
import ssl
import subprocess

import pytest
import zmq

from hfsv_stream import InputError, read_ticks
from hfsv_stream.cli.connect import connect
from hfsv_stream.feed.sources import backoff, connection, outlet
from hfsv_stream.feed.sources.request import read_request
from hfsv_stream.feed.sources.venues import VENUES
from tests.feed.rig import PATIENCE, Reader, command, streaming, wait_until
from tests.feed.venues.mock import (
    CUT,
    KEYS,
    MUTE,
    START_MS,
    Listener,
    connected,
    message,
    mock_venue,
    random_walk,
)

# For each venue and kind of price: the path, and the last thing that is sent on connecting.
KRAKEN = {"symbol": ["BTC/USD"], "snapshot": False}
ASKED = {
    "binance": [
        ("/stream?streams=btcusdt@trade", None),
        ("/stream?streams=btcusdt@trade/btcusdt@bookTicker", None),
    ],
    "binance-usdm": [
        ("/market/stream?streams=btcusdt@aggTrade", None),
        ("/public/stream?streams=btcusdt@bookTicker", None),
    ],
    "coinbase": [
        ("/", {"type": "subscribe", "product_ids": ["BTC-USD"], "channels": [name, "heartbeat"]})
        for name in ("matches", "ticker")
    ],
    "kraken": [
        ("/v2", {"method": "subscribe", "params": KRAKEN | own})
        for own in ({"channel": "trade"}, {"channel": "ticker", "event_trigger": "bbo"})
    ],
    **{
        venue: [(path, {"action": "subscribe", name: ["AAPL"]}) for name in ("trades", "quotes")]
        for venue, path in (("alpaca", "/v2/iex"), ("alpaca-sip", "/v2/sip"))
    },
    "massive": [("/stocks", {"action": "subscribe", "params": f"{kind}.AAPL"}) for kind in "TQ"],
}
PRICES = random_walk(60)


def trades(venue, numbers, **more):
    symbol = VENUES[venue].EXAMPLE
    return [message(venue, symbol, n, START_MS + 100 * n, PRICES[n], **more) for n in numbers]


def heard(venue, script, count, price="trades"):
    """The ticks that reach the wire, the drops, and the mock."""
    with (
        mock_venue(venue, script) as mock,
        connected(mock, [VENUES[venue].EXAMPLE], price) as (running, address, _),
        Listener(address) as listener,
    ):
        mock.go.set()
        ticks = listener.ticks(count)
    assert listener.source["price"] == price
    return ticks, running.drops, mock


@pytest.mark.parametrize("venue", VENUES)
def test_each_trade_comes_once_whatever_the_line_does(venue):
    junk = ["{", b"\xff", "[" * 5000, '{"data": 1, "type": 2}', '[{"T": 1}]']
    script = [
        *(429, 503),
        *trades(venue, range(1, 10)),
        *junk,
        CUT,
        *trades(venue, range(5, 20)),
        *trades(venue, [19, 18]),
        MUTE,
        *trades(venue, range(15, 30)),
        message(venue, "OTHER", 99, START_MS, 1.0),
        *trades(venue, range(40, 50)),
    ]
    numbers = [*range(1, 30), *range(40, 50)]
    ticks, drops, mock = heard(venue, script, len(numbers))
    numbered, symbol = not venue.startswith(("alpaca", "massive")), VENUES[venue].EXAMPLE
    assert ticks == [
        ((START_MS + 100 * n) * 10**6, PRICES[n], 0, n * numbered, symbol) for n in numbers
    ]
    assert drops == {"malformed": len(junk), "old": 9, "repeat": 3}
    path, request = ASKED[venue][0]
    assert mock.paths == [path] * 5 and mock.heard[-1:] == [request] * bool(request)


@pytest.mark.parametrize("venue", VENUES)
def test_quotes_come_as_a_mid_and_a_spread_on_the_venues_clock(venue):
    first = trades(venue, [1], quote=True) if venue in ("binance", "coinbase") else []
    script = [*first, *trades(venue, [2]), *trades(venue, [3, 4, 4, 5], quote=True)]
    ticks, drops, mock = heard(venue, script, 3, "mid")
    assert [tick[1:4] for tick in ticks] == [
        pytest.approx((PRICES[n] + 0.005, 0.01, 0)) for n in (3, 4, 5)
    ]
    stamps = [tick[0] // 10**6 - START_MS for tick in ticks]
    if venue == "binance":  # from the last trade on
        assert 200 <= stamps[0] <= stamps[1] <= stamps[2] < 1000 * PATIENCE
    else:
        assert stamps == [300, 400, 500]
    assert drops.total() == len(first) + 1
    path, request = ASKED[venue][1]
    assert mock.paths == [path] and mock.heard[-1:] == [request] * bool(request)


def test_a_quote_after_a_reconnection_is_stamped_no_earlier_than_the_last():
    before = [*trades("binance", [50]), *trades("binance", [1], quote=True)]
    after = [*trades("binance", [2]), *trades("binance", [2], quote=True)]  # by a slower route
    (first, second), _, _ = heard("binance", [*before, CUT, *after], 2, "mid")
    assert first[0] <= second[0]


def test_one_wrong_trade_does_not_stop_the_clock_of_the_quotes():
    wrong = message("binance", "BTCUSDT", 1, START_MS + 3_600_000, 1.0)
    script = [wrong, *trades("binance", [1], quote=True), *trades("binance", [2])]
    ticks, _, _ = heard("binance", [*script, *trades("binance", [2], quote=True)], 2, "mid")
    assert ticks[1][0] // 10**6 - START_MS < 1000 * PATIENCE


@pytest.mark.parametrize(
    ("venue", "regular", "irregular"),
    [
        ("alpaca", (["@", "F", "I"], [" ", "O"]), (["@", "4"], ["T"], ["Z"], ["W"], ["M"])),
        ("massive", ([14, 37, 41], [25]), ([10, 41], [12], [33], [2], [15])),
    ],
)
def test_sale_conditions_are_those_of_the_files(venue, regular, irregular):
    script = [trades(venue, [n], conditions=c)[0] for n, c in enumerate([*irregular, *regular])]
    ticks, drops, _ = heard(venue, script, 2)
    assert [tick[1] for tick in ticks] == PRICES[5:7] and drops == {"sale_condition": 5}


def test_what_is_sent_on_subscribing_is_dropped():
    for venue, old in (("coinbase", "last_match"), ("kraken", "snapshot")):
        first, second = trades(venue, [1, 2])
        ticks, drops, _ = heard(venue, [first | {"type": old}, second], 1)
        assert ticks[0][3] == 2 and drops == {"old": 1}


def test_one_wrong_stamp_makes_no_later_trade_old():
    wrong = message("alpaca", "AAPL", 2, START_MS + 3_600_000, 1.0)
    ticks, drops, _ = heard("alpaca", [*trades("alpaca", [1]), wrong, *trades("alpaca", [3, 4])], 4)
    assert [tick[1] for tick in ticks] == [PRICES[1], 1.0, *PRICES[3:5]] and not drops


@pytest.mark.parametrize(
    ("venue", "notices"),
    [
        ("binance", [{"stream": "!serverShutdown", "data": {"e": "serverShutdown", "E": 1}}]),
        ("alpaca", [[{"T": "error", "code": 406, "msg": "connection limit exceeded"}]]),
        ("massive", [[{"ev": "status", "status": "max_connections", "message": "too many"}]]),
        (
            "coinbase",
            [{"type": "heartbeat", "product_id": "BTC-USD", "last_trade_id": n} for n in range(17)],
        ),
    ],
)
def test_a_line_that_is_of_no_more_use_is_replaced(venue, notices, monkeypatch):
    monkeypatch.setattr(connection, "MUTE_AFTER", 10 * PATIENCE)
    with mock_venue(venue, notices) as mock, connected(mock, [VENUES[venue].EXAMPLE]):
        mock.go.set()
        wait_until(lambda: len(mock.paths) == 2)


UNKNOWN_PRODUCT = {"type": "error", "message": "Failed to subscribe", "reason": "A-B is not valid"}
UNKNOWN_PAIR = {"method": "subscribe", "success": False, "error": "Currency pair not supported A/B"}


@pytest.mark.parametrize(
    ("venue", "script", "said"),
    [
        ("coinbase", [UNKNOWN_PRODUCT], "A-B is not valid; check the symbols"),
        ("kraken", [UNKNOWN_PAIR], "not supported A/B; check the symbols"),
        ("binance", [451], "HTTP 451.*your country"),
        ("alpaca", [], "auth failed.*check APCA_API_KEY_ID"),
        ("massive", [], "auth_failed.*check MASSIVE_API_KEY"),
    ],
)
def test_a_refusal_is_one_error_without_the_key(venue, script, said, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    for name in KEYS:
        monkeypatch.setenv(name, "s3cret")
    with (
        pytest.raises(InputError, match=said) as error,
        mock_venue(venue, script) as mock,
        connected(mock, [VENUES[venue].EXAMPLE]) as (_, _, job),
    ):
        mock.go.set()
        wait_until(job.done)
    assert "s3cret" not in str(error.value) + caplog.text


def test_a_refusal_after_the_feed_has_worked_is_only_logged(caplog):
    script = [*trades("kraken", [1]), CUT, 403, UNKNOWN_PAIR, *trades("kraken", [2])]
    assert len(heard("kraken", script, 2)[0]) == 2
    assert "HTTP 403" in caplog.text and "not supported A/B" in caplog.text


def test_a_symbol_that_never_ticks_is_named(monkeypatch, caplog):
    with (
        mock_venue("binance", trades("binance", [1])) as mock,
        connected(mock, ["btcusdt,NOSUCH"]) as (running, _, _),
    ):
        mock.go.set()
        wait_until(lambda: running.sent)
        monkeypatch.setattr(connection, "MUTE_AFTER", 0.2)
        wait_until(lambda: "no tick of NOSUCH;" in caplog.text)


def test_a_certificate_is_verified(tmp_path, monkeypatch):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not on PATH")
    words = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert"
    words += " -subj /CN=mock -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *words.split()], cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    with mock_venue("binance", trades("binance", [1]), tls) as mock:
        mock.go.set()
        with (
            pytest.raises(InputError, match="not trusted"),
            connected(mock, ["BTCUSDT"]) as (*_, job),
        ):
            wait_until(job.done)
        assert not mock.paths
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert"))
        with connected(mock, ["BTCUSDT"]) as (running, *_):
            wait_until(lambda: running.sent)


def test_a_subscriber_that_never_reads_holds_nothing_up(monkeypatch, tmp_path):
    monkeypatch.setitem(outlet.SOCKET_OPTIONS, zmq.SNDHWM, 2)
    monkeypatch.setattr(outlet, "_MESSAGE_TICKS", 1)
    script = [message("binance", "A", n, START_MS + n, 1.0) for n in range(1, 10_001)]
    address = f"ipc://{tmp_path}/ticks"  # a Unix socket buffers little
    with (
        mock_venue("binance", script) as mock,
        connected(mock, ["A"], publish=address) as (running, *_),
        Listener(address, queue=1) as stalled,
    ):
        mock.go.set()
        wait_until(lambda: running.sent == len(script))
        count = 0
        while stalled.socket.poll(200 if count else 1000 * PATIENCE):
            count += bool(stalled.socket.recv_multipart())
    assert 0 < count < len(script)


def test_the_pause_doubles_is_jittered_and_heeds_the_server(monkeypatch):
    monkeypatch.setattr(backoff, "FIRST_SECONDS", 1.0)
    for failures, longest in ((0, 1), (3, 8), (10**6, 30)):
        pauses = {backoff.pause(failures) for _ in range(20)}
        assert len(pauses) > 1 and longest / 2 <= min(pauses) <= max(pauses) <= longest
    assert backoff.pause(0, "120") > 120 > backoff.pause(0, "soon")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("nasdaq", ["A"]), "use one of binance, "),
        (("coinbase", ["BTCUSD"]), "like BTC-USD"),
        (("binance", ["../A"]), "like BTCUSDT"),
        (("alpaca", ["=A"]), "like AAPL"),
        (("binance", ["A"], "127.0.0.1:1"), "--url takes"),
        (("binance", ["A"], "ws://me:pass@127.0.0.1:1"), "--url takes"),
        (("binance", ["A"], "ws://127.0.0.1:x"), "--url takes"),
        (("alpaca", ["A"], "ws://192.0.2.1:1"), "unencrypted"),
        (("massive", ["A"]), "set MASSIVE_API_KEY"),
    ],
)
def test_a_mistake_is_refused_before_connecting(words, said, monkeypatch):
    monkeypatch.delenv("MASSIVE_API_KEY")
    venue, symbols, url = (*words, "ws://127.0.0.1:1")[:3]
    with pytest.raises(InputError, match=said):
        read_request(venue, symbols, "trades", url, None)


def test_keys_may_come_from_a_file(tmp_path):
    (tmp_path / "keys").write_text(
        '\ufeffAPCA_API_KEY_ID=a\r\n# x\nexport APCA_API_SECRET_KEY="b1"\n'
    )
    request = read_request("alpaca", ["A"], "trades", "ws://127.0.0.1:1", tmp_path / "keys")
    assert request.keys == ("a", "b1") and "b1" not in repr(request)


def test_the_command_feeds_a_stream_and_goes_on_with_its_record(tmp_path):
    midnight = 1_704_412_800_000
    script = [
        message("coinbase", "SKL-NU", n, midnight + 999 * (n - 5), PRICES[n]) for n in range(20)
    ]
    address, folder = f"ipc://{tmp_path}/ticks", tmp_path / "ticks-kept"
    folder.mkdir()
    torn = f"time,symbol,price,calendar\n{(midnight - 9000) * 10**6},SKL-NU,99.0,24x7\n17044"
    (folder / "coinbase-trades-2024-01-04.csv").write_text(torn)
    words = ["connect", "coinbase", "SKL-NU", "--publish", address, "--record", folder]
    with (
        mock_venue("coinbase", script[:10] + script[13:]) as mock,
        streaming(None, address) as stream,
        Reader(stream.address) as reader,
        command(*words, "--url", mock.url) as process,
    ):
        reader.until(lambda: reader.status["market"])
        mock.go.set()
        reader.until(lambda: reader.status["ticks"] == 17)
        with pytest.raises(InputError, match="its own --record"):
            connect("coinbase", ["A-B"], url=mock.url, publish=f"{address}-2", record=folder)
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE) == 0 and "sent 17 ticks" in process.stderr.read()
    assert (reader.status["gaps"], reader.status["market"]["calendar"]) == (3, "24x7")
    assert [path.name[-6:] for path in sorted(folder.iterdir())] == ["04.csv", "05.csv"]
    assert read_ticks(folder)["price"].to_list() == [99.0, *PRICES[:10], *PRICES[13:20]]
