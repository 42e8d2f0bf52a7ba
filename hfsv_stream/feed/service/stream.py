"""The live loop: read the feed, run the engine, publish, and between messages save and report."""

import logging
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import Any, Self

import numpy as np
import zmq

from hfsv_stream.errors import InputError
from hfsv_stream.feed.service import backlog, publisher
from hfsv_stream.feed.service.clock import FeedClock
from hfsv_stream.feed.service.heartbeat import Heartbeat
from hfsv_stream.feed.service.intake import Intake
from hfsv_stream.feed.service.metrics import serve_metrics
from hfsv_stream.feed.service.options import StreamOptions
from hfsv_stream.feed.service.recalibration import Recalibration
from hfsv_stream.feed.service.roster import Roster
from hfsv_stream.feed.service.status_log import StatusLog
from hfsv_stream.feed.storage.checkpoints import Checkpoints, saved_particles
from hfsv_stream.feed.storage.daily import DailyRecord
from hfsv_stream.feed.storage.record import Record
from hfsv_stream.feed.wire import sockets
from hfsv_stream.filter.engine import Step
from hfsv_stream.filter.options import FilterOptions
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.source import open_ticks
from hfsv_stream.ticks.durations import seconds
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import SECOND, TICK

log = logging.getLogger("hfsv")

# All in seconds.
_TURN = 0.01  # between looks at the wall clock, the subscriptions and the housekeeping
_LONG_RUN = 0.1  # of bins, after which the sockets are attended to between steps
_HEARTBEAT = 1.0
_WELCOME = 0.05  # from a new subscriber to a heartbeat: time for its other subscriptions to come
_LULL = 0.03  # without an estimate, after which the bins of one edge are taken to be done
_LONGEST_BURST = 0.5  # of estimates, after which housekeeping waits for a lull no longer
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
        calibration: Path | None,
        filtering: FilterOptions,
        options: StreamOptions,
        output: Path | None = None,
        reading: ReadOptions | None = None,
    ) -> None:
        """`reading` is for files to warm up on, and with no calibration also gives the market."""
        if options.rotate and not output:
            raise InputError("--rotate starts a new record each day; name the record with -o")
        if options.state and filtering.particles is None:  # it may hold an earlier default
            filtering = replace(filtering, particles=saved_particles(options.state))
        self._options = options
        self._reading = reading or ReadOptions()
        self._status_log = StatusLog()
        self._stop = Event()
        now = time.monotonic()
        self._last_heartbeat = self._last_turn = self._last_estimate = now
        self._last_flush = self._last_housekeeping = now
        self._stopping_since: float | None = None
        grace = seconds(options.grace, "--grace")
        with ExitStack() as stack:
            self._connect(stack)
            self._recalibration = Recalibration(calibration) if calibration else None
            if self._recalibration:
                stack.callback(self._recalibration.close)
            self._roster = Roster(calibration, filtering, options, self._reading)
            self._state = self._roster.state
            self._resume(stack, output)
            self._clock = FeedClock(grace, self._state.engine.capacity)
            self._intake = Intake(self._inlet, self._roster)
            self._publisher = publisher.Publisher(self._outlet, self._state)
            self._heartbeat = Heartbeat(self._roster, self._intake, self._clock)
            self._state.engine.prepare()
            self._intake.prepare()
            self._state.delays.note(np.empty(0, TICK), 0, 0)
            self.status = self._heartbeat.status()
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
        feed = sockets.connect(options.ticks, backlog.QUEUE, own_key, options.ticks_key, context)
        self._inlet = stack.enter_context(feed)

    def _resume(self, stack: ExitStack, output: Path | None) -> None:
        roster, state = self._roster, self._state
        self._checkpoints: Checkpoints | None = None
        self._record: Record | DailyRecord | None = None
        saved: dict[str, Any] = {}
        if self._options.state:
            self._checkpoints = Checkpoints(self._options.state)
            stack.callback(self._checkpoints.close)
            if saved := self._checkpoints.settings:
                market = Market(
                    *(saved.get(name, "") for name in ("calendar", "hours", "timezone"))
                )
                roster.set_market(market, saved.get("price", "trades"), "as the state was saved")
                found = state.restore(self._checkpoints.blocks(state.settings), roster.row_of)
                log.info("resumed %d of %d symbols from checkpoints", found, len(state.symbols))
        if output:
            kind = DailyRecord if self._options.rotate else Record
            self._record = kind(output, state.symbols, resume=bool(saved))
            stack.push(self._record)
        if self._checkpoints:
            sync = self._record.sync if self._record else lambda: None
            self._checkpoints.start(state, sync)

    def run(self, stop: Event, warm_up: Sequence[Path] = ()) -> None:
        """Work until `stop` is set, or with `exit_on_end` until the source ends; then flush.

        The ticks of the `warm_up` files come first, while those of the feed wait in its queue.
        """
        self._stop = stop
        log.info(
            "publishing %s on %s, from the ticks of %s",
            "any symbol" if self._roster.adopts else f"{len(self._state.symbols)} symbol(s)",
            *(self.address, self._options.ticks),
        )
        try:
            if warm_up:
                self._warm_up(warm_up)
            self._follow_feed()
        except _Abandoned:
            log.warning("stopped in the middle of long work, without a last checkpoint")
        else:
            if self._checkpoints:
                self._flush()
                self._checkpoints.save_all()
        self._status_log.losses(self._heartbeat.status(), self._intake.examples)
        self._publisher.linger(_LINGER_AT_STOP if stop.is_set() else _LINGER_AT_END)

    def _warm_up(self, files: Sequence[Path]) -> None:
        roster = self._roster
        with open_ticks(
            list(files), self._reading, roster.precedent, lambda _: self._between_steps()
        ) as source:
            roster.set_market(source.market, source.price, "as in the --warm-up files")
            own = np.array([roster.row_of(symbol) for symbol in source.symbols], np.int32)
            for batch in source.batches():
                ticks = batch[own[batch["symbol"]] >= 0]
                ticks["symbol"] = own[ticks["symbol"]]
                self._deliver(self._state.engine.push(ticks), publish=False)
        self._publisher.repeat_latest()
        log.info("warmed up on %d bins", self._heartbeat.estimates)

    def _follow_feed(self) -> None:
        poller = zmq.Poller()
        poller.register(self._inlet, zmq.POLLIN)
        poller.register(self._outlet, zmq.POLLIN)
        while not self._stop.is_set():
            if self._outlet in dict(
                poller.poll(0 if self._intake.backlog else round(1000 * _TURN))
            ):
                self._publisher.serve()
            for event in self._intake.read():
                if event is None:
                    self._end()
                    if self._options.exit_on_end:
                        return
                else:
                    self._take(event)
            if time.monotonic() >= self._last_turn + _TURN:
                if self._clock.is_current and self._intake.drained:
                    self._close_by_wall_clock(self._intake.since)
                self._keep_house()

    def _take(self, event: np.ndarray | int) -> None:
        now = time.time_ns()
        if isinstance(event, np.ndarray):
            ticks = self._clock.admit_ticks(event, now)
            self._state.delays.note(ticks, self._intake.since, now)
            self._heartbeat.ticks += len(ticks)
            self._heartbeat.ended &= not len(ticks)
            self._deliver(self._state.engine.push(ticks))
        elif self._clock.admit_clock(event, now):
            self._deliver(self._state.engine.advance(event))

    def _close_by_wall_clock(self, now: int) -> None:
        state = self._state
        until = state.delays.complete_until(len(state.symbols), now, self._clock)
        self._deliver(state.engine.advance(until))

    def _end(self) -> None:
        self._clock.stop()
        self._deliver(self._state.engine.finish())
        if self._record:
            self._record.fold()
        self._send_heartbeat(time.monotonic())  # the final counts come before `end|`
        self._heartbeat.ended = True
        self._publisher.end()
        log.info("the source has ended; %d estimates so far", self._heartbeat.estimates)

    def _deliver(self, steps: Iterable[Step], *, publish: bool = True) -> None:
        for step in steps:
            if publish:
                self._publisher.estimates(step)
            self._state.recent.add(step)
            if self._record:
                self._record.add(step.estimates, step.bins["day"])
            self._heartbeat.estimates += len(step.seq)
            if self._clock.is_current:
                self._heartbeat.note_lag((time.time_ns() - int(step.bins["time"].max())) / SECOND)
            self._last_estimate = time.monotonic()
            self._between_steps()

    def _between_steps(self) -> None:
        """Keep the sockets going through long work, and give the work up soon after a stop."""
        now = time.monotonic()
        if now >= self._last_turn + _LONG_RUN:
            self._intake.backlog.keep_up()
            self._serve_sockets(now)
        if self._stop.is_set():
            self._stopping_since = self._stopping_since or now
            if now > self._stopping_since + _PATIENCE:
                raise _Abandoned

    def _serve_sockets(self, now: float) -> None:
        """What must go on even in the middle of a long run of bins."""
        self._publisher.serve()
        if now >= min(self._last_heartbeat + _HEARTBEAT, self._publisher.status_wanted + _WELCOME):
            self._send_heartbeat(now)
        if now >= self._last_flush + _LONGEST_BURST:
            self._flush()

    def _keep_house(self) -> None:
        """What needs the engine at rest. Most of it waits for a lull between bursts of bins."""
        self._last_turn = now = time.monotonic()
        if now >= min(self._last_estimate + _LULL, self._last_housekeeping + _LONGEST_BURST):
            self._last_housekeeping = now
            self._flush()
            self._inlet.redial()
            if self._recalibration:
                self._recalibration.tend(self._roster.take_up)
            if self._checkpoints:
                self._checkpoints.tend(now)
        self._serve_sockets(now)

    def _flush(self) -> None:
        """Bring the day so far and the record up to date with the engine."""
        self._state.recent.flush()
        if self._record:
            self._record.flush()
        self._last_flush = time.monotonic()

    def _send_heartbeat(self, now: float) -> None:
        self.status = self._heartbeat.status()
        self._publisher.status(self.status)
        self._status_log.heartbeat(self.status, self._intake.examples, now)
        self._last_heartbeat = now
