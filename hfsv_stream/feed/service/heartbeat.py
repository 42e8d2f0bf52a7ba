"""Gathering what a stream says of itself each second."""

import time
from collections import Counter

import numpy as np

from hfsv_stream.feed.service.clock import FeedClock
from hfsv_stream.feed.service.intake import Intake
from hfsv_stream.feed.service.losses import Losses
from hfsv_stream.feed.service.roster import Roster
from hfsv_stream.feed.wire.messages import Status
from hfsv_stream.filter.estimate import utc

_SILENT_AFTER = 5.0  # seconds


class Heartbeat:
    """The stream's own counts, which it keeps up, joined to those of its parts.

    Attributes:
        ended: Whether the source has finished, and no tick has come since.
    """

    def __init__(self, roster: Roster, intake: Intake, clock: FeedClock) -> None:
        self.ticks = self.estimates = 0
        self.ended = False
        self._roster, self._intake, self._clock = roster, intake, clock
        self._started = time.monotonic()
        self._losses = Losses(roster.state.engine.capacity, self._started)
        self._lag: float | None = None

    def note_lag(self, seconds: float) -> None:
        """Take the time from a bin's close to its estimate."""
        self._lag = max(seconds, self._lag or 0.0)

    def status(self) -> Status:
        """The next heartbeat."""
        engine, intake, clock = self._roster.state.engine, self._intake, self._clock
        now, lag, self._lag = time.monotonic(), self._lag, None
        silence = now - (intake.backlog.heard or self._started)
        if self.ended:
            state = "ended"
        elif not self.ticks:
            state = "waiting"
        else:
            state = "silent" if silence > _SILENT_AFTER and intake.drained else "live"
        return Status(
            time=utc(time.time_ns()),
            state=state,
            symbols=len(engine.symbols),
            delta=engine.settings.delta,
            horizon=engine.settings.horizon,
            market=engine.market if self._roster.knows_market else None,
            feed_time=utc(clock.time) if clock.time else None,
            silence=silence,
            lag=lag,
            ticks=self.ticks,
            estimates=self.estimates,
            gaps=intake.gaps,
            drops=dict(intake.drops + engine.drops + Counter(future=clock.refused)),
            losing=self._losses.losing(self._counts_by_symbol(), engine.symbols, now),
            uncalibrated=engine.uncalibrated(),
            calibration_age=engine.calibration_age(),
            packs=True,
        )

    def _counts_by_symbol(self) -> dict[str, np.ndarray]:
        counts, tracks = self._roster.state.engine.verdicts(), self._intake.tracks
        return counts | {
            "future": counts["future"] + self._clock.refused_by_symbol,
            "malformed": counts["malformed"] + tracks["malformed"],
            "gaps": tracks["gaps"],
        }
