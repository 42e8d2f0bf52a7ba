"""Learning what is usual from the ticks, where no calibration has measured it.

The level filter cannot start from a scale that may be wrong a hundredfold. So until the price has
changed a few times the rates are plain means, and the filter then starts from those, with doubt.
"""

import math

import numpy as np

from hfsv_stream.lanes.compiled import inline
from hfsv_stream.model import general, level, measures
from hfsv_stream.model.level import FINE, TICKS, VARIANCE

# Round numbers, chosen on the simulator.
_GUESS_VAR = 4.0  # of the log of the general prior's variance: a day's sd from 0.2% to 11%
_CHANGE_INFORMATION = 0.25  # what a change of price says of that log
_SURVEYED_VAR = 0.7  # of the log of a rate, from so few changes and so short a time
_ONE_CHANGE_VAR = 3.0  # of the log of a variance that rests on one lasting change
_MOST_BOUNCE = 4.0  # a log: on the coarsest grids, fine squares are some fifty times the variance


@inline
def begin(symbol: np.void, law: np.void) -> None:
    """Forget the measures' habits, and survey from the next bin on."""
    survey = symbol["survey"]
    survey["under_way"], survey["changes"], symbol["learning"] = True, 0.0, True
    for row in range(3):
        survey["found"][row] = survey["usual"][row] = 0.0
    measures.forget(symbol["measures"]["habits"])
    level.reset(symbol["level"], law)


@inline
def _bounce_seen(survey: np.void) -> float:
    """The log of the fine measure over the kernel, from 0 up to that of a very coarse grid."""
    found = survey["found"]
    return min(math.log(max(found[FINE] / (found[VARIANCE] + 1e-12), 1.0)), _MOST_BOUNCE)


@inline
def _surveyed_var(survey: np.void) -> float:
    """The doubt that remains of each rate: the truth may be at either measure, or beyond it."""
    return _SURVEYED_VAR + (_bounce_seen(survey) / 2) ** 2


@inline
def doubt(symbol: np.void) -> float:
    """What a scale learnt from the ticks alone adds to the variance of log variance."""
    survey, habits = symbol["survey"], symbol["measures"]["habits"]
    if survey["under_way"]:
        guess_var = 1 / (1 / _GUESS_VAR + _CHANGE_INFORMATION * survey["changes"])
        return _surveyed_var(survey) + guess_var
    # On a coarse grid, hours of flicker amount to only a few lasting changes of price.
    variance = measures.share(habits) * max(habits["long_kernel"], 0.0)
    return _ONE_CHANGE_VAR / (1 + variance / (measures.squared_move(habits) + 1e-12))


@inline
def take(symbol: np.void, move: float, stamps: int) -> None:
    """Add a bin, whose measures have been read, and end the survey if that is enough."""
    survey, rates, found = symbol["survey"], symbol["log_rates"], symbol["survey"]["found"]
    survey["changes"] += move != 0
    found[VARIANCE] = max(symbol["measures"]["habits"]["kernel"], 0.0)
    found[FINE] += symbol["measures"]["fine"]
    found[TICKS] += stamps
    for row in range(3):
        survey["usual"][row] += symbol["per_bin"][row] * math.exp(-rates[row])
    if survey["changes"] == 0 or found[FINE] == 0:
        return

    rates[FINE] = math.log(found[FINE] / survey["usual"][FINE])
    rates[TICKS] = math.log(found[TICKS] / survey["usual"][TICKS])
    if symbol["usual"]["general"]:
        # So short a kernel is too noisy alone, and the fine measure too high.
        seen = math.log(found[FINE] / survey["usual"][VARIANCE]) - _bounce_seen(survey) / 2
        weight = 1 / (1 + _GUESS_VAR * _CHANGE_INFORMATION * survey["changes"] ** 2)
        rates[VARIANCE] = weight * symbol["usual"]["log_rates"][VARIANCE] + (1 - weight) * seen
        symbol["today"]["model"] = math.exp(rates[VARIANCE]) * survey["usual"][VARIANCE]

    if survey["changes"] >= general.SURVEYED_CHANGES:
        survey["under_way"] = False
        for row in range(0 if symbol["usual"]["general"] else FINE, 3):
            level.widen(symbol["level"], level.SLOWEST[row], _surveyed_var(survey))


@inline
def absorb(symbol: np.void, law: np.void) -> None:
    """Move the slowest states into the rates, or they would fade back to the survey's."""
    level.allow_for_bounce(law, measures.inflation(symbol["measures"]["habits"]))
    mean = symbol["level"]["mean"]
    for state in level.SLOWEST:
        for row in range(3):
            symbol["log_rates"][row] += law["loadings"][row, state] * mean[state]
        mean[state] = 0.0
