import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from hfsv_batch.cli.evaluate import evaluate
from hfsv_batch.evaluation.text import scores_text
from hfsv_batch.evaluation.walk import calibrate_for, read_histories
from hfsv_batch.fitting.settings import FitSettings
from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.reading.source import open_ticks
from hfsv_stream.simulation.days import simulate_days
from hfsv_stream.simulation.design import WIDE

pytestmark = pytest.mark.filterwarnings("ignore::hfsv_stream.errors.ConvergenceWarning")


@pytest.fixture(scope="module")
def simulated():
    return list(simulate_days(replace(WIDE, quotes=True, rate=0.3), 4, seed=5))


@pytest.fixture(scope="module")
def ticks(simulated):
    return pl.concat(day.tick_frame() for day in simulated)


def test_a_calibration_sees_only_its_window_of_earlier_days(ticks, simulated):
    with open_ticks(ticks) as source:
        history = next(read_histories(source, 60))
    fit = calibrate_for(history, 3, FitSettings(60, draws=8), 2, None)
    assert fit.dates == (simulated[1].date, simulated[2].date)


def test_the_command_scores_what_it_can_and_names_the_rest(ticks, simulated, tmp_path, capsys):
    lone = simulated[0].tick_frame().with_columns(symbol=pl.lit("LONE"))
    pl.concat([ticks, lone]).write_parquet(tmp_path / "ticks.parquet")
    with pytest.warns(DataWarning, match="LONE: left out"):
        evaluate([tmp_path / "ticks.parquet"], delta="15s", draws=50, json=True)
    scores = json.loads(capsys.readouterr().out)
    assert [day["date"] for day in scores["days"]] == [str(day.date) for day in simulated[1:]]
    found = np.array([day["iv"] for day in scores["days"]])
    assert found == pytest.approx([day.truth["iv"][-1] for day in simulated[1:]], rel=0.35)
    assert scores["qlike"]["iv_ahead"]["ewma"]["forecasts"] == 3 * 77
    assert max(map(len, scores_text(scores).splitlines())) <= 80


@pytest.mark.filterwarnings("ignore::hfsv_stream.errors.DataWarning")
def test_one_day_is_refused(simulated, tmp_path):
    simulated[0].tick_frame().write_parquet(tmp_path / "ticks.parquet")
    with pytest.raises(InputError, match="two or more days"):
        evaluate([tmp_path / "ticks.parquet"])
