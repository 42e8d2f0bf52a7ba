"""Reading the engine's state as an earlier release saved it."""

from collections.abc import Mapping

import numpy as np


def from_version_1(saved: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays of `Engine.state`, from those of checkpoint format 1.

    The first axis of each is the symbol's. An array that is left out keeps its fresh contents.
    """
    return dict(saved)
