import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import msgspec
import pytest
from rich.cells import cell_len
from rich.console import Console

from hfsv_stream.dashboard.health import Health
from hfsv_stream.dashboard.terminal import Sparklines, screen
from tests.dashboard.scripted import estimate


@contextmanager
def watching(*words):
    command = [sys.executable, "-m", "hfsv_stream", "watch", *words]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_pipe_gets_a_named_symbol_from_the_open_until_the_end(script):
    script.publish(estimate(symbol, seq) for seq in (1, 2, 3) for symbol in ("A", "AA"))
    with watching(script.address, "A", "TYPO") as process:
        lines = [process.stdout.readline() for _ in range(3)]  # flushed while it still runs
        script.publish([estimate("AA", 4), estimate("A", 4)])
        lines.append(process.stdout.readline())
        script.state = "ended"
        rest, errors = process.communicate()
    rows = [json.loads(line) for line in lines]
    assert [(row["symbol"], row["seq"]) for row in rows] == [("A", seq) for seq in (1, 2, 3, 4)]
    assert (rows[0]["time"], rows[0]["price"]) == ("2024-01-04T14:31:00Z", 101)
    assert (rest, process.returncode) == ("", 0)
    assert "no estimate for 'TYPO'" in errors


def test_a_pipe_is_told_of_silence_and_ctrl_c_is_clean(script):
    script.state = "silent"
    with watching(script.address) as process:
        assert "no tick for 75 s" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert (*process.communicate(), process.returncode) == ("", "", 130)


def shown(estimates, lines=24, general=()):
    sparklines = Sparklines()
    sparklines.add(estimates)
    latest = {each.symbol: each for each in estimates}
    followed = SimpleNamespace(
        latest=latest, status=SimpleNamespace(uncalibrated=general, horizon=300.0)
    )
    console = Console(width=80, color_system=None)
    with console.capture() as capture:
        console.print(screen(followed, sparklines, Health("live", "Live"), "10:00:00", lines))
    return capture.get().splitlines()


def test_the_table_shows_the_values_and_a_rising_sparkline():
    row = shown([estimate("IBM", seq, 0.1 * 2 ** (seq / 4)) for seq in range(1, 9)])[2]
    assert row.split() == ["IBM", "108.00", "40.0%", "30–54%", "2.00", "0.080", "4.00", "▁▂▃▄▅▆▇█"]


def test_the_forecasts_follow_if_the_stream_has_them():
    heading, row = shown([estimate("IBM", 1)])[-2:]
    assert heading.startswith("Next 5 min")
    assert row.split() == ["IBM", "0.040", "0.020–0.090", "±0.41%", "±1.23%"]
    assert len(shown([msgspec.structs.replace(estimate("IBM", 1), move_95=None)])) == 3


def test_a_symbol_with_no_calibration_is_marked_and_has_no_usual_level():
    lines = shown([estimate(name, 1) for name in ("RENDERUSDT", "IBM")], general=["RENDERUSDT"])
    assert [line.split()[:5:4] for line in lines[2:4]] == [["IBM", "1.00"], ["RENDERUSDT*", "–"]]
    assert lines[-1].startswith("* No calibration")


def test_a_pipe_is_told_who_is_losing_ticks(script):
    script.more_status = {"losing": {"B\x1b": "late"}}
    with watching(script.address) as process:
        assert process.stderr.readline() == "hfsv: Losing the ticks of B\ufffd (late).\n"


@pytest.mark.parametrize("name", ["[red]A[/]", "\x1b[2J\nB", "株式会社" * 9])
def test_any_name_and_any_size_fit_80_columns(name):
    lines = shown([estimate(name, seq, 12.5 if seq == 400 else 1.0) for seq in range(1, 401)])
    assert len(lines) == 6
    assert max(map(cell_len, lines)) <= 80
    assert "\x1b" not in "".join(lines)
    assert name[1:3] in lines[2]
    assert "1250.0% 926–1687%" in " ".join(lines[2].split())
    assert lines[2].endswith("█")


def test_a_short_screen_lists_the_most_agitated():
    lines = shown([estimate(f"S{i}", 1, 0.1 + i / 100) for i in range(100)], lines=8)
    assert [line.split()[0] for line in lines[2:-1]] == ["S99", "S98", "S97"]
    assert "3 of 100 symbols" in lines[-1]
