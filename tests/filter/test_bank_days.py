"""The bank through batches, nights, breaks, outages and wild prices."""

import numpy as np
import pytest

from hfsv_stream.filter.records import VALUES
from hfsv_stream.model.forecast import predict_iv
from tests.filter.banks import assert_same, make_bank, run
from tests.model.law import MARKET, PAPER, certain_fit, constants, make_bins, simulate

FIXED = constants(5.0)
CALM = MARKET | {"jump_rate": 1e-12, "outlier_prob": 1e-12}
POSITIVE = ("price", "iv_lo", "iv_close_lo", "bin_var", "move_95")
both_models = pytest.mark.parametrize("named", [PAPER, MARKET], ids=["paper", "market"])


def calm_day():
    return simulate(CALM, FIXED, 1, seed=0, count=1200, rate=10).bins[0]


def width(estimates, name):
    return estimates[f"{name}_hi"] - estimates[f"{name}_lo"]


@both_models
def test_batches_and_other_symbols_change_nothing(named):
    fit = certain_fit(named, FIXED)
    today = simulate(named, FIXED, 3, seed=0, count=200).bins
    tomorrow = today.copy()
    tomorrow["day"] += 1
    bins = np.hstack([today, tomorrow])
    alone = make_bank(fit).step(bins[0])

    bank, mixed = make_bank(fit, 3), bins.T.ravel()
    batches = np.split(mixed, np.sort(np.random.default_rng(0).integers(len(mixed), size=300)))
    together = np.concatenate([bank.step(batch) for batch in batches])
    np.testing.assert_array_equal(together["symbol"], mixed["symbol"])
    assert_same(together[::3], alone)
    assert_same(make_bank(fit).step(bins[0, :77]), alone[:77])
    assert (make_bank(fit, seed=1).step(bins[0])["ess"] != alone["ess"])[1:].mean() > 0.9


def test_a_restored_bank_goes_on_as_the_first_would():
    bins, (first, second) = calm_day(), (make_bank(certain_fit(MARKET, FIXED)) for _ in range(2))
    first.step(bins[:500])
    for name, view in second.state().items():
        view[...] = first.state()[name]
    assert_same(second.step(bins[500:]), first.step(bins[500:]))


def test_a_new_fit_waits_for_the_next_open():
    today, tomorrow = (day.bins for day in simulate(PAPER, FIXED, 2, seed=0, count=200).days())
    bank = make_bank(certain_fit(PAPER, FIXED))
    bank.step(today[:100])
    bank.reseed(0, certain_fit(PAPER | {"alpha": PAPER["alpha"] + 1}, FIXED))
    rest = bank.step(today[100:])
    assert_same(rest, run(PAPER, FIXED, today)[100:])
    assert bank.step(tomorrow)["vol_usual"][0] == pytest.approx(np.e * rest["vol_usual"][0])


@pytest.fixture(scope="module")
def calm_days():
    """Bins and their estimates. A day's IV has a Monte Carlo error, so tests take the mean."""
    bins = simulate(CALM, FIXED, 12, seed=0, count=1200, rate=10).bins
    return bins, run(MARKET, FIXED, bins)


@pytest.mark.parametrize("gap", [1.02, 0.98, 1.3])
def test_a_gap_is_a_jump_and_the_price_follows_it(calm_days, gap):
    bins, clean = calm_days[0].copy(), calm_days[1]
    bins["price"][:, 600:] *= gap
    found = run(MARKET, FIXED, bins)
    np.testing.assert_allclose(found["jump_var"][:, -1], np.log(gap) ** 2, rtol=0.1)
    assert np.mean(found["iv"][:, -1] / clean["iv"][:, -1]) == pytest.approx(1, abs=0.06)
    lag = np.log(found["price"] / clean["price"] / gap)[:, 602:]
    assert np.abs(lag).max() < 0.03 * abs(gap - 1)


@pytest.mark.parametrize("where", [0, 600])
@pytest.mark.parametrize("spike", [1.01, 0.99, 10])
def test_a_spike_is_neither_a_jump_nor_volatility(calm_days, spike, where):
    bins, clean = calm_days[0].copy(), calm_days[1]
    bins["price"][:, where] *= spike
    found = run(MARKET, FIXED, bins)
    doubt = 0.03 if where else 0.15  # a first price that is left at once may have been true
    assert (found["jump_var"][:, -1] / clean["iv"][:, -1]).max() < doubt
    assert np.mean(found["iv"][:, -1] / clean["iv"][:, -1]) == pytest.approx(1, abs=0.03)
    assert np.abs(np.log(found["price"] / clean["price"])[:, where + 1 : where + 60]).max() < 1e-3


def test_a_spike_is_no_jump_where_moves_are_expected_to_reverse():
    """There a jump, and the reversion after it, explain a bad print as well as an outlier does."""
    named = MARKET | {"reversion": 0.8, "fast_sd": 1.0}
    bins = simulate(CALM | {"reversion": 0.8}, FIXED, 12, seed=0, count=1200, rate=10).bins
    clean = run(named, FIXED, bins, particles=128)
    bins["price"][:, 100::100] *= 1.003
    found = run(named, FIXED, bins, particles=128)
    assert (found["jump_var"] - clean["jump_var"])[:, -1].mean() < 0.003**2 / 2  # of eleven
    assert np.mean(found["iv"][:, -1] / clean["iv"][:, -1]) < 1.15


def test_an_outage_widens_the_bands_and_is_not_calm():
    truth = simulate(CALM, FIXED, 20, seed=0, count=1200, rate=10)
    bins, clean = truth.bins, run(MARKET, FIXED, truth.bins)
    bins["price"][:, 400:760], bins["stamps"][:, 400:760] = np.nan, 0
    found = run(MARKET, FIXED, bins)

    assert not found["observed"][:, 400:760].any() and np.isnan(found["pit"][:, 400:760]).all()
    for name in ("log_vol", "iv"):
        assert width(found[:, 759], name).mean() > 1.15 * width(clean[:, 759], name).mean()
    unseen = found["iv"][:, 759] - found["iv"][:, 399], truth.iv[:, 759] - truth.iv[:, 399]
    assert unseen[0].mean() == pytest.approx(unseen[1].mean(), rel=0.2)
    assert abs(np.mean(found["log_vol"][:, 761] - clean["log_vol"][:, 761])) < 0.15
    assert found["jump_var"][:, -1].mean() < 0.03 * found["iv"][:, -1].mean()


@both_models
def test_a_move_over_lunch_is_not_counted(named):
    bins = calm_day()
    bins["resumed"][600] = True
    bins["price"][600:602], bins["stamps"][600:602] = np.nan, 0
    flat = run(named, FIXED, bins)
    bins["price"][600:] *= 1.03
    moved = run(named, FIXED, bins)
    for name in ("iv", "jump_var", "log_vol"):
        np.testing.assert_allclose(moved[name], flat[name], rtol=1e-5)
    assert (np.diff(moved["iv"][595:610]) > -0.02 * moved["iv"][600]).all()
    assert moved["price"][601] == moved["price"][599] and np.isnan(moved["pit"][602])
    assert moved["price"][602] == pytest.approx(bins["price"][602])


def test_a_wild_day_carries_over_the_night_and_fades():
    fixed, opening = constants(30.0), np.empty((2, 3))
    for row, level in enumerate((0.0, 0.7)):
        first, second = (simulate(CALM, fixed, 24, n, level=n * level).bins for n in (0, 1))
        second["day"] += 1
        for column, nights in enumerate((1, 3, 9000)):
            bank, later = (
                make_bank(certain_fit(MARKET, fixed), 24, particles=64),
                second[:, 0].copy(),
            )
            bank.step(np.hstack([first, second]).ravel())
            later["day"] += nights
            found = bank.step(later)
            assert (found["iv"] < 0.05 * found["iv_close"]).all()
            opening[row, column] = found["log_vol"].mean()
    next_day, after_a_weekend, years_later = opening[1] - opening[0]
    assert 0.3 < next_day < 0.7 and after_a_weekend == pytest.approx(next_day)
    # This fit has no level of its own, so the wild day is half of all that is known of the usual.
    assert 0 < years_later < 0.7 * next_day


def test_after_a_halt_the_first_price_is_one_that_traded(calm_days):
    bins = calm_days[0].copy()
    bins["price"][:, 540:600], bins["stamps"][:, 540:600] = np.nan, 0
    bins["price"][:, 600:] *= 0.9
    found = run(MARKET, FIXED, bins, particles=256)
    np.testing.assert_allclose(found["price"][:, 600], bins["price"][:, 600], rtol=1e-3)
    np.testing.assert_allclose(found["jump_var"][:, -1], np.log(0.9) ** 2, rtol=0.2)
    # The price also diffused while it was hidden, and no filter can tell that from the jump.
    hidden = calm_days[1]["iv"][:, 600] - calm_days[1]["iv"][:, 539]
    assert np.abs(np.sqrt(found["jump_var"][:, -1]) + np.log(0.9)).max() < 4 * np.sqrt(hidden.max())


def hard_days():
    rng, prices = np.random.default_rng(0), calm_day()["price"]
    lone = np.r_[100.0, np.full(1199, np.nan)]
    return {
        "ordinary": prices,
        "sticky": (prices / 7).round(2),
        "frozen": np.full(1200, 100.0),
        "frozen, then moving": np.r_[np.full(900, prices[900]), prices[900:]],
        "one price": lone,
        "a hundred times as wild": 100 * (prices / 100) ** 100,
        "garbage": np.exp(rng.uniform(-10, 10, 1200)),
    }


@pytest.mark.parametrize("particles", [16, 1024])
@pytest.mark.parametrize(
    "named", [PAPER, PAPER | {"xi2": 0}, MARKET], ids=["paper", "bare", "market"]
)
def test_every_field_is_finite_and_inside_its_band(named, particles):
    for label, prices in hard_days().items():
        found = run(named, FIXED, make_bins(prices, 5.0), particles=particles)
        scored = found["observed"] & (np.arange(len(found)) > 0)
        for name in VALUES:
            expected = scored if name in ("pit", "log_score") else True
            assert (np.isfinite(found[name]) == expected).all(), (label, name)
        for name in ("log_vol", "iv", "iv_ahead", "iv_close"):
            inside = (found[f"{name}_lo"] <= found[name]) & (found[name] <= found[f"{name}_hi"])
            assert inside.all(), (label, name)
        assert min(found[name].min() for name in POSITIVE) > 0, label
        assert found["jump_var"].min() >= 0 and (found["iv_close"] >= found["iv"]).all(), label
        assert found["ess"].min() >= 1 and found["ess"].max() <= particles, label


def test_a_fit_that_sticky_prices_have_driven_wild_still_gives_numbers():
    named, bins = PAPER | {"tau2": 2.0, "xi2": 0.0}, make_bins(hard_days()["sticky"], 5.0)
    found = run(named, FIXED, bins)[1:]
    assert all(np.isfinite(found[name]).all() for name in VALUES)
    assert np.isfinite(predict_iv(certain_fit(named, FIXED), 23_400)).all()
