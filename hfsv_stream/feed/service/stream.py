"""The live loop: read the feed, run the engine, publish, and between messages do the chores."""

import logging
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from threading import Event
from typing import Any, Self

import numpy as np
import zmq

from hfsv_stream.calibration import CalibrationFile
from hfsv_stream.durations import seconds
from hfsv_stream.errors import InputError
from hfsv_stream.feed.service import intake, publisher
from hfsv_stream.feed.service.clock import FeedClock
from hfsv_stream.feed.service.health import HealthLog, serve_metrics
from hfsv_stream.feed.service.options import StreamOptions
from hfsv_stream.feed.service.recalibration import Recalibration, identity, inherited
from hfsv_stream.feed.service.recent import RecentEstimates
from hfsv_stream.feed.service.state import StreamState
from hfsv_stream.feed.storage.checkpoints import Checkpoints
from hfsv_stream.feed.storage.record import Record
from hfsv_stream.feed.wire import messages, sockets
from hfsv_stream.filter.engine import MAX_DRAWS, Engine, Step
from hfsv_stream.filter.estimate import utc
from hfsv_stream.filter.files import precedent
from hfsv_stream.filter.options import FilterOptions
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.source import open_ticks
from hfsv_stream.ticks.records import SECOND

log = logging.getLogger("hfsv")

# All in seconds.
_TURN = 0.01  # between looks at the wall clock, the subscriptions and the chores
_LONG_RUN = 0.1  # of bins, after which subscribers are attended to between steps
_HEARTBEAT = 1.0
_WELCOME = 0.05  # from a new subscriber to a heartbeat: time for its other subscriptions to come
_LULL, _LONGEST_BURST = 0.03, 0.5
_SILENT_AFTER = 5.0
_PATIENCE = 2.0  # with work under way when told to stop
_LINGER_AT_END, _LINGER_AT_STOP = 10.0, 0.5


class _Abandoned(Exception):
    """The stream was stopped in the middle of long work, with the engine not at rest."""


class Stream:
    """A stream, ready to `run`. Use it in `with`.

    Attributes:
        address: Where it publishes, with the port that `*` became.
        status: The last heartbeat.
    """

    def __init__(
        self,
        calibration: Path,
        filtering: FilterOptions,
        options: StreamOptions,
        output: Path | None = None,
    ) -> None:
        self._options = options
        self._clock = FeedClock(seconds(options.grace, "--grace"))
        self._health = HealthLog()
        self._stop = Event()
        self._ticks = self._estimates = 0
        self._lag: float | None = None
        self._ended = False
        self._started = self._beaten = self._turned = time.monotonic()
        self._delivered = self._filed = self._tidied = self._started
        self._stopping_since: float | None = None
        with ExitStack() as stack:
            self._connect(stack)
            self._seed(stack, calibration, filtering)
            self._resume(stack, output)
            self._engine.prepare()
            list(self._engine.push(self._intake.prepare()))
            self.status = self._status()
            if options.metrics:
                stack.enter_context(serve_metrics(options.metrics, lambda: self.status))
            self._stack = stack.pop_all()
        self._intake.listen()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)

    def _connect(self, stack: ExitStack) -> None:
        """Bind first, so that a bad address fails at once and subscribers connect meanwhile."""
        options = self._options
        own_key = options.key if options.allow else None
        bound = sockets.bind(options.publish, publisher.SOCKET_OPTIONS, own_key, options.allow)
        self._outlet = stack.enter_context(bound)
        self.address = sockets.endpoint(self._outlet)
        own_key = options.key if options.ticks_key else None
        context = self._outlet.context
        feed = sockets.connect(options.ticks, intake.QUEUE, own_key, options.ticks_key, context)
        self._inlet = stack.enter_context(feed)

    def _seed(self, stack: ExitStack, path: Path, filtering: FilterOptions) -> None:
        seen = identity(path)
        with CalibrationFile(path) as file:
            known, self._like = file.symbols, precedent(file)
            symbols = [symbol for symbol in known if self._options.holds(symbol)]
            if not symbols:
                raise InputError(f"--shard {self._options.shard} holds none of {path}; use fewer")
            calibration = replace(file.header, fits=dict(file.fits(symbols, MAX_DRAWS)))
        settings = filtering.settings(calibration.delta)
        self._engine = Engine(calibration, symbols, settings)
        self._inherited = inherited(calibration)
        self._recalibration = Recalibration(path, seen, self._inherited, self._engine, known)
        stack.callback(self._recalibration.close)
        others = sorted(set(known) - set(symbols))
        self._intake = intake.Intake(self._inlet, symbols, others, calibration.price == "mid")
        bins_per_day = int(np.ceil(calibration.market.session_seconds / settings.delta))
        self._history = RecentEstimates(len(symbols), bins_per_day)
        self._publisher = publisher.Publisher(self._outlet, symbols, self._history)

    def _resume(self, stack: ExitStack, output: Path | None) -> None:
        self._checkpoints = self._record = None
        symbols = self._engine.symbols
        settings = asdict(self._engine.settings) | self._inherited
        state = StreamState(self._engine, self._history)
        if self._options.state:
            self._checkpoints = Checkpoints(self._options.state)
            stack.callback(self._checkpoints.close)
            if found := state.restore(self._checkpoints.blocks(settings)):
                log.info("resumed %d of %d symbols from their checkpoints", found, len(symbols))
        if output:
            resume = bool(self._checkpoints and self._checkpoints.settings)
            self._record = stack.enter_context(Record(output, symbols, resume=resume))
        if self._checkpoints:
            sync = self._record.sync if self._record else lambda: None
            self._checkpoints.start(state, settings, sync)

    def run(
        self, stop: Event, warm_up: Sequence[Path] = (), reading: ReadOptions | None = None
    ) -> None:
        """Work until `stop` is set, or with `exit_on_end` until the source ends; then flush.

        The ticks of the `warm_up` files come first, while those of the feed wait in its queue.
        """
        self._stop = stop
        log.info(
            "publishing %d symbol(s) on %s, from the ticks of %s",
            *(len(self._engine.symbols), self.address, self._options.ticks),
        )
        try:
            if warm_up:
                self._warm_up(warm_up, reading)
            self._follow_feed()
        except _Abandoned:
            log.warning("stopped in the middle of long work, without a last checkpoint")
        else:
            if self._checkpoints:
                self._file()
                self._checkpoints.save_all()
        self._health.losses(self._status(), self._intake.examples)
        self._publisher.linger(_LINGER_AT_STOP if stop.is_set() else _LINGER_AT_END)

    def _warm_up(self, files: Sequence[Path], reading: ReadOptions | None) -> None:
        rows = {symbol: row for row, symbol in enumerate(self._engine.symbols)}
        with open_ticks(list(files), reading, self._like, lambda _: self._breathe()) as source:
            own = np.array([rows.get(symbol, -1) for symbol in source.symbols], np.int32)
            for batch in source.batches():
                ticks = batch[own[batch["symbol"]] >= 0]
                ticks["symbol"] = own[ticks["symbol"]]
                self._deliver(self._engine.push(ticks), publish=False)
        self._publisher.repeat_latest()
        log.info("warmed up on %d bins", self._estimates)

    def _follow_feed(self) -> None:
        poller = zmq.Poller()
        poller.register(self._inlet, zmq.POLLIN)
        poller.register(self._outlet, zmq.POLLIN)
        while not self._stop.is_set():
            if self._outlet in dict(poller.poll(round(1000 * _TURN))):
                self._publisher.serve()
            began = time.time_ns()
            for event in self._intake.read():
                if event is None:
                    self._end()
                    if self._options.exit_on_end:
                        return
                else:
                    self._take(event)
            if time.monotonic() >= self._turned + _TURN:
                if self._clock.is_current and self._intake.drained:
                    self._deliver(self._engine.advance(self._clock.complete_until(began)))
                self._chores()

    def _take(self, event: np.ndarray | int) -> None:
        now = time.time_ns()
        if isinstance(event, np.ndarray):
            ticks = self._clock.admit_ticks(event, now)
            self._ticks += len(ticks)
            self._ended &= not len(ticks)
            self._deliver(self._engine.push(ticks))
        elif self._clock.admit_clock(event, now):
            self._deliver(self._engine.advance(event))

    def _end(self) -> None:
        self._clock.stop()
        self._deliver(self._engine.finish())
        if self._record:
            self._record.fold()
        self._beat(time.monotonic())  # the final counts come before `end|`
        self._ended = True
        self._publisher.end()
        log.info("the source has ended; %d estimates so far", self._estimates)

    def _deliver(self, steps: Iterable[Step], *, publish: bool = True) -> None:
        for step in steps:
            if publish:
                self._publisher.estimates(step)
            self._history.add(step)
            if self._record:
                self._record.add(step.estimates)
            self._estimates += len(step.seq)
            if self._clock.is_current:
                lag = (time.time_ns() - int(step.bins["time"].max())) / SECOND
                self._lag = max(lag, self._lag or 0.0)
            self._delivered = time.monotonic()
            self._breathe()

    def _breathe(self) -> None:
        """Keep the heartbeat going through long work, and give it up soon after a stop."""
        now = time.monotonic()
        if now >= self._turned + _LONG_RUN:
            self._attend(now)
        if self._stop.is_set():
            self._stopping_since = self._stopping_since or now
            if now > self._stopping_since + _PATIENCE:
                raise _Abandoned

    def _attend(self, now: float) -> None:
        """What must go on even in the middle of a long run of bins."""
        self._publisher.serve()
        if now >= min(self._beaten + _HEARTBEAT, self._publisher.status_wanted + _WELCOME):
            self._beat(now)
        if now >= self._filed + _LONGEST_BURST:
            self._file()

    def _chores(self) -> None:
        """What needs the engine at rest. Most of it waits for a lull between bursts of bins."""
        self._turned = now = time.monotonic()
        if now >= min(self._delivered + _LULL, self._tidied + _LONGEST_BURST):
            self._tidied = now
            self._file()
            self._recalibration.tend()
            if self._checkpoints:
                self._checkpoints.tend(now)
        self._attend(now)

    def _file(self) -> None:
        """Bring the day so far and the record up to date with the engine."""
        self._history.settle()
        if self._record:
            self._record.flush()
        self._filed = time.monotonic()

    def _beat(self, now: float) -> None:
        self.status = self._status()
        self._publisher.status(self.status)
        self._health.heartbeat(self.status, self._intake.examples, now)
        self._beaten, self._lag = now, None

    def _status(self) -> messages.Status:
        silence = time.monotonic() - (self._intake.heard or self._started)
        if self._ended:
            state = "ended"
        elif not self._ticks:
            state = "waiting"
        else:
            state = "silent" if silence > _SILENT_AFTER and self._intake.drained else "live"
        return messages.Status(
            time=utc(time.time_ns()),
            state=state,
            symbols=len(self._engine.symbols),
            delta=self._engine.settings.delta,
            horizon=self._engine.settings.horizon,
            market=self._engine.market,
            feed_time=utc(self._clock.time) if self._clock.time else None,
            silence=silence,
            lag=self._lag,
            ticks=self._ticks,
            estimates=self._estimates,
            gaps=self._intake.gaps,
            drops=dict(
                self._intake.drops + self._engine.drops + Counter(future=self._clock.refused)
            ),
        )
