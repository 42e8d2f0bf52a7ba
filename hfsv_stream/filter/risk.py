"""The last stage, for both models: each bin's own variance, and the moves to expect.

`iv` is revised by later ticks, so its differences can be negative. `bin_var` is the variance
expected of the bin, plus a part of whatever `iv` has gained or lost beyond earlier bins' sum.

A move is a multiple of the sd of the coming return, noise included. Returns are not normal, so
each multiple is learnt by testing it: it rises when a real return passes the move, and sinks a
little when one does not (Robbins and Monro 1951; Gibbs and Candès 2021).
"""

import math
from typing import NamedTuple

import numpy as np

from hfsv_stream.lanes.compiled import inline, kernel
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.model.pooled import Pooled
from hfsv_stream.model.signals import BASIS_POINT

CHANCES = (0.05, 0.01)
FITTED_HORIZON = 300.0  # that of a calibration's multiples

_CATCH_UP_SECONDS = 120.0  # a round choice: shorter is more jagged, longer misses more of the day
_LEAST_BIN_SHARE = 0.1  # of the expected variance: no bin is free of risk
_STAGGER = 5  # tests under way at once

# A step is 1 / (tests × density), where the density of log |return| at a quantile is about 3.5
# times its chance, as for Student's t with 5 degrees of freedom. Counting the pooled multiple as
# so many tests gives it a log sd of 0.15, and the limit lets old tests fade.
_TAIL_INDEX, _PRIOR_SD, _MOST_TESTS = 3.5, 0.15, 600.0
_NARROWEST, _WIDEST = math.log(0.5), math.log(8.0)

LEARNT = np.dtype([("last_day", "i8"), ("log_multiples", "f8", 2), ("tests", "f8")])

RISK = np.dtype(
    [
        ("started", "?"),
        ("day", "i8"),
        ("learnt", LEARNT),
        ("paid", "f8"),  # today's sum of `bin_var`
        ("price", "f8"),  # the last seen; 0 after the open or a break
        ("starts", "f8", _STAGGER),  # the price as each test began; 0 for none
        ("moves", "f8", (_STAGGER, 2)),
    ],
    align=True,
)


class Risks(NamedTuple):
    """A row for each symbol, and what the calibration that its next open will use had learnt."""

    symbols: np.ndarray
    next_learnt: np.ndarray

    @classmethod
    def empty(cls, count: int) -> "Risks":
        return cls(np.zeros(count, RISK), np.zeros(count, LEARNT))


def fill_in(fit: SymbolFit, pooled: Pooled, horizon: float, learnt: np.void) -> None:
    """Fill a `LEARNT` record. Multiples of another horizon are a start, and no evidence."""
    learnt["last_day"] = fit.constants["last_day"]
    learnt["log_multiples"] = np.log(fit.level.get("multiples", np.array(pooled["multiples"])))
    learnt["tests"] = fit.level.get("tests", [0.0])[0] * (horizon == FITTED_HORIZON)


def last_state(risk: np.void) -> dict[str, np.ndarray]:
    """What a fit keeps of a `RISK` record after its last day."""
    learnt = risk["learnt"]
    return {"multiples": np.exp(learnt["log_multiples"]), "tests": np.array([learnt["tests"]])}


@inline
def _learn(learnt: np.void, size: float, moves: np.ndarray) -> None:
    learnt["tests"] = min(learnt["tests"] + 1 / _STAGGER, _MOST_TESTS)
    for k, chance in enumerate(CHANCES):
        density = _TAIL_INDEX * chance
        tests = learnt["tests"] + chance / (density * _PRIOR_SD) ** 2
        step = ((size > moves[k]) - chance) / (_STAGGER * tests * density)
        moved = learnt["log_multiples"][k] + step
        learnt["log_multiples"][k] = min(max(moved, _NARROWEST), _WIDEST)


@inline
def _test(risk: np.void, bin_: np.void, horizon_bins: int, out: np.void) -> None:
    """End each test that began a horizon ago, and begin the next."""
    if bin_["resumed"]:
        _drop_tests(risk)
    if bin_["price"] > 0:
        risk["price"] = bin_["price"]
    for k in range(_STAGGER):
        if bin_["index"] % horizon_bins == k * horizon_bins // _STAGGER:
            if risk["starts"][k] > 0:
                size = abs(math.log(risk["price"] / risk["starts"][k]))
                _learn(risk["learnt"], size, risk["moves"][k])
            risk["starts"][k] = risk["price"]
            risk["moves"][k, 0], risk["moves"][k, 1] = out["move_95"], out["move_99"]


@inline
def _drop_tests(risk: np.void) -> None:
    risk["price"] = 0.0
    for k in range(_STAGGER):
        risk["starts"][k] = 0.0


@kernel
def step(
    rows: Risks, bins: np.ndarray, asked: np.void, cleaned: np.ndarray, estimates: np.ndarray
) -> None:
    """Complete each estimate."""
    delta, horizon_bins = asked["delta"], max(round(asked["horizon"] / asked["delta"]), 1)
    for row in range(len(bins)):
        bin_, out = bins[row], estimates[row]
        risk, latest = rows.symbols[bin_["symbol"]], rows.next_learnt[bin_["symbol"]]
        expected = delta * math.exp(2 * out["log_vol"])
        if not risk["started"] or risk["day"] != bin_["day"]:
            carry = risk["started"] and latest["last_day"] < risk["day"] < bin_["day"]
            if not carry:
                risk["learnt"] = latest
            risk["started"], risk["day"] = True, bin_["day"]
            risk["paid"] = max(out["iv"] - expected, 0.0) * cleaned[row]["continued"]
            _drop_tests(risk)

        owed = out["iv"] - risk["paid"] - expected
        bin_var = expected + owed / (1 + _CATCH_UP_SECONDS / delta)
        out["bin_var"] = max(bin_var, _LEAST_BIN_SHARE * expected)
        risk["paid"] += out["bin_var"]

        sd = math.sqrt(out["iv_ahead"] + cleaned[row]["bounce"] * BASIS_POINT**2)
        multiples = risk["learnt"]["log_multiples"]
        out["move_95"] = sd * math.exp(multiples[0])
        out["move_99"] = sd * math.exp(max(multiples[1], multiples[0]))
        if cleaned[row]["outage"]:
            _drop_tests(risk)
        else:
            _test(risk, bin_, horizon_bins, out)
