"""Telling an operator what a stream's heartbeats say: in the log, and to Prometheus."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from hfsv_stream.errors import InputError
from hfsv_stream.feed.wire import sockets
from hfsv_stream.feed.wire.messages import Status
from hfsv_stream.filter.age import old_calibration

log = logging.getLogger("hfsv")

STATES = ("waiting", "live", "silent", "ended")
_QUIET_SECONDS = 10.0  # between two lines about drops
_REMINDER_SECONDS = 600.0  # between two lines about one symbol
_FAULTS = ("gaps", "late", "future", "malformed", "unknown_symbol")


class HealthLog:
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
        self._name_losers(status, now)
        if status.calibration_age != self._age:
            self._age = status.calibration_age
            if warning := old_calibration(self._age or 0):
                log.warning(warning)
        news = _counts(status) - self._logged
        # The routine work of cleaning gets a line only the first time that a reason comes up.
        if now >= self._quiet_until and any(r in _FAULTS or r not in self._logged for r in news):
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
            level = logging.WARNING if any(fault in news for fault in _FAULTS) else logging.INFO
            log.log(level, "ticks left out: %s", ", ".join(parts), extra={"fields": dict(news)})

    def _name_losers(self, status: Status, now: float) -> None:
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


class _Collector:
    def __init__(self, status: Callable[[], Status]) -> None:
        self._status = status

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        status = self._status()
        yield CounterMetricFamily("hfsv_ticks", "Ticks passed to the engine.", status.ticks)
        yield CounterMetricFamily("hfsv_estimates", "Estimates computed.", status.estimates)
        yield CounterMetricFamily("hfsv_gaps", "Numbered ticks that never came.", status.gaps)
        drops = CounterMetricFamily("hfsv_drops", "Ticks left out.", labels=["reason"])
        for reason, count in (dict.fromkeys(_FAULTS[1:], 0) | status.drops).items():
            drops.add_metric([reason], count)
        yield drops
        state = GaugeMetricFamily("hfsv_feed_state", "1 for the feed's state.", labels=["state"])
        for name in STATES:
            state.add_metric([name], name == status.state)
        yield state
        lag = math.nan if status.lag is None else status.lag
        age = math.nan if status.calibration_age is None else status.calibration_age
        for name, meaning, value in (
            ("losing_symbols", "Symbols that are losing ticks, up to 100.", len(status.losing)),
            ("uncalibrated_symbols", "Symbols on the general prior.", len(status.uncalibrated)),
            ("calibration_age_days", "From the end of the calibration to this session.", age),
            ("symbols", "Symbols in this stream.", status.symbols),
            ("lag_seconds", "From the close of a bin to its estimate.", lag),
            ("silence_seconds", "Since the feed's last message.", status.silence),
            ("heartbeat_timestamp_seconds", "The last heartbeat.", status.time.timestamp()),
        ):
            yield GaugeMetricFamily(f"hfsv_{name}", meaning, value)


@contextmanager
def serve_metrics(address: str, status: Callable[[], Status]) -> Iterator[None]:
    """Serve the last heartbeat to Prometheus at PORT, on loopback, or at HOST:PORT."""
    try:
        from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
    except ImportError:
        raise InputError('--metrics needs an extra: pip install ".[metrics]"') from None
    registry = CollectorRegistry()
    registry.register(_Collector(status))
    ProcessCollector(registry=registry)
    host, _, port = address.rpartition(":")
    try:
        server, _ = start_http_server(int(port), host.strip("[]") or "127.0.0.1", registry)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"cannot serve --metrics {address}: {error}; write a free port, or 127.0.0.1:9108"
        ) from None
    place = f"{server.server_address[0]!s}:{server.server_port}"
    log.info("metrics are at http://%s/metrics", place)
    if not sockets.is_local(f"tcp://{place}"):
        log.warning("the metrics at %s are open to the network", place)
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
