"""The arguments of the commands that run the filter."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hfsv_stream.filter.options import FilterOptions

CalibrationPath = Annotated[
    Path | None,
    Parameter(
        help="The file that `hfsv calibrate` wrote. Without one, every symbol starts from a "
        "general prior and learns its own scale."
    ),
]
Filtering = Annotated[FilterOptions, Parameter(name="*", group="The filter")]

DEFAULT_FILTERING = FilterOptions()
