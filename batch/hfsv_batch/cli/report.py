"""`hfsv report`."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hfsv_stream.cli.reading import DEFAULT_READING, Reading
from hfsv_stream.errors import InputError
from hfsv_stream.writing.atomic import atomic


def report(
    calibration: Path,
    files: list[Path] | None = None,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    reading: Reading = DEFAULT_READING,
) -> None:
    """Draw a calibration as one HTML page that needs no other file.

    Example: `hfsv report cal.nc past.csv -o report.html`

    Every symbol is listed. Twelve are drawn, or those of `--symbol`.

    Args:
        calibration: A file made by `hfsv calibrate`.
        files: The ticks of the fitted days, to add realized measures and a signature plot.
        output: The page to write.
    """
    if find_spec("matplotlib") is None:
        raise InputError('hfsv report needs matplotlib: pip install ".[report]"')
    from hfsv_batch.report.build import build_report

    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output} is not the name of a web page; end it in .html")
    with atomic(output) as temporary:
        temporary.write_text(build_report(calibration, files or [], reading), "utf-8", "replace")
    print(f"hfsv: wrote {output}", file=sys.stderr)
