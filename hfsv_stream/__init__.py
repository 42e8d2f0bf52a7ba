"""The live side of hfsv: ticks, the particle filter and the feed.

The names in `__all__` are the public API; every submodule is private. Each name is imported when
it is first used, so a subscriber never loads the compiler.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hfsv_stream.errors import (
    ConvergenceWarning,
    DataWarning,
    HfsvWarning,
    InputError,
    PriorWarning,
    ZeroReturnWarning,
)

__all__ = [
    "Calibration",
    "ConvergenceWarning",
    "DataWarning",
    "Estimate",
    "HfsvWarning",
    "InputError",
    "PriorWarning",
    "Status",
    "Subscription",
    "VolatilityFilter",
    "ZeroReturnWarning",
    "day_so_far",
    "load_calibration",
    "read_ticks",
    "subscribe",
]

if TYPE_CHECKING:
    from hfsv_stream.calibration import Calibration, load_calibration
    from hfsv_stream.feed.wire.client import Subscription, day_so_far, subscribe
    from hfsv_stream.feed.wire.messages import Status
    from hfsv_stream.filter.estimate import Estimate
    from hfsv_stream.filter.live import VolatilityFilter
    from hfsv_stream.reading.frames import read_ticks
else:
    _HOMES = {
        "Calibration": "calibration",
        "load_calibration": "calibration",
        "Subscription": "feed.wire.client",
        "day_so_far": "feed.wire.client",
        "subscribe": "feed.wire.client",
        "Status": "feed.wire.messages",
        "Estimate": "filter.estimate",
        "VolatilityFilter": "filter.live",
        "read_ticks": "reading.frames",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
