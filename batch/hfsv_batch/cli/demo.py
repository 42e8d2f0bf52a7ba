"""`hfsv demo`."""

from typing import Annotated

from cyclopts import Parameter

from hfsv_stream.cli.compiling import compile_meanwhile
from hfsv_stream.errors import InputError


def demo(*, dashboard: Annotated[bool, Parameter(negative=())] = False, seed: int = 0) -> None:
    """Run the whole pipeline on simulated ticks.

    It simulates a few days, calibrates on all but the last, replays that one over ZeroMQ into a
    stream, and shows the estimates beside the truth. It leaves no file behind.

    Example: `hfsv demo --dashboard`

    Args:
        dashboard: Chart the replay in a browser, until Ctrl-C.
        seed: Another seed simulates other days.
    """
    if not 0 <= seed < 2**32:
        raise InputError(f"--seed {seed} is out of range; use 0 or more, below 2**32")

    compile_meanwhile()
    from hfsv_batch.demo.runs import chart, compare

    (chart if dashboard else compare)(seed)
