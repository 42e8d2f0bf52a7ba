"""Skill on real ticks: the forecasts, the band and the moves must not get worse.

These days are among those that the pooled numbers were fitted to, so this guards against harm and
proves nothing else. Each limit is the measured figure plus a little more than another seed changes.
"""

import os
import warnings
from pathlib import Path

import polars as pl
import pytest

from hfsv_batch.evaluation.scores import match, summarise
from hfsv_batch.evaluation.walk import read_histories
from hfsv_batch.evaluation.yardsticks import measure, tables
from hfsv_batch.fitting.levels import live_bins
from hfsv_batch.fitting.run import fit_symbol
from hfsv_batch.fitting.settings import FitSettings
from hfsv_stream.errors import HfsvWarning
from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.estimate import as_frame
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.source import open_ticks

DATA = os.environ.get("HFSV_TICK_DATA")
pytestmark = pytest.mark.skipif(not DATA, reason="HFSV_TICK_DATA names no folder of real ticks")

SETTINGS = FilterSettings(5.0)
UAE = {"calendar": "24x7", "timezone": "Asia/Dubai", "hours": "10:00-14:45"}


def scores_of(file, days, **reading):
    with warnings.catch_warnings(action="ignore", category=HfsvWarning):
        with open_ticks([Path(DATA, "corpus", file)], ReadOptions(**reading)) as source:
            (history,) = read_histories(source, SETTINGS.delta)
        earlier, later = history.days[:4], history.days[4:days]
        session = history.market.session_seconds
        fit = fit_symbol(earlier, FitSettings(draws=20), session_seconds=session)
    found = ParticleBank([history.symbol], [fit], SETTINGS, 1.0).step(live_bins(later))
    measured = ([measure(d, history.prices[d.date], SETTINGS) for d in p] for p in (earlier, later))
    frame = as_frame(found, pl.Series([history.symbol]))
    return summarise(match(frame, tables(history.symbol, *measured)))


def against_the_desk(scores, span):
    desk = scores["rescaled"][span]["desk"]
    return desk["difference"] / desk["baseline"]


@pytest.mark.parametrize(
    ("file", "days", "reading", "ahead", "minute", "band", "iv"),
    [
        ("india.parquet", 15, {"calendar": "XBOM", "symbol": ("INFY",)}, -0.11, -0.005, 3.0, 0.06),
        ("uae-quotes.parquet", 30, UAE | {"symbol": ("FAB",)}, -0.03, -0.02, 4.4, 0.09),
    ],
    ids=["liquid", "thin"],
)
def test_skill(file, days, reading, ahead, minute, band, iv):
    scores = scores_of(file, days, **reading)
    assert against_the_desk(scores, "iv_ahead") < ahead
    assert against_the_desk(scores, "log_vol") < minute
    assert scores["band"] < band
    assert scores["iv"]["median_abs_log_ratio"] < iv
    assert 0.035 < scores["moves"]["move_95"]["passed"] < 0.07
    assert scores["moves"]["move_99"]["passed"] < 0.02
