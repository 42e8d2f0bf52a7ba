"""The live commands as a user runs them."""

import re
from dataclasses import replace

import pytest

from hfsv_batch.demo import runs as demo
from hfsv_stream.calibration import load_calibration
from hfsv_stream.cli.replay import replay
from hfsv_stream.errors import InputError
from hfsv_stream.filter.live import VolatilityFilter
from tests.feed.rig import ANY_PORT, PARTICLES, PATIENCE, Reader, assert_same, command, read_record


def test_a_real_day_streams_as_it_filters(tick_data, calibration_file, tmp_path):
    fitted = load_calibration(calibration_file)
    replace(fitted, fits={"IBM": fitted.fits["AAA"]}).save(tmp_path / "ibm.nc")
    day = tick_data / "lean/ibm/20131011_trade.zip"
    ticks, out = f"ipc://{tmp_path}/ticks", f"ipc://{tmp_path}/out"
    words = ["--calibration", tmp_path / "ibm.nc", "--particles", PARTICLES, "--ticks", ticks]
    words += ["--publish", out, "-o", tmp_path / "r.csv", "--exit-on-end"]
    with (
        command("stream", *words) as stream,
        Reader(out, "vol|IBM|") as reader,
        command("replay", day, "--publish", ticks, "--speed", "max") as player,
    ):
        found = reader.to_end()
        reader.socket.close()
        assert stream.wait(PATIENCE) == player.wait(PATIENCE) == 0
    expected = VolatilityFilter(tmp_path / "ibm.nc", particles=PARTICLES).run(day)
    assert len(expected) > 4670
    assert_same(found, expected)
    assert_same(read_record(tmp_path / "r.csv"), expected)


def test_an_empty_stretch_is_refused(today):
    with pytest.raises(InputError, match="nothing to replay; the ticks run from 2024-01-04 09:30"):
        replay([today], publish=ANY_PORT, start="12:00", end="11:00")


def test_the_demo_shows_bands_that_hold_the_truth(monkeypatch, capsys):
    monkeypatch.setattr(demo, "_DRAWS", 64)
    demo.compare(seed=0)
    text = " ".join(capsys.readouterr().out.split())
    assert "16:00" in text and "4,680 estimates" in text
    assert int(re.search(r"band in (\d+)%", text)[1]) >= 80
