"""The page in a real browser."""

import datetime as dt
import json
import math
import signal
import subprocess
from functools import partial
from time import sleep, time_ns

import numpy as np
import polars as pl
import pytest

from hfsv_stream import VolatilityFilter, subscribe
from hfsv_stream.dashboard.server import serve
from hfsv_stream.feed.local import local_feed
from hfsv_stream.reading.source import open_ticks
from tests.dashboard.scripted import OPEN, estimate
from tests.feed.rig import PATIENCE, command
from tests.feed.venues.mock import message, mock_venue, random_walk

PLOTS = "(await import('./main.js')).charts.plots"
ROWS = "[...document.querySelectorAll('#rows .row')]"
YEAR = 252 * 23400


def drawn(page, chart):
    """What a chart holds: its times, then each series, with NaN where nothing is drawn."""
    return np.array(page.value(f"(async () => {PLOTS}.{chart}.data)()"), float)


def wait_for_points(page, count):
    page.until(f"(async () => {PLOTS}.price.data[1].filter(Number.isFinite).length === {count})()")


def table(page):
    return page.value(f"{ROWS}.map(row => [...row.children].map(cell => cell.textContent))")


def wait_for_text(page, selector, text):
    page.until(f"document.querySelector('{selector}').textContent === {json.dumps(text)}")


def inked(page, chart, variable):
    """How many pixels of a chart have exactly the colour of a CSS variable."""
    return page.value(f"""(async () => {{
        const {{ctx}} = {PLOTS}.{chart};
        const hex = getComputedStyle(document.body).getPropertyValue('--{variable}').trim();
        const ink = [1, 3, 5].map(i => parseInt(hex.slice(i, i + 2), 16));
        const {{data}} = ctx.getImageData(0, 0, ctx.canvas.width, ctx.canvas.height);
        const near = i => ink.every((level, k) => Math.abs(data[i + k] - level) < 3);
        return data.filter((alpha, i) => i % 4 === 3 && alpha > 128 && near(i - 3)).length;
    }})()""")


def test_a_real_replay_is_drawn_from_the_open_also_after_a_reload(
    page, past_ticks, calibration_file
):
    ticks = pl.read_csv(past_ticks, try_parse_dates=True)
    ticks = ticks.filter(pl.col("time").dt.date() == dt.date(2024, 1, 3))
    with (
        open_ticks(ticks) as source,
        local_feed(source, calibration_file, math.inf) as feed,
        subscribe(feed.address, "BBB") as subscription,
        serve(feed.address) as url,
    ):
        page.open(url + "#symbol=BBB")
        wait_for_text(page, "#state", "Waiting")
        feed.play()
        last = list(subscription)[-1]
        wait_for_text(page, "#state", "Ended")
        wanted = VolatilityFilter(calibration_file).run(ticks).filter(symbol="BBB")

        for _ in ("live", "reloaded"):
            wait_for_points(page, len(wanted))
            time, price = drawn(page, "price")
            assert time.tolist() == wanted["time"].dt.epoch("s").to_list()
            assert price.tolist() == wanted["price"].to_list()
            band = np.exp(wanted["log_vol_lo", "log_vol_hi"].to_numpy().T) * math.sqrt(YEAR)
            lines = wanted["vol_annual", "vol_usual"].to_numpy().T
            assert drawn(page, "vol")[1:] == pytest.approx(np.vstack([band, lines]), rel=1e-5)
            assert (wanted["iv_lo", "iv_hi", "iv"].to_numpy() == drawn(page, "iv")[1:4].T).all()
            assert inked(page, "vol", "vol") > 500
            assert page.text("#time") == "2024-01-03 16:00:00"
            assert page.text("#vol") == f"{last.vol_annual:.1%}"
            page.until(f"{ROWS}[1]?.children[1].textContent === '{last.vol_annual:.1%}'")
            _, _, ratio, iv, close = table(page)[1]
            assert ratio == f"{last.vol_annual / last.vol_usual:.2f}×"
            shown = [float(iv), float(close)]
            assert shown == pytest.approx([1e4 * last.iv, 1e4 * last.iv_close], rel=0.006)
            page.open(url + "#symbol=BBB")


def test_the_fan_reaches_the_close_and_a_gap_is_filled(page, script):
    script.publish(estimate("A", seq) for seq in range(1, 61))
    with serve(script.address) as url:
        page.open(url)
        wait_for_points(page, 60)
        script.publish([estimate("A", 61), estimate("A", 62)], lost=True)
        script.publish([estimate("A", 63)])
        wait_for_points(page, 63)
        time, *_, low, high, middle = drawn(page, "iv")[:, -2:]
        assert time.tolist() == [OPEN.timestamp() + 63 * 60, OPEN.timestamp() + 23400]
        assert np.array([low, middle, high]) == pytest.approx(
            np.array([[0.9 * 63e-6, 3e-4], [63e-6, 4e-4], [1.1 * 63e-6, 5e-4]])
        )

        ahead = "Next 5 min IV 0.0400 %² (0.0200 – 0.0900) 1-in-20 move ±0.41% 1-in-100 move ±1.23%"
        assert page.text("#ahead").split() == ahead.split()

        script.publish([estimate("A", 64, time=OPEN + dt.timedelta(days=1, minutes=1))])
        wait_for_points(page, 1)
        assert page.text("#time") == "2024-01-05 09:31:00"


def test_ten_thousand_symbols_sort_search_and_scroll_in_a_few_elements(page, script):
    vols = {f"S{i:04}": 0.1 + (i * 7919 % 10_000) / 1e4 for i in range(10_000)}
    script.publish(estimate(symbol, 1, vol) for symbol, vol in vols.items())
    with serve(script.address) as url:
        page.open(url)
        wait_for_text(page, "#count", "10,000 symbols")
        assert 15 < len(table(page)) < 50

        page.value("document.querySelector('[data-key=vol]').click()")
        assert [row[0] for row in table(page)[:10]] == sorted(vols, key=vols.get)[:-11:-1]
        page.value("document.getElementById('scroller').scrollTop = 1e9")
        page.until(f"{ROWS}.at(-1).firstChild.textContent === '{min(vols, key=vols.get)}'")

        page.value("document.getElementById('search').focus()")
        page.call("Input.insertText", text="s123")
        assert sorted(row[0] for row in table(page)) == [f"S123{i}" for i in range(10)]
        page.value(f"{ROWS}[3].click()")
        wait_for_text(page, "#name", table(page)[3][0])


@pytest.mark.parametrize("name", ["<img src=x onerror=boom()>", "__proto__", " A&b=c+#%ü|\n"])
def test_a_name_is_text(page, script, name):
    script.publish(estimate(name, seq) for seq in (1, 2, 3))
    with serve(script.address) as url:
        page.open(url)
        wait_for_points(page, 3)
        assert page.text("#name") == table(page)[0][0] == name
        assert page.value("document.querySelectorAll('main img').length") == 0


def test_a_long_name_is_whole_and_troubled_symbols_are_marked(page, script):
    script.publish(estimate(name, 1) for name in ("A", "B", "MMMMMMMMMM"))
    script.more_status = {
        "losing": {"B": "late"},
        "uncalibrated": ["MMMMMMMMMM"],
        "calibration_age": 30,
    }
    with serve(script.address) as url:
        page.open(url + "#symbol=MMMMMMMMMM")
        wait_for_text(
            page, "#alarm", "Losing the ticks of B (late). The calibration is 30 days old."
        )
        wait_for_text(page, "#count", "3 symbols")
        wait_for_text(page, "#usual", "no calibration")
        assert page.value(f"{ROWS}.map(row => row.className)") == [
            "row",
            "row losing",
            "row general",
        ]
        assert [row[2] for row in table(page)] == ["1.00×", "1.00×", "–"]
        for cell in (f"{ROWS}[2].firstChild", "document.getElementById('name')"):
            assert page.value(f"{cell}.scrollWidth <= {cell}.clientWidth")


def test_one_command_charts_a_venue(page):
    def trade(number, price):  # is made when it is due, with the time of that moment
        sleep(0.02)
        return message(
            "binance",
            ("BTCUSDT", "ETHUSDT")[number % 2],
            number // 2 + 1,
            time_ns() // 10**6,
            price,
        )

    script = [partial(trade, *each) for each in enumerate(random_walk(6000))]
    words = [
        "dashboard",
        "--connect",
        "binance",
        "BTCUSDT",
        "ETHUSDT",
        "--port",
        0,
        "--delta",
        "250ms",
    ]
    with (
        mock_venue("binance", script) as mock,
        command(*words, "--url", mock.url, stdout=subprocess.PIPE) as process,
    ):
        mock.go.set()
        page.open(process.stdout.readline().strip() + "#symbol=ETHUSDT")
        page.until(f"(async () => {PLOTS}.vol.data[3].filter(Number.isFinite).length > 12)()")
        assert inked(page, "vol", "vol") > 10
        assert [row[0] for row in table(page)] == ["BTCUSDT", "ETHUSDT"]
        assert (page.text("#state"), page.text("#usual")) == ("Live", "no calibration")
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130


def test_each_way_that_a_feed_dies_raises_an_alarm(page, script):
    script.publish([estimate("A", 1)])
    with serve(script.address) as url:
        page.open(url)
        for state, label, alarm in [
            ("live", "Live", ""),
            ("silent", "No ticks", "no tick for 75 s"),
            (None, "No stream", "No heartbeat since"),
            ("live", "Live", ""),
        ]:
            script.state = state
            wait_for_text(page, "#state", label)
            assert alarm in page.text("#alarm")
            assert page.value("document.getElementById('alarm').checkVisibility()") == bool(alarm)
    wait_for_text(page, "#state", "Disconnected")
    assert "grayscale" in page.value("getComputedStyle(document.querySelector('main')).filter")


def test_the_charts_follow_the_system_between_light_and_dark(page, script):
    script.publish(estimate("A", seq) for seq in range(1, 200))
    backgrounds = set()
    with serve(script.address) as url:
        page.open(url)
        wait_for_points(page, 199)
        for scheme in ("dark", "light"):
            page.prefer(scheme)
            page.value("new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)))")
            backgrounds.add(page.value("getComputedStyle(document.body).backgroundColor"))
            assert inked(page, "iv", "iv") > 300
    assert len(backgrounds) == 2


def test_pointing_reads_the_past_and_dragging_zooms_every_chart(page, script):
    def mouse(kind, minute, clicks=1):
        x, y = page.value(f"""(async () => {{
            const plot = {PLOTS}.vol, box = plot.over.getBoundingClientRect();
            return [box.x + plot.valToPos({OPEN.timestamp() + 60 * minute}, 'x'), box.y + 20];
        }})()""")
        event = {"type": f"mouse{kind}", "button": "left", "clickCount": clicks}
        page.call("Input.dispatchMouseEvent", x=x, y=y, **event)

    def wait_for_span(minutes):
        span = "({min, max}) => Math.abs((max - min) / 60 - " + f"{minutes}) < 2"
        page.until(f"(async () => Object.values({PLOTS}).map(p => p.scales.x).every({span}))()")

    script.publish(estimate("A", seq) for seq in range(1, 201))
    with serve(script.address) as url:
        page.open(url)
        wait_for_points(page, 200)
        mouse("Moved", 30)
        wait_for_text(page, "#price", "130.00")
        for kind, minute in (("Pressed", 30), ("Moved", 90), ("Released", 90)):
            mouse(kind, minute)
        script.publish([estimate("A", 201)])
        wait_for_points(page, 201)
        wait_for_span(60)
        for kind in ("Pressed", "Released"):
            mouse(kind, 60, clicks=2)
        wait_for_span(390)
        page.call("Input.dispatchMouseEvent", type="mouseMoved", x=1, y=1)
        wait_for_text(page, "#price", "301.00")
