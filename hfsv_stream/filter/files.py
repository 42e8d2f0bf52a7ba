"""Running the engine over the ticks of files or a frame."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from hfsv_stream.calibration import Calibration, CalibrationFile
from hfsv_stream.errors import InputError
from hfsv_stream.filter.age import old_calibration
from hfsv_stream.filter.drops import listed_drops
from hfsv_stream.filter.engine import Engine, Step
from hfsv_stream.filter.estimate import as_frame
from hfsv_stream.filter.records import ESTIMATE
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.reading.source import Precedent, TickSource
from hfsv_stream.reading.symbols import listed

_FRAME_ROWS = 1 << 14


def precedent(file: CalibrationFile, *, any_symbol: bool = False) -> Precedent:
    """What `open_ticks` needs of a calibration, without reading any fit."""
    unread: dict[str, Any] = {} if any_symbol else dict.fromkeys(file.symbols)
    return replace(file.header, fits=unread)


def filter_source(
    source: TickSource,
    calibration: Calibration,
    settings: FilterSettings,
    progress: Callable[[int], object] = lambda ticks: None,
    notice: Callable[[str], object] = lambda text: None,
) -> Iterator[pl.DataFrame]:
    """Frames of estimates, each symbol's in time order. The engine's drops join the source's.

    `source` was opened `like` the calibration. `progress` is told of each batch of ticks done,
    and `notice` of symbols that have no calibration or an old one.
    """
    calibration = replace(calibration, market=source.market)
    engine = Engine(calibration, source.symbols, settings)
    symbols = pl.Series(source.symbols, dtype=pl.String)

    def steps() -> Iterator[Step]:
        for ticks in source.batches():
            yield from engine.push(ticks)
            progress(len(ticks))
        yield from engine.finish()

    held: list[np.ndarray] = []
    rows = 0
    for step in steps():
        if rows >= _FRAME_ROWS:
            yield as_frame(np.concatenate(held, dtype=ESTIMATE), symbols)
            held, rows = [], 0
        held.append(step.estimates)
        rows += len(step.estimates)
    source.drops.update(engine.drops)
    if general := engine.uncalibrated():
        notice(f"with no calibration, {listed(general)} started from the general prior")
    if warning := old_calibration(engine.calibration_age() or 0):
        notice(warning)
    if not held:
        counts = listed_drops(source.drops)
        raise InputError(
            f"no tick is left to estimate from ({counts}); check --calendar, --hours and --timezone"
        )
    yield as_frame(np.concatenate(held, dtype=ESTIMATE), symbols)
