"""Stepping a bank on several cores. Symbols are independent, so no estimate changes by a bit."""

import os
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.records import ESTIMATE

_MOST_BY_DEFAULT = 4  # the feed and the subscribers have one thread, which more could only wait for
_LEAST_BINS = 64  # for each thread: waking it takes as long as some tens of estimates
_NEIGHBOURS = 8  # rows that go to one thread together, so that two seldom share a cache line
_ROW = f"V{ESTIMATE.itemsize}"  # NumPy copies plain bytes faster than fields


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Threads:
    """The calling thread and some others, which start when they are first needed."""

    def __init__(self, count: int | None) -> None:
        self.count = count or min(usable_cores(), _MOST_BY_DEFAULT)
        self._others = ThreadPoolExecutor(self.count, "hfsv-filter")

    def step(self, bank: ParticleBank, bins: np.ndarray) -> np.ndarray:
        """What `bank.step` gives. All of a symbol's bins go to one thread, in their order."""
        count = min(self.count, len(bins) // _LEAST_BINS)
        if count < 2:
            return bank.step(bins)
        owners = bins["symbol"] // _NEIGHBOURS % count
        estimates = np.empty(len(bins), ESTIMATE)

        def step_share(owner: int) -> None:
            places = np.flatnonzero(owners == owner)
            estimates.view(_ROW)[places] = bank.step(bins.take(places)).view(_ROW)

        jobs = [self._others.submit(step_share, owner) for owner in range(1, count)]
        try:
            step_share(0)
        finally:
            wait(jobs)
        for job in jobs:
            job.result()
        return estimates
