"""The public names and their signatures. A change here breaks users' code."""

import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import hfsv_batch
import hfsv_stream

PUBLIC = """
calibrate(ticks, *, delta='5s', model='market', noise='estimate', leverage=True, priors=None,
    draws=None, chains=4, seed=0, last=None, warm_start=None, jobs=None, scheduler=None,
    progress=True, **reading)
Calibration has fits model delta market price seed noise leverage
Calibration.symbols
Calibration.smoothed_volatility(symbol=None)
Calibration.predict_iv(symbol=None, *, duration=None, days_ahead=1, seed=0)
Calibration.save(path)
ConvergenceWarning is a HfsvWarning
DataWarning is a HfsvWarning
Estimate has symbol time seq observed price log_vol log_vol_lo log_vol_hi vol_annual vol_usual iv
    iv_lo iv_hi jump_var iv_ahead iv_close iv_close_lo iv_close_hi pit log_score ess
    bin_var iv_ahead_lo iv_ahead_hi move_95 move_99
HfsvWarning is a UserWarning
InputError is a ValueError
PriorWarning is a HfsvWarning
Status has protocol time state symbols delta horizon market feed_time silence lag ticks estimates
    gaps drops losing uncalibrated calibration_age packs
Subscription.alive
Subscription.poll(timeout=0.0)
Subscription.close()
VolatilityFilter(calibration, *, delta=None, particles=None, seed=0, horizon='5min')
VolatilityFilter.drops
VolatilityFilter.run(ticks, **reading)
VolatilityFilter.update(symbol, time, price=None, *, bid=None, ask=None)
VolatilityFilter.advance(time)
VolatilityFilter.finish()
ZeroReturnWarning is a HfsvWarning
day_so_far(address, symbol, *, timeout=5.0, key=None, server_key=None)
load_calibration(path, symbols=None, *, max_draws=None)
read_ticks(ticks, **reading)
subscribe(address='tcp://127.0.0.1:5556', symbols=(), *, key=None, server_key=None)
"""


def outline(function):
    """A signature without its annotations, which it must have."""
    signature = inspect.signature(function)
    parameters = [each for each in signature.parameters.values() if each.name != "self"]
    assert signature.empty not in [signature.return_annotation, *(p.annotation for p in parameters)]
    return inspect.Signature([each.replace(annotation=each.empty) for each in parameters])


def describe(name, value):
    assert value.__doc__, name
    if not inspect.isclass(value):
        yield f"{name}{outline(value)}"
    elif issubclass(value, Exception):
        yield f"{name} is a {value.__base__.__name__}"
    else:
        if fields := inspect.get_annotations(value):
            yield f"{name} has {' '.join(fields)}"
        elif name != "Subscription":  # which only `subscribe` makes
            yield f"{name}{outline(value.__init__)}"
        for member, method in vars(value).items():
            if not member.startswith("_") and member not in fields:
                yield f"{name}.{member}{outline(method) if callable(method) else ''}"


def described():
    for package in (hfsv_batch, hfsv_stream):
        for name in dir(package):
            yield from describe(name, getattr(package, name))


def test_the_api_is_as_promised():
    assert "\n".join(described()).split() == PUBLIC.split()


def test_each_name_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs/python.md").read_text("utf-8")
    for name in hfsv_batch.__all__ + hfsv_stream.__all__:
        assert f"{name}`" in manual


@pytest.mark.parametrize("package", [hfsv_batch, hfsv_stream])
def test_an_unknown_name_is_an_attribute_error(package):
    assert not hasattr(package, "nothing")


def test_a_subscriber_loads_no_compiler():
    script = "import sys, hfsv_batch; from hfsv_stream import subscribe; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numba", "polars", "scipy", "pandas"} & set(loaded)
