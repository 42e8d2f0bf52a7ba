import datetime as dt
import warnings

import numpy as np
import polars as pl
import pytest

from hfsv_batch.cli.calibrate import calibrate as command
from hfsv_batch.overnight import task
from hfsv_batch.overnight.calibrate import calibrate
from hfsv_stream.calibration import load_calibration
from hfsv_stream.errors import ConvergenceWarning, DataWarning, InputError
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.simulation.days import simulate_days
from hfsv_stream.simulation.design import PAPER
from tests.calibration.made_up import assert_same_fits

pytestmark = pytest.mark.filterwarnings("ignore::hfsv_stream.errors.ConvergenceWarning")


def only(ticks, symbol):
    return ticks.filter(pl.col("symbol") == symbol)


def test_the_papers_priors_recover_a_days_variance():
    [day] = simulate_days(PAPER, 1, seed=3)
    options = {"model": "paper", "priors": "paper", "delta": "30s", "draws": 200}
    fit = calibrate(day.tick_frame(), **options).fits["SIM"]
    assert fit.priors["alpha"] == pytest.approx((-9.546, 10))
    assert fit.daily["iv"].mean() == pytest.approx(day.truth["iv"][-1], rel=0.4)


def test_draws_depend_on_seed_and_name_but_not_on_other_symbols(ticks, quick, expected):
    alone = only(ticks, "D")
    assert_same_fits(calibrate(alone, jobs=2, **quick).fits, {"D": expected["D"]})
    renamed = calibrate(alone.with_columns(symbol=pl.lit("Z")), **quick).fits["Z"]
    reseeded = calibrate(alone, **quick | {"seed": 6}).fits["D"]
    for other in (renamed, reseeded):
        assert not np.isin(other.posterior["alpha"], expected["D"].posterior["alpha"]).all()


def test_no_noise_and_no_leverage_are_held_at_zero(ticks, quick):
    fit = calibrate(only(ticks, "A"), model="paper", noise="none", leverage=False, **quick).fits[
        "A"
    ]
    assert not fit.posterior["xi2"].any()
    assert not fit.posterior["rho"].any()


def test_last_takes_the_newest_days(ticks, quick):
    newest = only(ticks, "A").filter(pl.col("time").dt.date() == dt.date(2024, 1, 3))
    cut = calibrate(only(ticks, "A"), last=1, **quick)
    assert_same_fits(cut.fits, calibrate(newest, **quick).fits)


def test_a_warm_start_reaches_the_symbols_it_holds(ticks, quick, expected, tmp_path):
    calibrate(only(ticks, "A"), **quick).save(tmp_path / "old.nc")
    fits = calibrate(ticks, symbol="A,C", warm_start=tmp_path / "old.nc", jobs=1, **quick).fits
    assert not np.array_equal(fits["A"].posterior["alpha"], expected["A"].posterior["alpha"])
    assert_same_fits({"C": fits["C"]}, {"C": expected["C"]})
    with pytest.raises(InputError, match="holds the market model"):
        calibrate(ticks, model="paper", warm_start=tmp_path / "old.nc")


def test_a_warning_names_its_symbol(ticks, quick):
    with warnings.catch_warnings(action="error", category=ConvergenceWarning):  # noqa: SIM117
        with pytest.raises(ConvergenceWarning, match=r"^C: "):
            calibrate(only(ticks, "C"), **quick)


def test_bad_symbols_spoil_nothing_else(ticks, quick, expected, tmp_path):
    flat = only(ticks, "A").with_columns(symbol=pl.lit("FLAT"), price=10.0)
    few = only(ticks, "A").head(3).with_columns(symbol=pl.lit("FEW"))
    pl.concat([flat, few, only(ticks, "C")]).write_parquet(tmp_path / "ticks.parquet")
    with pytest.warns(DataWarning) as caught:
        status = command([tmp_path / "ticks.parquet"], output=tmp_path / "cal.nc", jobs=1, **quick)
    assert status == 3
    reported = [str(w.message).split(":")[0] for w in caught if w.category is DataWarning]
    assert reported == ["left out FEW", "left out FLAT"]
    assert_same_fits(load_calibration(tmp_path / "cal.nc").fits, {"C": expected["C"]})


def test_a_fault_in_the_sampler_costs_one_symbol(ticks, quick, monkeypatch):
    fit_symbol = task.fit_symbol

    def faulty(days, settings, **rest):
        if settings.seed == task.symbol_seed(quick["seed"], "A"):
            raise ZeroDivisionError
        return fit_symbol(days, settings, **rest)

    monkeypatch.setattr(task, "fit_symbol", faulty)
    with pytest.warns(DataWarning, match="left out A: .*ZeroDivisionError"):
        assert calibrate(ticks, symbol="A,C", jobs=1, **quick).symbols == ("C",)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("missing.csv", {}, "missing.csv"),
        ("empty.csv", {}, "empty.csv"),
        ("good.csv", {"reading": ReadOptions(symbol=("NOPE",))}, "NOPE"),
        ("few.csv", {}, "cannot calibrate A: "),
        ("flat.csv", {}, "cannot calibrate A: "),
        ("night.csv", {}, "A"),
        ("good.csv", {"delta": "soon"}, "--delta"),
        ("good.csv", {"noise": "-1"}, "--noise"),
        ("good.csv", {"noise": "nan"}, "--noise"),
        ("good.csv", {"draws": 0}, "--draws"),
        ("good.csv", {"chains": 0}, "--chains"),
        ("good.csv", {"seed": -1}, "--seed"),
        ("good.csv", {"last": 0}, "--last"),
        ("good.csv", {"jobs": 0}, "--jobs"),
        ("good.csv", {"priors": "none.toml"}, "none.toml"),
        ("good.csv", {"warm_start": "good.csv"}, "not an hfsv calibration"),
        ("good.csv", {"output": "nowhere/cal.nc"}, "cannot write"),
        ("good.csv", {"output": "good.csv"}, "is one of the tick files"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(
    ticks, tmp_path, monkeypatch, name, options, message
):
    good = only(ticks, "A").head(300)
    good.write_csv(tmp_path / "good.csv")
    good.head(3).write_csv(tmp_path / "few.csv")
    good.with_columns(price=10.0).write_csv(tmp_path / "flat.csv")
    good.with_columns(pl.col("time") - pl.duration(hours=9)).write_csv(tmp_path / "night.csv")
    (tmp_path / "empty.csv").touch()
    before = set(tmp_path.iterdir())
    monkeypatch.chdir(tmp_path)
    output = tmp_path / options.get("output", "cal.nc")
    with pytest.raises(InputError, match=message):
        command([tmp_path / name], **options | {"output": output})
    assert set(tmp_path.iterdir()) == before
