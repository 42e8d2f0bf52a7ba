"""Durations as people type them."""

import datetime as dt
import math
import re

from hfsv_stream.errors import InputError

_SECONDS = {"ms": 1e-3, "": 1.0, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0}


def seconds(duration: str | float | dt.timedelta, name: str) -> float:
    """Read "5s", "250ms", "15min", "1h" or a number of seconds; `name` is the option's."""
    if isinstance(duration, dt.timedelta):
        duration = duration.total_seconds()
    match = re.fullmatch(r"(\d*\.?\d+(?:e[-+]?\d+)?)\s*([a-z]*)", str(duration).strip().lower())
    value = float(match[1]) * _SECONDS.get(match[2], math.nan) if match else math.nan
    if not 0 < value < math.inf:
        raise InputError(f"{name} {duration!r} is not a positive duration; write it as 5s or 2min")
    return value
