"""Reading the engine's state as an earlier release saved it."""

from collections.abc import Mapping

import numpy as np

from hfsv_stream.ticks.grid import NOW


def from_version_1(saved: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays of `Engine.state`, from those of checkpoint format 1.

    The first axis of each is the symbol's. An array that is left out keeps its fresh contents.
    """
    stamp = saved["bins.stamp"][:, NOW]
    stamps = np.where(stamp > 0, np.where(saved["seq"] > 0, 2, 1), 0)  # a lone one is in doubt
    return {**saved, "leaps.newest": stamp, "leaps.stamps": stamps}
