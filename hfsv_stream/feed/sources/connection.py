"""The loop that all venues share: connect, read, publish, and connect again whatever happens.

A refusal of the key, the symbols or the address ends the loop only if no earlier connection has
given a tick. After that it is more likely the venue's fault than the user's, and is logged.
"""

import asyncio
import logging
import math
import ssl
import time
from collections import Counter
from http import HTTPStatus
from threading import Event

import msgspec
import zmq
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, WebSocketException

from hfsv_stream.errors import InputError
from hfsv_stream.feed.sources import backoff
from hfsv_stream.feed.sources.outlet import Outlet
from hfsv_stream.feed.sources.recording import Recording
from hfsv_stream.feed.sources.repeats import Position
from hfsv_stream.feed.sources.request import Request, is_loopback
from hfsv_stream.feed.sources.venues.venue import RefusedError, Tick, TryAgainError, Venue
from hfsv_stream.feed.wire.messages import BAD_JSON
from hfsv_stream.filter.estimate import EARLIEST_NS, LATEST_NS

log = logging.getLogger("hfsv")

# All in seconds.
MUTE_AFTER = 20.0  # without a message that can be read; the answers to pings prove nothing
_HEAD_START = 0.5  # before the first connection, for subscribers that are up to find the socket
_GATHER = 0.005  # from a tick to the message that carries it and those that follow
_TURN = 0.05
_ANNOUNCE_EVERY = 1.0
_STEADY_AFTER = 10.0  # a connection that lasts this long has not failed
_REMIND_AFTER = 600.0

_MAX_MESSAGE_BYTES, _MAX_UNREAD = 1 << 20, 256
_UNREADABLE = (*BAD_JSON, ValueError, OverflowError)
_REFUSING_STATUSES = (400, 401, 403, 404, 414, 451)


class Connection:
    """Carries a venue's ticks to an XPUB socket with `outlet.SOCKET_OPTIONS`, and perhaps to files.

    Attributes:
        sent: How many ticks have been published.
        drops: The ticks and messages left out, by reason.
    """

    def __init__(self, request: Request, socket: zmq.Socket, recording: Recording | None) -> None:
        self.sent = 0
        self.drops: Counter[str] = Counter()
        self._request, self._recording = request, recording
        self._venue = request.venue(request.symbols, request.price, request.keys, self.drops)
        self._outlet = Outlet(socket, request)
        self._positions = {symbol: Position() for symbol in request.symbols}
        self._gathered: list[Tick] = []
        self._has_ticks = asyncio.Event()
        self._has_worked = False
        self._heard = self._opened = -math.inf  # the last message, and the last connection
        self._logged: dict[str, float] = {}

    def run(self, stop: Event) -> None:
        """Work until `stop` is set. No `end|` is sent: the market's day goes on."""
        asyncio.run(self._run(stop))
        self._publish()

    async def _run(self, stop: Event) -> None:
        jobs = (self._keep_connected(), self._keep_publishing(), self._serve_subscribers(stop))
        tasks = [asyncio.create_task(job) for job in jobs]
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()

    async def _keep_connected(self) -> None:
        await asyncio.sleep(_HEAD_START)
        failures = 0
        while True:
            began, retry_after, sent = time.monotonic(), None, self.sent
            try:
                await self._connect()
            except InvalidStatus as error:
                retry_after = next(iter(error.response.headers.get_all("Retry-After")), None)
                self._rejected(error.response.status_code)
            except ssl.SSLCertVerificationError as error:
                self._refused(
                    f"its certificate is not trusted ({error.verify_message}); "
                    "if a proxy signs it, name the proxy's certificate in SSL_CERT_FILE"
                )
            except ImportError as error:  # of what a SOCKS proxy needs
                self._refused(f"{error}; install it, or unset the proxy")
            except (TryAgainError, WebSocketException, OSError, EOFError) as error:
                if self.sent > sent:
                    self._logged.clear()
                self._log_news(f"{str(error) or type(error).__name__}; connecting again")
            self._has_worked = any(each.has_ticked for each in self._positions.values())
            if began <= self._opened < time.monotonic() - _STEADY_AFTER:
                failures = 0
            await asyncio.sleep(backoff.pause(failures, retry_after))
            failures += 1

    async def _connect(self) -> None:
        request, venue = self._request, self._venue
        venue.outbox.clear()
        async with connect(
            request.origin + venue.begin(),
            proxy=None if is_loopback(request.origin) else True,
            compression=None,
            ping_interval=None,
            close_timeout=1,
            max_size=_MAX_MESSAGE_BYTES,
            max_queue=_MAX_UNREAD,
        ) as websocket:
            self._heard = self._opened = time.monotonic()
            self._log_news(f"connected to {request.origin}", logging.INFO)
            for position in self._positions.values():
                position.reconnect()
            reading = asyncio.create_task(self._read(websocket, venue))
            try:
                overdue = 0  # turns in a row: after a stall of our own, messages may be waiting
                while overdue < 3:
                    if (await asyncio.wait([reading], timeout=_TURN))[0]:
                        reading.result()
                    overdue = overdue + 1 if time.monotonic() > self._heard + MUTE_AFTER else 0
            finally:
                reading.cancel()
            raise TryAgainError(f"nothing has come for {MUTE_AFTER:g} s")

    async def _read(self, websocket: ClientConnection, venue: Venue) -> None:
        while True:
            while venue.outbox:
                await websocket.send(msgspec.json.encode(venue.outbox.pop(0)), text=True)
            message = await websocket.recv(decode=False)
            try:
                for tick in venue.read(message):
                    self._take(tick)
                self._heard = time.monotonic()
            except RefusedError as error:
                self._refused(str(error))
            except _UNREADABLE:
                self.drops["malformed"] += 1
                self._log_news("it sends messages that cannot be read, which are left out")

    def _take(self, tick: Tick) -> None:
        position = self._positions.get(tick.symbol)
        if position is None:
            return
        if not (EARLIEST_NS <= tick.time < LATEST_NS and 0 <= tick.order < 2**63):
            raise ValueError("the time or the number is out of range")
        if not (tick.bid > 0 and tick.ask > 0 and tick.bid + tick.ask < math.inf):
            self.drops["no_price"] += 1
        elif fault := position.fault(tick):
            self.drops[fault] += 1
        else:
            self._gathered.append(tick)
            self._has_ticks.set()

    async def _keep_publishing(self) -> None:
        while await self._has_ticks.wait():
            await asyncio.sleep(_GATHER)
            self._has_ticks.clear()
            self._publish()

    def _publish(self) -> None:
        ticks, self._gathered = self._gathered, []
        self._outlet.send(ticks)
        if self._recording:
            self._recording.write(ticks)
        self.sent += len(ticks)

    async def _serve_subscribers(self, stop: Event) -> None:
        announced, sent, first_opened, is_checked = time.monotonic(), 0, math.inf, False
        while not stop.is_set():
            self._outlet.serve()
            now = time.monotonic()
            if now > announced + _ANNOUNCE_EVERY:
                # What comes in a connection's first second is its greeting, and no heartbeat.
                if self._heard > max(announced, self._opened + 1) and self.sent == sent:
                    self._outlet.announce()
                announced, sent = now, self.sent
            if self._opened > 0:
                first_opened = min(first_opened, self._opened)
            if not is_checked and now > first_opened + MUTE_AFTER:
                is_checked = True
                self._name_quiet_symbols()
            await asyncio.sleep(_TURN)

    def _name_quiet_symbols(self) -> None:
        """Several venues accept any symbol, and send nothing for one that they do not know."""
        if quiet := [name for name, each in self._positions.items() if not each.has_ticked]:
            log.error(
                "%s has sent no tick of %s; unless its market is quiet, check the spelling",
                *(self._request.name, ", ".join(quiet)),
            )

    def _rejected(self, status: int) -> None:
        if status in _REFUSING_STATUSES:
            self._refused(
                f"HTTP {status} {HTTPStatus(status).phrase}; "
                "check the address, the symbols, and that the venue serves your country"
            )
        else:
            self._log_news(f"HTTP {status}; connecting again")

    def _refused(self, reason: str) -> None:
        if not self._has_worked:
            raise InputError(
                f"{self._request.name}: {self._request.without_keys(reason)}"
            ) from None
        self._log_news(reason, logging.ERROR)

    def _log_news(self, news: str, level: int = logging.WARNING) -> None:
        """Log something, unless it was logged lately: a closed market is mute all night."""
        news, now = self._request.without_keys(news), time.monotonic()
        self._logged = {text: at for text, at in self._logged.items() if at > now - _REMIND_AFTER}
        if news not in self._logged:
            self._logged[news] = now
            log.log(level, "%s: %s", self._request.name, news)
