"""Reading the engine's state as an earlier release saved it."""

from collections.abc import Mapping

import numpy as np

from hfsv_stream.filter.cloud import layout as at
from hfsv_stream.filter.level import layout as level
from hfsv_stream.model.signals import MEMORY, SCALES


def _floats(names: str) -> list[tuple[str, str]]:
    return [(name, "f8") for name in names.split()]


# What a symbol's particles shared in checkpoint format 1.
_CALIBRATED_1 = np.dtype(
    [
        ("market", "?"),
        ("key", "u8"),
        ("scales", SCALES),
        *_floats("session_seconds last_day tick"),
        ("season", "f8", 14),
        *_floats("to_log_vol gain revert usual_var anchor_var forecast_scale kernel_seconds"),
        *_floats("alpha alpha_var last_mean last_mean_var effect_var effect_memory"),
        *_floats("decay tau2 slow_rate slow_var fast_rate fast_var noise_floor noise noise_var"),
        *_floats("event_odds jump_share event_small event_large"),
    ],
    align=True,
)
_ANCHOR_1 = np.dtype(
    _floats("usual usual_var prices offset smooth0 smooth1 model_iv model_rate")
    + _floats("kernel model kernel2 model2")
)
_SHARED_1 = np.dtype(
    [
        ("calibrated", _CALIBRATED_1),
        ("memory", MEMORY),
        ("anchor", _ANCHOR_1),
        ("blend", "f8", 19),
        ("started", "?"),
        ("day", "i8"),
        ("day_mean_var", "f8"),
        ("level", "f8", 2),
        *_floats("price iv iv_var"),
        ("centre", "f8", 5),
    ],
    align=True,
)


def _market_iv(old: np.ndarray) -> np.ndarray:
    """The IV that format 1 stood for, in bp²: the particles', pulled towards a realized kernel."""
    anchor, known = old["anchor"], old["calibrated"]
    iv = np.maximum(old["iv"] + old["centre"][:, at.IV], 1e-30)
    with np.errstate(all="ignore"):
        limit = np.where(anchor["kernel"] > 0, anchor["kernel2"] / anchor["kernel"] ** 2 / 2.5, 1.0)
        noise = np.minimum(anchor["model2"] / anchor["model"] ** 2, limit)
        noise *= 5 * known["kernel_seconds"] / known["scales"]["delta"]
        noise = np.maximum(noise - np.log1p(old["iv_var"] / iv**2), noise / 4)
        ratio = anchor["kernel"] / anchor["model"] * np.exp(-anchor["usual"])
        miss = np.log(np.maximum(ratio, np.minimum(noise, 1.0) / 4)) + np.minimum(noise, 1.0) / 2
        prior = anchor["usual_var"] + known["anchor_var"]
        prior = np.maximum(prior, miss**2 - 2 * noise * (1 + 2 * noise))
        shift = np.nan_to_num(miss * prior / (prior + noise), posinf=0.0, neginf=0.0)
    return iv * known["gain"] ** 2 * np.exp(anchor["usual"] + shift)


def _copy_namesakes(old: np.ndarray, new: np.ndarray) -> None:
    for name in set(old.dtype.names or ()) & set(new.dtype.names or ()):
        if new[name].dtype.names:
            _copy_namesakes(old[name], new[name])
        else:
            new[name] = old[name]


def from_version_1(saved: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays of `Engine.state`, from those of checkpoint format 1.

    The first axis of each is the symbol's. An array that is left out keeps its fresh contents.
    The particles go on as they were. The level starts from the calibration, with the day's IV.
    """
    books = np.ascontiguousarray(saved["bank.books"])
    if books.shape[1:] != (_SHARED_1.itemsize,):
        return {**saved, "bank.shared": books[:, :0]}  # which fits nothing, and so is refused
    old, clouds = books.view(_SHARED_1)[:, 0], saved["bank.clouds"]
    shared, levels = np.zeros(len(old), at.SHARED), np.zeros(len(old), level.SYMBOL)
    _copy_namesakes(old, shared)
    shared["prices"]["price"] = old["price"]
    shared["prices"]["offset"] = -(clouds[:, at.WEIGHT] * clouds[:, at.JUMPS]).sum(axis=1)
    levels["inherited"], levels["inherited_day"] = _market_iv(old), old["day"]
    records = {"bank.shared": shared, "bank.levels": levels}
    as_bytes = {name: rows[:, None].view(np.uint8) for name, rows in records.items()}
    return {**saved, **as_bytes, "bank.tables": saved["bank.tables"][:, :, : clouds.shape[2]]}
