"""`hfsv calibrate`."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from hfsv_stream.cli.reading import DEFAULT_READING, Files, Reading
from hfsv_stream.errors import InputError

SOME_SYMBOLS_FAILED = 3


def calibrate(
    files: Files,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    delta: str = "5s",
    model: Literal["market", "paper"] = "market",
    noise: str = "estimate",
    leverage: bool = True,
    priors: str | None = None,
    draws: int | None = None,
    chains: int = 4,
    seed: int = 0,
    last: int | None = None,
    warm_start: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    reading: Reading = DEFAULT_READING,
) -> int:
    """Fit the model to past days.

    Example: `hfsv calibrate past.csv --delta 5s -o cal.nc`

    A run that was cut short resumes when it is run again. If some symbols cannot be fitted, the
    rest are written and the exit status is 3.

    Args:
        output: The calibration file to write.
        delta: The grid step, such as 1s, 15s or 5min.
        model: `market` for real ticks, or `paper` for the published model.
        noise: `estimate`, `none`, or the variance of the noise in log price.
        leverage: Let returns and volatility be correlated.
        priors: `paper`, or a TOML file. By default the data set their scale.
        draws: Draws per chain. By default, sample until the chains have converged.
        chains: Chains per symbol.
        seed: The same seed, ticks and options give the same draws.
        last: Use only each symbol's newest days, this many.
        warm_start: An earlier calibration to start the chains from.
        jobs: The cores to use. By default, all.
        scheduler: The address of a Dask scheduler to run on.
    """
    from hfsv_batch.fitting.prior_file import Priors
    from hfsv_batch.overnight.calibrate import Plan, carry_out, fit_settings
    from hfsv_batch.overnight.journal import Journal

    settings = fit_settings(delta, model, noise, leverage, draws, chains, seed)
    plan = Plan(settings, Priors(priors), last, warm_start, jobs, scheduler)
    _check_output(output, files)
    journal = Journal(Path(f"{output}.resume"))
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        calibration, tally = carry_out(plan, files, reading, journal=journal, show_progress=True)
        calibration.save(output)
    except (KeyboardInterrupt, SystemExit):
        kept = f"; {journal.folder} keeps the finished symbols: run again to resume"
        print(f"hfsv: interrupted{kept if journal else ''}", file=sys.stderr)
        raise
    finally:
        signal.signal(signal.SIGTERM, previous)
    journal.discard()

    count = len(tally.fits)
    notes = [f"{count:,} symbol{'s' * (count != 1)}"]
    notes += [f"{tally.recalled:,} resumed from an earlier run"] * bool(tally.recalled)
    notes += [f"{len(tally.failures):,} left out"] * bool(tally.failures)
    print(f"hfsv: wrote {output}: {', '.join(notes)}", file=sys.stderr)
    return SOME_SYMBOLS_FAILED if tally.failures else 0


def _check_output(output: Path, files: list[Path]) -> None:
    """Refuse a bad place now, and not after a night's work."""
    folder = output.parent
    if output.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {output}; name a file in a folder that you may write to")
    if output.exists() and any(file.exists() and file.samefile(output) for file in files):
        raise InputError(f"{output} is one of the tick files; name another file to write")
