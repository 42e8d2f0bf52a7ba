import json
import math
from dataclasses import replace

import arviz
import numpy as np
import pytest

from hfsv_batch.cli.summary import summary
from tests.calibration.made_up import made_up_calibration, made_up_fit

ODD = "[red]\x1b[2J"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    fixed = made_up_fit(1)
    fixed.posterior["xi2"][:] = 2.5e-7
    fixed.posterior["alpha"][:] = math.log(0.2 / math.sqrt(252 * 23400))
    fixed.posterior["season"][:] = 0.0
    fixed.posterior["tau2"][:] = 0.3**2 * 2 * math.log(2) / 900  # log volatility has an sd of 0.3
    fixed.posterior["theta"][:] = math.log(2) / 900
    settled = replace(fixed, diagnostics={"mu": (500.0, 1.001)})
    path = tmp_path_factory.mktemp("summary") / "cal.nc"
    made_up_calibration({"IBM": made_up_fit(), ODD: settled}).save(path)
    return path


def test_json_agrees_with_arviz_on_the_same_file(path, capsys):
    summary(path, json=True)
    shown = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    data = arviz.from_netcdf(path).sel(symbol="IBM")
    tau2 = data.posterior.tau2
    expected = {
        "mean": tau2.mean(),
        "sd": tau2.std(ddof=1),
        "lo": tau2.quantile(0.025),
        "hi": tau2.quantile(0.975),
        "ess": arviz.ess(tau2.data),
        "rhat": arviz.rhat(tau2.data),
    }
    parameters = shown["IBM"]["parameters"]
    assert parameters["tau2"] == pytest.approx({k: float(v) for k, v in expected.items()})
    assert parameters["alpha"]["ess"] == 812  # from before thinning
    day = shown["IBM"]["days"][1]
    assert day["date"] == "2024-03-05"
    assert day["iv"]["hi"] == pytest.approx(np.quantile(data.daily.iv.sel(day=1), 0.975))
    held = {"mean": 2.5e-7, "sd": 0, "lo": 2.5e-7, "hi": 2.5e-7, "ess": None, "rhat": None}
    assert shown[ODD]["parameters"]["xi2"] == held


def test_tables_speak_plainly_and_keep_a_symbol_as_text(path, capsys):
    summary(path)
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    first, second = " ".join(text.split()).split(repr(ODD))
    assert "have not settled on theta" in first
    assert "The chains agree" in second
    rms = 20 * math.exp(0.3**2)  # of a log-normal volatility whose median is 20%
    for line in (f"volatility, % {rms:.1f} ", "Half-life, minutes 15.0 ", "basis points 5.00 "):
        assert line in second


def test_one_symbol(path, capsys):
    summary(path, symbol=("IBM",), json=True)
    assert list(json.loads(capsys.readouterr().out)) == ["IBM"]
