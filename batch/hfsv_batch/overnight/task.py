"""One symbol's fit as a unit of work, which gives the same outcome wherever it runs."""

import hashlib
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hfsv_batch.fitting.run import fit_symbol
from hfsv_batch.fitting.settings import FitSettings
from hfsv_stream.errors import HfsvWarning, InputError
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.ticks.records import Day


@dataclass(frozen=True)
class Task:
    """All that fixes a symbol's draws."""

    symbol: str
    days: list[Day]
    settings: FitSettings
    session_seconds: float
    warm: SymbolFit | None


@dataclass(frozen=True)
class Outcome:
    """A fit, or else the reason why there is none; and the warnings given, by class name."""

    symbol: str
    fit: SymbolFit | None = None
    failure: str = ""
    warnings: tuple[tuple[str, str], ...] = ()


def symbol_seed(seed: int, symbol: str) -> int:
    """A seed that depends on the run's seed and the symbol's name, not on the other symbols."""
    digest = hashlib.blake2b(f"{seed}|{symbol}".encode(), digest_size=8).digest()
    return int.from_bytes(digest) >> 1


def run_task(
    task: Task, threads: int = 1, progress: Callable[[int, int], None] | None = None
) -> Outcome:
    """Fit one symbol. Whatever goes wrong with it is an outcome, so that the others go on."""
    with _warnings_of_this_thread() as caught:
        try:
            fit = fit_symbol(
                task.days,
                task.settings,
                session_seconds=task.session_seconds,
                warm=task.warm,
                threads=threads,
                progress=progress,
            )
        except InputError as error:
            return Outcome(task.symbol, failure=str(error))
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            place = f"{Path(frame.filename).name}:{frame.lineno}"
            return Outcome(task.symbol, failure=f"the sampler failed at {place} with {error!r}")
    if not all(np.isfinite(draws).all() for draws in fit.posterior.values()):
        return Outcome(task.symbol, failure="the sampler diverged; try a longer --delta")
    return Outcome(task.symbol, _halved(fit), warnings=tuple(caught))


def _halved(fit: SymbolFit) -> SymbolFit:
    """The fit in single precision, which is far finer than its Monte Carlo error.

    ξ² is left alone, since it can be a user's own value or lie very close to its floor.
    """

    def single(draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: d if name == "xi2" else d.astype(np.float32) for name, d in draws.items()}

    path = fit.path.astype(np.float32)
    return replace(fit, posterior=single(fit.posterior), daily=single(fit.daily), path=path)


# `warnings.catch_warnings` acts on the whole process, and a Dask worker fits several symbols at
# once. So the first thread to arrive installs one hook for all, and the last to leave removes it.
_lock = threading.Lock()
_hook = ExitStack()
_caught_by_thread: dict[int, list[tuple[str, str]]] = {}


@contextmanager
def _warnings_of_this_thread() -> Iterator[list[tuple[str, str]]]:
    with _lock:
        if not _caught_by_thread:
            _hook.enter_context(warnings.catch_warnings(action="always", category=HfsvWarning))
            warnings.showwarning = partial(_catch, warnings.showwarning)
        caught = _caught_by_thread[threading.get_ident()] = []
    try:
        yield caught
    finally:
        with _lock:
            del _caught_by_thread[threading.get_ident()]
            if not _caught_by_thread:
                _hook.close()


def _catch(show: Callable[..., None], message: Warning, category: type, *rest: Any) -> None:
    caught = _caught_by_thread.get(threading.get_ident())
    if caught is not None and issubclass(category, HfsvWarning):
        caught.append((category.__name__, str(message)))
    else:
        show(message, category, *rest)
