"""The numbers that all symbols share. `tools/studies/pool.py` fits them, and writes pooled.json."""

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from hfsv_stream.model import level

Pooled = Mapping[str, Any]

_FAST_SDS = 0.1, 0.5  # a larger one is bounce on a coarse grid, and a smaller one is not measurable


@cache
def shipped() -> Pooled:
    """The values that come with the package."""
    return json.loads((files(__package__) / "pooled.json").read_text("utf-8"))


def level_law(pooled: Pooled, delta: float, fast_sd: float, inflation: float) -> np.ndarray:
    """The `level.LAW` record for a grid of `delta` seconds.

    `fast_sd` is the sampler's size of a symbol's bursts. Larger ones make the fastest factor larger
    and the fine measure noisier. `inflation` is the ratio of squared moves to the kernel.
    """
    given, law = pooled["level"], np.zeros((), level.LAW)
    seconds, activities = given["factor_seconds"], slice(level.FACTORS, level.FINE_BIAS)
    law["var"] = [*given["factor_var"], *given["activity_var"], *given["bias_var"]]
    law["seconds"] = [*seconds, *seconds[: level.ACTIVITIES], *[given["bias_seconds"]] * 2]
    law["keep"] = np.exp(-delta / law["seconds"])
    law["loadings"][:, : level.FACTORS] = [[1.0], [1.0], [given["ticks_on_variance"]]]
    law["loadings"][:, activities] = [[0.0], [given["fine_on_activity"]], [1.0]]
    law["loadings"][level.FINE, level.FINE_BIAS] = 1.0
    law["loadings"][level.TICKS, level.TICKS_BIAS] = 1.0
    for measure, name in (level.FINE, "fine"), (level.TICKS, "ticks"):
        law["noise"][measure] = given[f"{name}_seconds"] / delta, given[f"{name}_changes"]
    for name in ("kernel_information", "cap", "night_seconds", "opening_var"):
        law[name] = given[name]
    bursts = np.clip(fast_sd, *_FAST_SDS) / _FAST_SDS[1]
    law["var"][0] *= bursts ** given["burst_var_power"]
    law["noise"][level.FINE, 0] *= bursts ** given["burst_noise_power"]
    law["clean_information"], law["bounce_power"] = law["kernel_information"], given["bounce_power"]
    level.allow_for_bounce(law[None][0], inflation)
    return law
