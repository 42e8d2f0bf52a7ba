"""Whether a fit's chains have converged."""

import numpy as np

from hfsv_batch.fitting.diagnostics import MAX_RHAT, MIN_ESS
from hfsv_stream.model.fit import SymbolFit


def has_converged(fit: SymbolFit) -> bool:
    """Whether the chains could be judged, and every parameter passed."""
    return bool(_judged(fit)) and not _unsettled(fit)


def _judged(fit: SymbolFit) -> dict[str, tuple[float, float]]:
    return {name: pair for name, pair in fit.diagnostics.items() if not np.isnan(pair).any()}


def _unsettled(fit: SymbolFit) -> list[str]:
    return [name for name, (n, r) in _judged(fit).items() if n < MIN_ESS or r > MAX_RHAT]


def verdict(fit: SymbolFit) -> str:
    """Whether the chains have converged, in plain words."""
    if not (judged := _judged(fit)):
        return "Convergence cannot be judged from so few draws."
    slowest = min(judged, key=lambda name: judged[name][0])
    fewest, worst = judged[slowest][0], max(r for _, r in judged.values())
    if not (poor := _unsettled(fit)):
        return (
            f"The chains agree (R-hat at most {worst:.3f}), and every parameter rests on at "
            f"least {fewest:,.0f} effective draws."
        )
    names = ", ".join(poor) if len(poor) <= 5 else f"{len(poor)} of {len(judged)} parameters"
    return (
        f"The chains have not settled on {names}: R-hat reaches {worst:.3f} (aim: under "
        f"{MAX_RHAT}), and {slowest} rests on {fewest:,.0f} effective draws (aim: {MIN_ESS:.0f}). "
        "Take the intervals as rough, or calibrate again with more --draws."
    )
