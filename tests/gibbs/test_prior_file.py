import math
import re

import pytest

from hfsv_batch.fitting.prior_file import Priors
from hfsv_stream.errors import InputError

YEAR = 252 * 6.5 * 3600


def read(tmp_path, text, symbol="IBM", price=100.0):
    (tmp_path / "priors.toml").write_text(text)
    return Priors(tmp_path / "priors.toml").per_second(symbol, price, YEAR)


def test_peoples_units_come_back_from_the_moments(tmp_path):
    text = """
        annual_volatility = 0.25
        volatility_uncertainty = 0.3
        half_life_minutes = 20
        log_vol_sd = 0.4
        spread = 0.04
        tick = 0.01
        leverage_sd = 0.2
    """
    priors = read(tmp_path, text, price=200.0)
    (alpha, alpha_sd), (theta, theta_sd) = priors["alpha"], priors["theta"]
    assert math.exp(2 * alpha) * YEAR == pytest.approx(0.25**2)
    assert (alpha_sd, theta_sd) == (0.3, theta / 2)
    assert math.exp(-theta * 20 * 60) == pytest.approx(0.5)
    assert priors["tau2"][0] / (2 * theta) == pytest.approx(0.4**2)
    assert math.sqrt(priors["xi2"][0]) == pytest.approx(1e-4)
    assert priors["rho"] == (0, 0.2)
    assert "mu" not in priors


def test_a_vix_level_follows_the_paper(tmp_path):
    level = math.log(math.log(1.18)) - math.log(251 * 6.5 * 3600) / 2
    assert read(tmp_path, "vix = 18")["alpha"][0] == pytest.approx(level, abs=0.003)


def test_a_symbols_table_overrides_the_common_one_in_any_unit(tmp_path):
    text = """
        vix = 18
        tick = 0.05
        per_second.theta = { mean = 1e-3, sd = 1e-4 }
        [symbols."BRK.B"]
        annual_volatility = 0.5
        spread = 0.02
        half_life_minutes = 1
        [symbols.F]
        noise_bp = 3
    """
    common, own = read(tmp_path, text), read(tmp_path, text, "BRK.B")
    assert common["theta"] == (1e-3, 1e-4)
    assert own["theta"][0] == pytest.approx(math.log(2) / 60)
    assert math.exp(own["alpha"][0]) * YEAR**0.5 == pytest.approx(0.5)
    assert own["xi2"] == common["xi2"]  # the common tick is still wider than its spread
    assert read(tmp_path, text, "F")["xi2"][0] == pytest.approx(9e-8, rel=1e-9, abs=0)


def test_the_papers_priors_are_its_per_millisecond_values():
    priors = Priors("paper").per_second("IBM", 100.0, YEAR)
    assert priors["alpha"][0] == pytest.approx(-13 + math.log(1000) / 2, abs=1e-3)
    assert priors["theta"][0] == pytest.approx(1000 * 5.6e-7)
    assert priors["tau2"][0] == pytest.approx(1000 * 1.3e-7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("halflife = 3", "'halflife' is not a prior; use annual_volatility"),
        ("annual_volatility = 25", "0.2 means 20%"),
        ("vix = 'high'", "Expected a number, got `str` - at `vix`"),
        ("spread = -1", "`spread`"),
        ("tick = nan", "`tick`"),
        ("vix = 18\nannual_volatility = 0.2", "set the same prior"),
        ("log_vol_sd = 0.3", "needs half_life_minutes"),
        ("per_second.rho = {mean = -0.5, sd = 0.1}", "needs mean = 0"),
        ("per_second.xi2 = {mean = 0, sd = 0.1}", "must be positive"),
        ("[symbols.IBM]\nvix = 0", "[symbols.IBM]"),
        ("symbols = 3", "as [symbols.IBM]"),
        ("vix 18", "line 1"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"priors.toml.*{re.escape(message)}"):
        read(tmp_path, text)
