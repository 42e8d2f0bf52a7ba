"""A run over many symbols: hand out tasks a few at a time, and gather what comes back."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from hfsv_batch.overnight.journal import Journal
from hfsv_batch.overnight.processes import Processes
from hfsv_batch.overnight.progress import RunProgress
from hfsv_batch.overnight.task import Outcome, Task, run_task
from hfsv_batch.summary.quantities import printable
from hfsv_stream import errors
from hfsv_stream.cli.progress import progress_bar
from hfsv_stream.model.fit import SymbolFit

_RECOUNT_SECONDS = 5.0  # workers may join a cluster while we wait


class Pool(Protocol):
    """Somewhere to fit symbols side by side."""

    def slots(self) -> int: ...
    def submit(self, task: Task) -> Future[Outcome]: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class Tally:
    """The fits of a run, each failed symbol with its reason, and how many fits were recalled."""

    fits: Mapping[str, SymbolFit]
    failures: dict[str, str]
    recalled: int


def fit_all(
    tasks: Iterable[Task],
    count: int,
    *,
    cores: int,
    cluster: Pool | None,
    journal: Journal | None,
    show_progress: bool,
) -> Tally:
    """Fit `count` symbols. With a journal, the fits are kept there and not in memory."""
    fits: dict[str, SymbolFit] = {}
    failures: dict[str, str] = {}
    recalled: list[str] = []

    def unfinished() -> Iterator[Task]:
        for task in tasks:
            if journal is not None and (outcome := journal.recall(task)):
                recalled.append(task.symbol)
                progress.finish(task.symbol, recalled=True)
                _warn_again(outcome)
            else:
                yield task

    def accept(outcome: Outcome) -> None:
        if outcome.fit is None:
            failures[outcome.symbol] = outcome.failure
        elif journal is None:
            fits[outcome.symbol] = outcome.fit
        else:
            journal.record(outcome)
        progress.finish(outcome.symbol, recalled=False)
        _warn_again(outcome)

    with progress_bar("calibrating", shown=show_progress) as bar:
        progress = RunProgress(count, bar, show_progress)
        processes = min(cores, count)
        if cluster is not None:
            _spread(unfinished(), cluster, accept)
        elif processes > 1:
            with closing(Processes(processes, cores // processes, progress.sweeps)) as pool:
                _spread(unfinished(), pool, accept)
        else:
            for task in unfinished():
                accept(run_task(task, cores, partial(progress.sweeps, task.symbol)))
    finished = dict(sorted(fits.items())) if journal is None else journal
    return Tally(finished, dict(sorted(failures.items())), len(recalled))


def _spread(tasks: Iterator[Task], pool: Pool, accept: Callable[[Outcome], None]) -> None:
    """Keep one task waiting behind each running one, and no more: their bins are large."""
    pending: set[Future[Outcome]] = set()
    while True:
        room = 2 * pool.slots()
        while len(pending) < room and (task := next(tasks, None)):
            pending.add(pool.submit(task))
        if not pending:
            return
        done, pending = wait(pending, _RECOUNT_SECONDS, FIRST_COMPLETED)
        for future in done:
            accept(future.result())


def _warn_again(outcome: Outcome) -> None:
    for name, message in outcome.warnings:
        category = getattr(errors, name, errors.HfsvWarning)
        warnings.warn(f"{printable(outcome.symbol)}: {message}", category, stacklevel=2)
