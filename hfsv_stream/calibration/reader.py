"""Reading a calibration file, a block of symbols at a time."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO, Self

import h5py
import numpy as np

from hfsv_stream.calibration import layout
from hfsv_stream.calibration.result import Calibration, unknown_symbol
from hfsv_stream.errors import InputError
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.ticks.hours import Market

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_NO_PATH_TIME, _NO_PATH = np.empty((0, 0), np.int64), np.empty((0, 0, 3))


def load_calibration(
    path: str | Path, symbols: str | Iterable[str] | None = None, *, max_draws: int | None = None
) -> Calibration:
    """Read a calibration file.

    Args:
        symbols: Read only these.
        max_draws: Read only what a filter needs: the constants, and at most this many evenly
            spaced draws of the parameters, as one chain.

    Raises:
        InputError: The file is missing, damaged, foreign or too new, or it lacks a symbol.
    """
    if max_draws is not None and max_draws < 1:
        raise InputError(f"max_draws is {max_draws}; it must be at least 1")
    with CalibrationFile(path) as file:
        wanted = [symbols] if isinstance(symbols, str) else symbols
        return replace(file.header, fits=dict(file.fits(wanted, max_draws)))


def evenly_spaced(total: int, most: int) -> np.ndarray:
    """The positions of at most `most` of `total` draws."""
    count = min(total, most)
    return np.arange(count) * total // count


class CalibrationFile:
    """An open calibration file whose seal and version have been checked. Use it in `with`.

    Attributes:
        symbols: Every symbol in the file, in its order.
        header: The calibration without its fits.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        with ExitStack() as stack:
            try:  # one handle throughout, since tonight's run may replace the file meanwhile
                handle = stack.enter_context(self.path.open("rb"))
            except OSError as error:
                raise InputError(
                    f"cannot read {path}: {error.strerror}; name a file made by hfsv calibrate"
                ) from None
            _check(handle, self.path)
            self._file = stack.enter_context(h5py.File(handle, "r", rdcc_nbytes=0))
            self.header = _header(self._file.attrs)
            stored = self._file["posterior/symbol"].asstr()[:]
            self.symbols = tuple(s.replace(layout.NUL_STAND_IN, "\0") for s in stored)
            self._rows = {symbol: row for row, symbol in enumerate(self.symbols)}
            self._opened = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def __contains__(self, symbol: object) -> bool:
        return symbol in self._rows

    def fits(
        self, symbols: Iterable[str] | None = None, max_draws: int | None = None
    ) -> Iterator[tuple[str, SymbolFit]]:
        """Each symbol with its fit, in the file's order. `load_calibration` explains the rest."""
        rows = sorted({self._row(s) for s in (self.symbols if symbols is None else symbols)})
        for _, neighbours in groupby(rows, lambda row: row // layout.BLOCK):
            wanted = list(neighbours)
            span = slice(wanted[0], wanted[-1] + 1)
            block = self._whole(span) if max_draws is None else self._light(span, max_draws)
            for row in wanted:
                yield self.symbols[row], block[row - span.start]

    def _row(self, symbol: str) -> int:
        if symbol not in self._rows:
            raise unknown_symbol(str(self.path), symbol, self.symbols)
        return self._rows[symbol]

    @cached_property
    def _variables(self) -> dict[str, dict[str, h5py.Dataset]]:
        return {
            title: {name: data for name, data in group.items() if not data.is_scale}
            for title, group in self._file.items()
        }

    def _draws(self, group: str, span: slice) -> dict[str, np.ndarray]:
        """A group's draws, with the symbol first."""
        return {
            name: np.moveaxis(data[:, :, span], 2, 0)
            for name, data in self._variables[group].items()
            if name != "date"
        }

    def _table(self, group: str, span: slice) -> list[dict[str, Any]]:
        """For each symbol, the numbers or pairs of numbers that it has in a group."""
        rows: list[dict[str, Any]] = [{} for _ in range(span.start, span.stop)]
        for name, data in self._variables[group].items():
            values = data[span]
            absent = np.isnan(values).reshape(len(rows), -1).all(axis=1)
            for row, value, skip in zip(rows, values.tolist(), absent, strict=True):
                if not skip:
                    row[name] = tuple(value) if values.ndim > 1 else value
        return rows

    def _arrays(self, group: str, span: slice) -> list[dict[str, np.ndarray]]:
        """For each symbol, the arrays that it has in a group, which version 1 may lack."""
        stored = {name: data[span] for name, data in self._variables.get(group, {}).items()}
        return [
            {name: rows[n].copy() for name, rows in stored.items() if not np.isnan(rows[n]).all()}
            for n in range(span.stop - span.start)
        ]

    def _light(self, span: slice, max_draws: int) -> list[SymbolFit]:
        posterior, levels = {}, self._arrays("level", span)
        for name, draws in self._draws("posterior", span).items():
            chains, length = draws.shape[1:3]
            chain, draw = np.divmod(evenly_spaced(chains * length, max_draws), length)
            posterior[name] = draws[:, None, chain, draw]
        return [
            SymbolFit(
                posterior={name: draws[row].copy() for name, draws in posterior.items()},
                constants=constants,
                priors={},
                diagnostics={},
                dates=(),
                daily={},
                path_time=_NO_PATH_TIME,
                path=_NO_PATH,
                level=levels[row],
            )
            for row, constants in enumerate(self._table("constants", span))
        ]

    def _whole(self, span: slice) -> list[SymbolFit]:
        posterior, daily = self._draws("posterior", span), self._draws("daily", span)
        constants, priors = self._table("constants", span), self._table("priors", span)
        diagnostics, levels = self._table("diagnostics", span), self._arrays("level", span)
        summaries = self._arrays("summaries", span)
        volatility = self._variables["volatility"]
        times = volatility["time"][span]
        paths = np.stack([volatility[name][span] for name in layout.PATH], axis=-1)
        fits = []
        for row, dates in enumerate(self._variables["daily"]["date"][span].astype("M8[D]")):
            days = np.count_nonzero(~np.isnat(dates))
            points = np.count_nonzero(~np.isnat(times[row].astype("M8[ns]")).all(axis=0))
            fit = SymbolFit(
                posterior={name: draws[row].copy() for name, draws in posterior.items()},
                constants=constants[row],
                priors=priors[row],
                diagnostics=diagnostics[row],
                dates=tuple(dates[:days].tolist()),
                daily={name: draws[row, ..., :days].copy() for name, draws in daily.items()},
                path_time=times[row, :days, :points].copy(),
                path=paths[row, :days, :points].copy(),
                summaries={name: array[:days] for name, array in summaries[row].items()},
                level=levels[row],
            )
            fits.append(fit)
        return fits


def _header(stored: h5py.AttributeManager) -> Calibration:
    choices = {name: np.asarray(value).item() for name, value in stored.items()}
    return Calibration(
        fits={},
        model=choices["model"],
        delta=choices["delta"],
        market=Market(choices["calendar"], choices["hours"], choices["timezone"]),
        price=choices["price"],
        seed=int(choices["seed"]),
        noise=choices["noise"],
        leverage=bool(choices["leverage"]),
    )


def _check(handle: BinaryIO, path: Path) -> None:
    foreign = InputError(f"{path} is not an hfsv calibration; name a file made by hfsv calibrate")
    damaged = InputError(
        f"{path} is damaged: it was cut short or changed after hfsv wrote it; "
        "copy it again, or calibrate again"
    )
    start = handle.read(len(_HDF5_MARK))
    if not start:
        raise InputError(f"{path} is empty; calibrate again")
    if start != _HDF5_MARK:
        raise foreign
    try:
        with h5py.File(handle, "r") as file:
            name = layout.VERSION_ATTRIBUTE
            version = int(np.ravel(file.attrs[name])[0]) if name in list(file.attrs) else 0
    except (OSError, LookupError, RuntimeError, TypeError, ValueError, OverflowError):
        raise damaged from None
    if version > layout.VERSION:
        raise InputError(
            f"{path} has format version {version}, and this hfsv reads up to {layout.VERSION}; "
            "upgrade hfsv, or calibrate again with this one"
        )
    if version < 1:
        raise foreign
    if not layout.is_intact(handle):
        raise damaged
