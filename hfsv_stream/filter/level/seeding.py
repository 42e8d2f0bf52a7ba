"""Between a fit's `level` arrays and the records that the level stage starts from.

log_rates    a second's usual variance, fine measure (both in bp²) and ticks, in logs
season       their time-of-day coefficients
spikes       the log of how much busier than that pattern each five minutes of the day were
mean, cov    the states after the last fitted bin
habits       the measures' discounted sums then
last_bin     that bin's time, in seconds since the epoch
multiples    `move_95` and `move_99` over the sd of a five-minute return; see `filter.risk`
tests        how many returns those rest on
"""

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from hfsv_stream.filter.level import layout as at
from hfsv_stream.model import level
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.model.general import is_general
from hfsv_stream.model.pooled import Pooled
from hfsv_stream.model.usual import law_of, usual_of
from hfsv_stream.ticks.records import SECOND

_OTHER_GRID_VAR = 0.25  # on another grid, the fine measure holds another share of bounce


def fill_in(fit: SymbolFit, pooled: Pooled, delta: float, known: np.void) -> None:
    """Fill a `CALIBRATED` record, which must hold zeros."""
    given, usual = usual_of(fit, pooled), known["usual"]
    known["last_day"], known["measured"] = fit.constants["last_day"], "mean" in given
    usual["session_seconds"] = fit.constants["session_seconds"]
    usual["law"] = law_of(fit, pooled, delta)
    usual["general"] = is_general(fit.constants)
    usual["log_rates"], usual["season"] = given["log_rates"], given["season"]
    usual["spikes"][1:] = np.cumsum(given.get("spikes", np.zeros(at.SLOTS)))
    if known["measured"]:
        known["level"]["mean"], known["level"]["cov"] = given["mean"], given["cov"]
        known["habits"], known["time"] = tuple(given["habits"]), given["last_bin"][0] * SECOND
        if delta != fit.constants["delta"]:
            known["level"]["cov"][level.FINE_BIAS, level.FINE_BIAS] += _OTHER_GRID_VAR


def last_state(symbol: np.void) -> dict[str, np.ndarray]:
    """What a fit keeps of a `SYMBOL` record after its last day."""
    return {
        "mean": symbol["level"]["mean"].copy(),
        "cov": symbol["level"]["cov"].copy(),
        "habits": structured_to_unstructured(np.array(symbol["measures"]["habits"])),
        "last_bin": np.array([symbol["time"] / SECOND]),
    }
