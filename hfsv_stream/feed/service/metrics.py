"""Serving a stream's heartbeat to Prometheus."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from hfsv_stream.errors import InputError
from hfsv_stream.feed.service.status_log import FAULTS
from hfsv_stream.feed.wire import sockets
from hfsv_stream.feed.wire.messages import Status

log = logging.getLogger("hfsv")

_STATES = ("waiting", "live", "silent", "ended")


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
        for reason, count in (dict.fromkeys(FAULTS, 0) | status.drops).items():
            drops.add_metric([reason], count)
        yield drops
        state = GaugeMetricFamily("hfsv_feed_state", "1 for the feed's state.", labels=["state"])
        for name in _STATES:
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
