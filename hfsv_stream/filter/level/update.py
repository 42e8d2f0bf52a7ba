"""One bin of one symbol's level: read the measures, filter them, and add up the day."""

import math

import numpy as np

from hfsv_stream.filter.level import layout as at
from hfsv_stream.filter.level import survey
from hfsv_stream.lanes import WIDTH, as_lanes, exp
from hfsv_stream.lanes.compiled import inline
from hfsv_stream.model import level, measures, season, signals
from hfsv_stream.model.level import FINE, TICKS, VARIANCE
from hfsv_stream.ticks.records import SECOND

_LONE_SPAN = measures.KERNEL_VAR / 2  # a part of the kernel is never surer than one squared normal
_MIDDLES = np.arange(WIDTH, dtype=np.float32) + 0.5


@inline
def open_day(
    symbol: np.void, latest: np.void, bin_: np.void, split: bool, work: np.ndarray
) -> None:
    """Start a day from the `latest` calibration, or from the day before if that is newer."""
    day, usual, law = bin_["day"], latest["usual"], latest["usual"]["law"]
    carry = symbol["started"] and 0 < day - symbol["day"] < abs(day - latest["last_day"])
    if latest["measured"] and not carry:
        symbol["level"], symbol["measures"]["habits"] = latest["level"], latest["habits"]
        symbol["learning"] = symbol["survey"]["under_way"] = False
        symbol["day"], symbol["time"] = latest["last_day"], latest["time"]
    if not carry:
        for row in range(3):
            symbol["log_rates"][row] = usual["log_rates"][row]
    symbol["usual"] = usual

    if split or not (carry or latest["measured"]):
        survey.begin(symbol, law)
    else:
        missed = (signals.sessions_in(abs(day - symbol["day"])) - 1) * usual["session_seconds"]
        closed = abs(bin_["time"] - symbol["time"]) / SECOND
        level.pass_night(symbol["level"], law, closed, missed, work[0])

    measures.open_day(symbol["measures"])
    today = symbol["today"]
    today["model"] = today["unseen"] = today["span"] = 0.0
    today["kernel_mean"] = today["kernel_var"] = 0.0
    for k in range(len(at.DRIFT_SECONDS)):
        symbol["drifts"][k] = 0.0
    symbol["started"], symbol["day"], symbol["first_factor"] = True, day, -WIDTH


@inline
def _find_usual(symbol: np.void, bin_: np.void, delta: float) -> None:
    """Look up a bin's usual measures. The patterns are worked out for `WIDTH` bins at a time."""
    usual, factors = symbol["usual"], symbol["factors"]
    place = bin_["index"] - symbol["first_factor"]
    if not 0 <= place < WIDTH:
        symbol["first_factor"], place = bin_["index"], 0
        elapsed = (as_lanes(_MIDDLES)[0] + bin_["index"]) * delta
        x = season.clock_lanes(elapsed, bin_["count"] * delta, usual["session_seconds"])
        for row in range(3):
            as_lanes(factors)[row, 0] = exp(season.pattern(x, usual["season"][row]))
    for row in range(3):
        symbol["per_bin"][row] = delta * math.exp(symbol["log_rates"][row]) * factors[row, place]


@inline
def _observe(symbol: np.void, law: np.void, stamps: int, work: np.ndarray) -> None:
    """Weigh the bin's three measures."""
    state, found, per_bin, pull = symbol["level"], symbol["measures"], symbol["per_bin"], work[0]
    habits = found["habits"]
    log_mean, var = level.expect(state, law, law["loadings"][TICKS], pull)
    ticks = per_bin[TICKS] * math.exp(log_mean)
    changes = ticks * habits["changes"] / habits["stamps"] + 1e-9
    cap = law["cap"] * (1 + 1 / changes)  # a rare change is large beside its mean
    level.observe(state, pull, var, stamps / ticks, level.information(law, TICKS, changes), cap)

    log_mean, var = level.expect(state, law, law["loadings"][FINE], pull)
    ratio = found["fine"] / per_bin[FINE] * math.exp(-log_mean)
    level.observe(state, pull, var, ratio, level.information(law, FINE, changes), cap)

    if found["usual_kernel"] > 0:
        level.load_kernel(law, found["memory_seconds"], work[1])
        log_mean, var = level.expect(state, law, work[1], pull)
        ratio = measures.share(habits) * found["kernel"] / found["usual_kernel"]
        information = law["kernel_information"] * min(found["span"], _LONE_SPAN)
        level.observe(state, pull, var, ratio * math.exp(-log_mean), information, law["cap"])


@inline
def _add_up(symbol: np.void, law: np.void, stamps: int, pull: np.ndarray) -> None:
    today, found = symbol["today"], symbol["measures"]
    above = math.exp(level.expect(symbol["level"], law, law["loadings"][VARIANCE], pull)[0])
    symbol["rate"] = above * symbol["per_bin"][VARIANCE]
    today["model"] += symbol["rate"]
    today["unseen"] = 0.0 if stamps else today["unseen"] + symbol["rate"]
    if found["span"] > 0:
        part = above * found["usual_kernel"]
        today["span"] += found["span"]
        today["kernel_mean"] += part
        today["kernel_var"] += measures.KERNEL_VAR * part * part / min(found["span"], _LONE_SPAN)


@inline
def update(
    symbol: np.void, bin_: np.void, cleaned: np.void, delta: float, work: np.ndarray
) -> None:
    """Take in a bin. `work` is scratch, with two rows of `level.STATES`."""
    move, stamps = cleaned["move"], max(bin_["stamps"], 1) if bin_["price"] > 0 else 0
    law = symbol["usual"]["law"]
    _find_usual(symbol, bin_, delta)
    level.predict(symbol["level"], law, law["keep"])
    usual = symbol["per_bin"][VARIANCE]
    if cleaned["outage"]:
        measures.skip(symbol["measures"], usual)
    else:
        session = symbol["usual"]["session_seconds"]
        measures.read(symbol["measures"], move, stamps, usual, delta, session)
        if symbol["survey"]["under_way"]:
            survey.take(symbol, move, stamps)
            _find_usual(symbol, bin_, delta)
        else:
            _observe(symbol, law, stamps, work)
    _add_up(symbol, law, stamps, work[0])
    if symbol["learning"]:
        survey.absorb(symbol, law)
    for k, seconds in enumerate(at.DRIFT_SECONDS):
        drift = symbol["drifts"][k]
        symbol["drifts"][k] = move + (drift / (1 + delta / seconds) if abs(drift) > 1e-9 else 0.0)
    symbol["time"] = bin_["time"]
