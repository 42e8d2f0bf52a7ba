"""Which symbols are losing their ticks, and to what."""

from collections.abc import Mapping, Sequence

import numpy as np

MOST_NAMED = 100

_LEAST_TICKS, _LEAST_SHARE = 2.5, 0.1  # of the recent ones; a count of three soon fades to 2.5
_RECENT_TICKS, _RECENT_SECONDS = 50.0, 300.0  # each makes older ticks count e times less
REASONS = ("late", "future", "gaps", "malformed", "crossed", "wide", "outlier", "outside_hours")


class Losses:
    """Weighs each symbol's recent losses against its recent ticks."""

    def __init__(self, rows: int, now: float) -> None:
        self._counted = np.zeros((len(REASONS) + 1, rows), np.int64)  # the last row is "kept"
        self._recent = np.zeros(self._counted.shape)
        self._then = now

    def losing(
        self, counts: Mapping[str, np.ndarray], symbols: Sequence[str], now: float
    ) -> dict[str, str]:
        """The worst symbols, each with its chief reason, given every row's counts so far."""
        counted = np.stack([counts[name] for name in (*REASONS, "kept")])
        news, self._counted = counted - self._counted, counted
        # Ticks outside trading hours are a loss only to a symbol that has no others while some do.
        kept = news[-1] > 0
        news[REASONS.index("outside_hours")] *= ~kept & kept.any()
        fading = news.sum(axis=0) / _RECENT_TICKS + (now - self._then) / _RECENT_SECONDS
        self._recent, self._then = self._recent * np.exp(-fading) + news, now

        lost = self._recent[:-1].sum(axis=0)
        rows = np.flatnonzero(
            lost >= np.maximum(_LEAST_TICKS, _LEAST_SHARE * (lost + self._recent[-1]))
        )
        worst = rows[np.argsort(-lost[rows], kind="stable")[:MOST_NAMED]]
        return {symbols[row]: REASONS[self._recent[:-1, row].argmax()] for row in worst}
