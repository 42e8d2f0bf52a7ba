"""`hfsv ticks`: cleaned ticks, and a count of what was dropped."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hfsv_stream.cli.reading import DEFAULT_READING, Files, Reading, rows_read


def ticks(
    files: Files,
    *,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    reading: Reading = DEFAULT_READING,
) -> None:
    """Write cleaned ticks, and count the drops by reason.

    Example: `hfsv ticks EQY_US_ALL_TRADE_20180730.gz --symbol IBM -o ticks.parquet`

    Parameters
    ----------
    output
        A .parquet or .csv file for time, symbol and price. Without it, only the counts are shown.
    """
    from hfsv_stream.reading.frames import SCHEMA, cleaned_frames
    from hfsv_stream.reading.source import open_ticks
    from hfsv_stream.reading.symbols import listed
    from hfsv_stream.writing.tables import table_writer

    kept = 0
    with table_writer(output, SCHEMA) if output else nullcontext(lambda _: None) as write:
        with rows_read() as progress:
            source = open_ticks(files, reading, progress=progress)
        with source:
            for frame in cleaned_frames(source):
                kept += len(frame)
                write(frame)
    kind = "Trades" if source.price == "trades" else "Mid-quotes"
    print(f"{kind} of {listed(source.symbols)}, in the hours of {source.market.calendar}")
    lines = [("rows read", source.rows), ("kept", kept)]
    lines += [(f"dropped: {reason}", count) for reason, count in source.drops.most_common()]
    for label, count in lines:
        print(f"{count:>{len(str(source.rows))}}  {label}")
