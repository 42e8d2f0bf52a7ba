"""The state of a feed, in the words that the page and the terminal show."""

from dataclasses import dataclass
from typing import Literal

from hfsv_stream.feed.wire.client import Subscription
from hfsv_stream.feed.wire.messages import Status
from hfsv_stream.filter.age import OLD_CALIBRATION_DAYS

_MOST_NAMED = 5
_ROUTINE = ("duplicate", "outside_hours")  # every real feed is full of these


@dataclass(frozen=True)
class Health:
    """A one-word `label`, an `alarm` unless all is well, and the `counts` worth a glance."""

    state: Literal["waiting", "live", "ended", "dead"]
    label: str
    alarm: str = ""
    counts: str = ""


def health(subscription: Subscription, address: str) -> Health:
    """Judge a feed by its heartbeats."""
    status = subscription.status
    if subscription.ended:
        return Health("ended", "Ended", counts=_counts(subscription))
    if status is None:
        return Health("waiting", "Connecting", f"Waiting for hfsv stream at {address}.")
    if not subscription.alive:
        since = f"{status.time.astimezone():%H:%M:%S %Z}"
        return Health("dead", "No stream", f"No heartbeat since {since}. These numbers are old.")
    if status.state == "silent":
        alarm = f"The stream has had no tick for {_span(status.silence)}."
        return Health("dead", "No ticks", alarm, _counts(subscription))
    if status.state == "waiting" and not subscription.latest:
        return Health("waiting", "Waiting", "The stream is up, and waits for its first tick.")
    return Health("live", "Live", _warnings(status), _counts(subscription))


def ahead(status: Status | None) -> str:
    """A heading for the forecasts over a stream's horizon."""
    if status is None or status.horizon is None:
        return "Ahead"
    seconds = status.horizon
    return f"Next {seconds / 60:g} min" if seconds % 60 == 0 else f"Next {seconds:g} s"


def printable(symbol: str) -> str:
    """A symbol that cannot steer a terminal."""
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in symbol)


def _warnings(status: Status) -> str:
    warnings = []
    if status.losing:
        named = [f"{printable(symbol)} ({why})" for symbol, why in sorted(status.losing.items())]
        more = " and more" if len(named) > _MOST_NAMED else ""
        warnings.append(f"Losing the ticks of {', '.join(named[:_MOST_NAMED])}{more}.")
    if (status.calibration_age or 0) > OLD_CALIBRATION_DAYS:
        warnings.append(f"The calibration is {status.calibration_age} days old.")
    return " ".join(warnings)


def _span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"


def _counts(subscription: Subscription) -> str:
    status = subscription.status
    if status is None:
        return ""
    parts = [f"Δ {status.delta:g} s", f"{status.ticks:,} ticks"]
    if status.lag is not None:
        parts.append(f"lag {1000 * status.lag:.0f} ms")
    faults = {
        "dropped": sum(count for why, count in status.drops.items() if why not in _ROUTINE),
        "lost": status.gaps,
        "estimates missed": subscription.missed,
    }
    return " · ".join(parts + [f"{count:,} {name}" for name, count in faults.items() if count])
