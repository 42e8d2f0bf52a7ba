import datetime as dt
import weakref
from collections import UserDict
from dataclasses import replace

import arviz
import h5py
import numpy as np
import pytest

from hfsv_stream.calibration import layout, load_calibration
from hfsv_stream.errors import InputError
from hfsv_stream.ticks.hours import Market
from tests.calibration.made_up import assert_same_fits, made_up_calibration, made_up_fit

ODD = ["NA", "BRK.B", "BRK B", "EUR/USD", "=1+1", "<b>", "日経", "", " x ", "a\0b", "long" * 99]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    symbols = ["IBM", *ODD, *(f"S{i}" for i in range(25))]
    fits = {
        symbol: made_up_fit(i, days=1 + i % 3, first=dt.date(2024, 3, 1 + i % 5))
        for i, symbol in enumerate(symbols)
    }
    fits["NA"] = replace(fits["NA"], priors={"rho": (0.0, 0.3)}, diagnostics={})
    path = tmp_path_factory.mktemp("saved") / "cal.nc"
    made_up_calibration(fits).save(path)
    return path, fits


def test_every_number_and_name_comes_back(saved):
    path, fits = saved
    assert_same_fits(load_calibration(path).fits, fits)


def test_the_choices_come_back(tmp_path):
    written = made_up_calibration({"A": made_up_fit()}, seed=2**70, noise=2.5e-7, leverage=False)
    written = replace(written, market=Market("24x5", "08:00-17:00", "Europe/London"))
    written.save(tmp_path / "cal.nc")
    assert repr(load_calibration(tmp_path / "cal.nc")) == repr(written)


def test_arviz_opens_it(saved):
    path, fits = saved
    data = arviz.from_netcdf(path)
    assert data.posterior.alpha.dims == ("chain", "draw", "symbol")
    fit = fits["BRK.B"]
    np.testing.assert_equal(data.posterior.season.sel(symbol="BRK.B").data, fit.posterior["season"])
    assert len(arviz.summary(data, "alpha", kind="stats")) == len(fits)
    daily = data.daily.iv.sel(symbol="NA")
    assert daily.date.data.astype("M8[D]").tolist() == [*fits["NA"].dates, None]
    assert data.priors.alpha.sel(symbol="IBM", moment="sd") == 2.0
    times = data.volatility.log_vol.sel(symbol="BRK.B").time.data
    np.testing.assert_equal(times.astype(np.int64), fit.path_time)


def test_some_symbols_and_some_draws(saved):
    path, fits = saved
    light = load_calibration(path, ["S20", "IBM", "S22"], max_draws=20).fits
    assert list(light) == ["IBM", "S20", "S22"]
    for symbol, fit in light.items():
        every_third = fits[symbol].posterior["season"].reshape(1, 60, 5)[:, ::3]
        np.testing.assert_equal(fit.posterior["season"], every_third)
        assert fit.constants == fits[symbol].constants
    assert load_calibration(path, "IBM", max_draws=99).fits["IBM"].posterior["mu"].shape == (1, 60)


def test_smoothed_volatility_is_a_tidy_frame(saved):
    path, fits = saved
    calibration = load_calibration(path)
    assert len(calibration.smoothed_volatility()) == sum(f.path_time.size for f in fits.values())
    row = calibration.smoothed_volatility("NA").row(7, named=True)
    mean, lo, hi = fits["NA"].path[1, 1]
    assert row == {
        "symbol": "NA",
        "date": dt.date(2024, 3, 3),
        "time": dt.datetime(2024, 3, 3, 16, tzinfo=dt.UTC),
        "log_vol": mean,
        "log_vol_lo": lo,
        "log_vol_hi": hi,
        "vol_annual": pytest.approx(np.exp(mean) * np.sqrt(252 * 23400)),
    }
    with pytest.raises(InputError, match="without max_draws"):
        load_calibration(path, max_draws=9).smoothed_volatility()


def test_writing_holds_only_a_few_fits(tmp_path):
    alive, most = weakref.WeakValueDictionary(), []

    class Lazy(UserDict):
        def __getitem__(self, symbol):
            fit = made_up_fit()
            alive[len(most)] = fit.posterior["alpha"]
            most.append(len(alive))
            return fit

    made_up_calibration(Lazy({f"S{i}": None for i in range(100)})).save(tmp_path / "cal.nc")
    assert max(most) <= 2 * layout.BLOCK + 1


def test_an_unknown_symbol_is_named_with_its_likes(saved):
    with pytest.raises(InputError, match=r"cal.nc holds no symbol 'ibm', but 'IBM'"):
        load_calibration(saved[0], "ibm")


def test_any_flipped_bit_or_cut_is_refused(tmp_path):
    path = tmp_path / "cal.nc"
    made_up_calibration({"A": made_up_fit()}).save(path)
    good = path.read_bytes()
    spread = np.linspace(1500, len(good) - 1, 60, dtype=int)
    for place in [*range(8, 1500, 7), *spread]:
        flipped = good[:place] + bytes([good[place] ^ 16]) + good[place + 1 :]
        for bad in (flipped, good[:place]):
            path.write_bytes(bad)
            with pytest.raises(InputError, match=r"cal.nc is damaged"):
                load_calibration(path)


def test_other_files_are_refused(tmp_path, saved):
    (tmp_path / "empty.nc").touch()
    (tmp_path / "ticks.csv").write_text("time,price\n")
    with h5py.File(tmp_path / "other.nc", "w") as file:
        file["posterior/mu"] = np.zeros((1, 9))
    (tmp_path / "new.nc").write_bytes(saved[0].read_bytes())
    with h5py.File(tmp_path / "new.nc", "r+") as file:
        file.attrs[layout.VERSION_ATTRIBUTE] = layout.VERSION + 1
    for name, message in {
        "missing.nc": "No such file",
        ".": "Is a directory",
        "empty.nc": "is empty",
        "ticks.csv": "not an hfsv calibration",
        "other.nc": "not an hfsv calibration",
        "new.nc": "upgrade hfsv",
    }.items():
        with pytest.raises(InputError, match=message):
            load_calibration(tmp_path / name)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    path = tmp_path / "cal.nc"
    path.write_text("old")
    with pytest.raises(InputError, match="another number of draws"):
        made_up_calibration({"A": made_up_fit(), "B": made_up_fit(shape=(2, 9))}).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
