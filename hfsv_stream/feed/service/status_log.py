"""Logging what a stream's heartbeats say."""

import logging
import math
from collections import Counter
from collections.abc import Mapping

from hfsv_stream.feed.wire.messages import Status
from hfsv_stream.filter.age import old_calibration

log = logging.getLogger("hfsv")

_QUIET_SECONDS = 10.0  # between two lines about drops
_REMINDER_SECONDS = 600.0  # between two lines about one symbol
FAULTS = ("late", "future", "malformed", "unknown_symbol")  # of the feed; other drops are routine
_WARNED_OF = ("gaps", *FAULTS)


class StatusLog:
    """Logs changes of state at once, and losses at a limited rate."""

    def __init__(self) -> None:
        self._state = "waiting"
        self._logged: Counter[str] = Counter()
        self._quiet_until = 0.0
        self._named: dict[str, float] = {}  # when each symbol was last said to be losing ticks
        self._age: int | None = None

    def heartbeat(self, status: Status, examples: Mapping[str, str], now: float) -> None:
        """Take a heartbeat, at a monotonic time."""
        if status.state == "silent" != self._state:
            log.warning("the feed has been silent for %.0f s", status.silence)
        elif status.state == "live" != self._state:
            log.info("the feed is back" if self._state == "silent" else "ticks are arriving")
        self._state = status.state
        self._name_losing_symbols(status, now)
        if status.calibration_age != self._age:
            self._age = status.calibration_age
            if warning := old_calibration(self._age or 0):
                log.warning(warning)
        news = _counts(status) - self._logged
        # The routine work of cleaning gets a line only the first time that a reason comes up.
        if now >= self._quiet_until and any(r in _WARNED_OF or r not in self._logged for r in news):
            self.losses(status, examples)
            self._quiet_until = now + _QUIET_SECONDS

    def losses(self, status: Status, examples: Mapping[str, str]) -> None:
        """Log whatever was lost or dropped since the last such line."""
        news, self._logged = _counts(status) - self._logged, _counts(status)
        if news:
            parts = [
                f"{count:,} {reason}" + (f" ({examples[reason]})" if reason in examples else "")
                for reason, count in news.most_common()
            ]
            level = logging.WARNING if any(fault in news for fault in _WARNED_OF) else logging.INFO
            log.log(level, "ticks left out: %s", ", ".join(parts), extra={"fields": dict(news)})

    def _name_losing_symbols(self, status: Status, now: float) -> None:
        due = {
            symbol: reason
            for symbol, reason in status.losing.items()
            if now >= self._named.get(symbol, -math.inf) + _REMINDER_SECONDS
        }
        if due:
            self._named.update(dict.fromkeys(due, now))
            names = ", ".join(f"{symbol!r} ({reason})" for symbol, reason in due.items())
            log.warning("losing the ticks of %s", names, extra={"fields": {"losing": due}})


def _counts(status: Status) -> Counter[str]:
    return +Counter(status.drops | {"gaps": status.gaps})
