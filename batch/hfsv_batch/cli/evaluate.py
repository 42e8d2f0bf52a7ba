"""`hfsv evaluate`."""

import datetime as dt
import sys
from typing import Annotated, Literal

from cyclopts import Parameter

from hfsv_stream.cli.compiling import compile_meanwhile
from hfsv_stream.cli.reading import DEFAULT_READING, Files, Reading, rows_read
from hfsv_stream.errors import InputError


def evaluate(
    files: Files,
    *,
    delta: str = "5s",
    horizon: str = "5min",
    window: int = 5,
    model: Literal["market", "paper"] = "market",
    draws: int | None = None,
    chains: int = 4,
    particles: int | None = None,
    seed: int = 0,
    json: Annotated[bool, Parameter(negative=())] = False,
    reading: Reading = DEFAULT_READING,
) -> None:
    """Score the model on days it has not seen, beside a desk's EWMAs, GARCH and HAR.

    Example: `hfsv evaluate past.csv today.csv --json`

    Each day but the first is filtered with a calibration made on the days before it.

    Args:
        delta: The grid step, such as 1s or 15s.
        horizon: How far ahead to forecast: a minute or more, and a multiple of the grid step.
        window: The most earlier days that the model and the baselines are fitted to.
        model: `market` for real ticks, or `paper` for the published model.
        draws: Draws per chain. By default, sample until the chains have converged.
        chains: Chains per calibration.
        particles: Particles in the filter: by default 256, or 1024 for `paper`.
        seed: The same seed, ticks and options give the same scores.
        json: Print JSON.
    """
    import msgspec

    from hfsv_batch.evaluation.scores import summarise
    from hfsv_batch.evaluation.targets import bins_per_block
    from hfsv_batch.evaluation.text import scores_text
    from hfsv_batch.evaluation.walk import read_histories, walk_forward
    from hfsv_batch.evaluation.yardsticks import Tables
    from hfsv_batch.overnight.calibrate import fit_settings
    from hfsv_stream.filter.options import FilterOptions
    from hfsv_stream.reading.source import open_ticks
    from hfsv_stream.writing.text import printable

    fitting = fit_settings(delta, model, "estimate", True, draws, chains, seed)
    filtering = FilterOptions(particles=particles, seed=seed, horizon=horizon).settings(
        fitting.delta, model
    )
    bins_per_block(filtering.delta, filtering.horizon)
    if window < 1:
        raise InputError(f"--window {window} leaves no day to fit to; use 1 or more")

    compile_meanwhile()

    def progress(symbol: str, date: dt.date) -> None:
        print(f"hfsv: filtered {printable(symbol)} on {date}", file=sys.stderr, flush=True)

    with rows_read() as rows:
        source = open_ticks(files, reading, progress=rows)
    with source:
        histories = read_histories(source, fitting.delta)
        walks = [walk_forward(h, fitting, filtering, window, progress) for h in histories]
    if not any(walks):
        raise InputError("no day can be scored; give two or more days of ticks for a symbol")
    scores = summarise(Tables.concat(filter(None, walks)))
    print(msgspec.json.encode(scores).decode() if json else scores_text(scores))
