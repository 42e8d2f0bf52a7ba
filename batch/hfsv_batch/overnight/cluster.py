"""Fitting on a Dask cluster.

Its scheduler reruns the tasks of a worker that dies, and after a few deaths gives up on all that
were there. Each of those is then tried with nothing beside it, so that only the culprit fails.
"""

import logging
import warnings
from collections import deque
from concurrent.futures import Future
from functools import partial
from importlib.metadata import version
from threading import RLock
from typing import Any
from uuid import uuid4

from hfsv_batch.overnight.codec import decode, encode
from hfsv_batch.overnight.task import Outcome, Task, run_task
from hfsv_stream.errors import HfsvWarning, InputError

_CONNECT_SECONDS = 10

_Job = tuple[Task, Future[Outcome]]


class Cluster:
    """A connection to a scheduler, whose workers have the same release of hfsv installed."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask: pip install ".[cluster]"') from None
        self._address = address
        self._version = version("hfsv")
        self._running: dict[Future[Outcome], Any] = {}  # Dask forgets a task that nobody holds
        self._waiting: deque[_Job] = deque()
        self._suspects: deque[_Job] = deque()
        self._has_a_suspect_running = False
        self._lock = RLock()  # results come in on Dask's threads
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address} ({error}); "
                "start one with `dask scheduler`, and give its address as tcp://HOST:8786"
            ) from None
        if not self._client.nthreads():
            message = f"{address} has no workers yet; waiting for one"
            warnings.warn(message, HfsvWarning, stacklevel=2)

    def slots(self) -> int:
        """The threads of the workers that are there now."""
        try:
            return max(sum(self._client.nthreads().values()), 1)
        except Exception as error:
            raise self._broken(error) from None

    def submit(self, task: Task) -> Future[Outcome]:
        result: Future[Outcome] = Future()
        with self._lock:
            self._waiting.append((task, result))
            self._start_what_may()
        return result

    def close(self) -> None:
        log = logging.getLogger("distributed.client")  # closing in mid-reconnect logs a traceback
        was_disabled, log.disabled = log.disabled, True
        try:
            self._client.close()
        finally:
            log.disabled = was_disabled

    def _start_what_may(self) -> None:
        if self._suspects and not self._running:
            self._has_a_suspect_running = True
            self._start(*self._suspects.popleft())
        while self._waiting and not (self._suspects or self._has_a_suspect_running):
            self._start(*self._waiting.popleft())

    def _start(self, task: Task, result: Future[Outcome]) -> None:
        key = f"fit-{task.symbol}-{uuid4().hex}"
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                remote = self._client.submit(_fit, self._version, encode(task), key=key)
        except Exception as error:
            result.set_exception(self._broken(error))
            return
        self._running[result] = remote
        remote.add_done_callback(partial(self._collect, task, result))

    def _collect(self, task: Task, result: Future[Outcome], remote: Any) -> None:
        from distributed import KilledWorker

        outcome = None
        try:
            outcome = decode(remote.result(), Outcome)
        except KilledWorker:
            if self._has_a_suspect_running:
                reason = "every worker that tried it died; if memory ran out, lower --last"
                outcome = Outcome(task.symbol, failure=reason)
        except BaseException as error:  # a lost scheduler cancels, which is no `Exception`
            result.set_exception(self._broken(error))
            return
        with self._lock:
            del self._running[result]
            self._has_a_suspect_running = False
            if outcome is None:
                self._suspects.append((task, result))
            self._start_what_may()
        if outcome is not None:
            result.set_result(outcome)

    def _broken(self, error: BaseException) -> InputError:
        reason = " ".join(str(error).split())
        return InputError(
            f"the cluster at {self._address} failed ({type(error).__name__}: {reason}); "
            f"see that it is up, with hfsv {self._version} on every worker, and run again"
        )


def _fit(release: str, task: bytes) -> bytes:
    if version("hfsv") != release:
        raise RuntimeError(f"a worker has hfsv {version('hfsv')}")
    return encode(run_task(decode(task, Task)))
