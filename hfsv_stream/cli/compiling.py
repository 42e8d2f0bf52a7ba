"""On a first run, compiling the filter on a second core while the command does other work.

Numba compiles on one core in each process. So a child process compiles into the cache, where the
command finds the kernels. Whichever of the two reaches a kernel first compiles it.
"""

import atexit
import os
import subprocess
import sys


def compile_meanwhile() -> None:
    """Start the child, unless the cache is filled or there is one core. It ends with us."""
    from hfsv_stream.filter.cores import usable_cores
    from hfsv_stream.filter.level.stage import step
    from hfsv_stream.lanes.compiled import awaits_caching
    from hfsv_stream.lanes.first_run import say_compiling

    if usable_cores() > 1 and awaits_caching(step):
        say_compiling()
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,  # whatever fails there fails here too, and is reported
            env=os.environ | {"PYTHONPATH": os.pathsep.join(entry or "." for entry in sys.path)},
        )
        atexit.register(child.wait)
        atexit.register(child.kill)


def _compile() -> None:
    """Every kernel of a stream. The level's are first, because a command reaches them late."""
    import numpy as np

    from hfsv_stream.filter.bank import ParticleBank
    from hfsv_stream.filter.records import CLEANED, ESTIMATE
    from hfsv_stream.filter.settings import FilterSettings
    from hfsv_stream.ticks.records import BIN

    bank, no_bins = ParticleBank([], [], FilterSettings(1.0), 1.0), np.empty(0, BIN)
    bank.finish(no_bins, np.empty(0, CLEANED), np.empty(0, ESTIMATE))
    bank.clean(no_bins)

    from hfsv_stream.feed.service.options import StreamOptions
    from hfsv_stream.feed.service.stream import Stream
    from hfsv_stream.filter.options import FilterOptions

    unconnected = StreamOptions(ticks="inproc://ticks", publish="inproc://estimates")
    with Stream(None, FilterOptions(), unconnected):
        pass


if __name__ == "__main__":
    _compile()
