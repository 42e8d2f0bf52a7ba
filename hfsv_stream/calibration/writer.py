"""Writing a calibration file, a block of symbols at a time."""

from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from hfsv_stream.calibration import layout
from hfsv_stream.errors import InputError
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.writing.atomic import atomic

_Key = tuple[str, str, tuple[str, ...]]  # group, variable, dimensions

_NO_TIME = np.iinfo(np.int64).min
_UNITS = {"date": "days since 1970-01-01", "time": "nanoseconds since 1970-01-01"}
_LABELS = {"moment": ("mean", "sd"), "statistic": ("ess", "rhat")}
_GROUPS = (
    "posterior",
    "daily",
    "volatility",
    "constants",
    "priors",
    "diagnostics",
    "level",
    "summaries",
)


def write_calibration(
    path: str | Path, choices: Mapping[str, Any], fits: Mapping[str, SymbolFit]
) -> None:
    """Write atomically. Each fit is looked up twice and not kept, so `fits` may be lazy."""
    symbols = list(fits)
    with atomic(path) as temporary:
        sizes, dtypes = _survey(fits)
        with h5netcdf.File(temporary, "w", libver=("v110", "v110")) as file:
            file.attrs[layout.VERSION_ATTRIBUTE] = layout.VERSION
            file.attrs["hfsv_version"] = version("hfsv")
            file.attrs.update(choices)
            variables = _declare(file, symbols, sizes, dtypes)
            for start in range(0, len(symbols), layout.BLOCK):
                block = [dict(_arrays(fits[s])) for s in symbols[start : start + layout.BLOCK]]
                for key, variable in variables.items():
                    _store(variable, key, start, [arrays.get(key) for arrays in block], sizes)
        with temporary.open("r+b") as written:
            layout.seal(written)


def require_days(fit: SymbolFit) -> SymbolFit:
    """Refuse a fit that was loaded for a filter only."""
    if not fit.dates:
        raise InputError("this needs the fitted days: load the calibration without max_draws")
    return fit


def _arrays(fit: SymbolFit) -> Iterator[tuple[_Key, np.ndarray]]:
    """Each array of a fit and its place; the arrays lack the `symbol` axis."""
    for name, draws in fit.posterior.items():
        yield ("posterior", name, ("chain", "draw", "symbol", "knot")[: draws.ndim + 1]), draws
    for name, draws in fit.daily.items():
        yield ("daily", name, ("chain", "draw", "symbol", "day")), draws
    yield ("daily", "date", ("symbol", "day")), np.array(fit.dates, "M8[D]").astype(np.int64)
    along_path = ("symbol", "day", "point")
    yield ("volatility", "time", along_path), fit.path_time.astype(np.int64)
    for column, name in enumerate(layout.PATH):
        yield ("volatility", name, along_path), fit.path[..., column]
    for name, value in fit.constants.items():
        yield ("constants", name, ("symbol",)), np.array(value, float)
    for name, pair in fit.priors.items():
        yield ("priors", name, ("symbol", "moment")), np.array(pair, float)
    for name, pair in fit.diagnostics.items():
        yield ("diagnostics", name, ("symbol", "statistic")), np.array(pair, float)
    for name, array in fit.level.items():
        yield ("level", name, ("symbol", *layout.LEVEL_AXES[name])), array
    for name, array in fit.summaries.items():
        axes = ("symbol", "day", "unknown", "other_unknown")
        yield ("summaries", name, axes[: array.ndim + 1]), array


def _survey(fits: Mapping[str, SymbolFit]) -> tuple[dict[str, int], dict[_Key, np.dtype]]:
    """The length of every dimension, and the type of every variable."""
    if not fits:
        raise InputError("a calibration needs at least one symbol")
    sizes = {"symbol": len(fits)}
    dtypes: dict[_Key, np.dtype] = {}
    first = None
    for symbol, fit in fits.items():
        shapes = {name: draws.shape for name, draws in fit.posterior.items()}
        first = first or shapes
        if shapes != first:
            raise InputError(
                f"{symbol!r} has other parameters or another number of draws than "
                f"{next(iter(fits))!r}; calibrate them with the same options"
            )
        for key, array in _arrays(require_days(fit)):
            dtypes[key] = np.result_type(array.dtype, dtypes.get(key, array.dtype))
            for dimension, size in zip(_own(key[2]), array.shape, strict=True):
                sizes[dimension] = max(size, sizes.get(dimension, 0))
    return sizes, dtypes


def _declare(
    file: h5netcdf.File, symbols: list[str], sizes: dict[str, int], dtypes: dict[_Key, np.dtype]
) -> dict[_Key, h5netcdf.Variable]:
    labels = {**_LABELS, "symbol": [s.replace("\0", layout.NUL_STAND_IN) for s in symbols]}
    chunk = {**sizes, "symbol": min(layout.BLOCK, len(symbols))}
    for name in _GROUPS:
        file.create_group(name)
    variables = {}
    for key, dtype in dtypes.items():
        group, name, dimensions = file[key[0]], key[1], key[2]
        for dimension in dimensions:
            if dimension not in group.dimensions:
                _add_coordinate(group, dimension, labels.get(dimension, range(sizes[dimension])))
        variable = group.create_variable(
            name,
            dimensions,
            dtype,
            chunks=tuple(chunk[d] for d in dimensions) if "draw" in dimensions else None,
            fillvalue=_blank(dtype),
        )
        if name in _UNITS:
            variable.attrs["units"] = _UNITS[name]
            group.attrs["coordinates"] = name
        variables[key] = variable
    return variables


def _add_coordinate(group: h5netcdf.Group, name: str, labels: Sequence[Any]) -> None:
    group.dimensions[name] = len(labels)
    is_text = isinstance(labels[0], str)
    values = np.array(labels, np.dtype("O", metadata={"vlen": str}) if is_text else np.int64)
    group.create_variable(name, (name,), values.dtype, data=values)


def _store(
    variable: h5netcdf.Variable,
    key: _Key,
    start: int,
    arrays: Sequence[np.ndarray | None],
    sizes: dict[str, int],
) -> None:
    dimensions, dtype = key[2], variable.dtype
    block = np.full((len(arrays), *(sizes[d] for d in _own(dimensions))), _blank(dtype), dtype)
    for row, array in enumerate(arrays):
        if array is not None:
            corner: tuple[Any, ...] = (row, *map(slice, array.shape))
            block[corner] = array
    axis = dimensions.index("symbol")
    variable[*[slice(None)] * axis, start : start + len(arrays)] = np.moveaxis(block, 0, axis)


def _own(dimensions: tuple[str, ...]) -> list[str]:
    return [dimension for dimension in dimensions if dimension != "symbol"]


def _blank(dtype: np.dtype) -> float:
    return _NO_TIME if dtype.kind == "i" else np.nan
