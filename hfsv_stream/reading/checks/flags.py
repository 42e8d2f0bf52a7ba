"""Flags that had no effect on the files, though whoever gave them must have expected one."""

import warnings
from collections.abc import Iterator, Sequence

from hfsv_stream.errors import DataWarning
from hfsv_stream.reading.formats.reader import Reader
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.ticks.hours import Market


def check_flags(
    readers: Sequence[Reader], options: ReadOptions, market: Market, place: str
) -> None:
    """Warn of each flag that none of these readers, which have all been read, made use of."""
    for flag, reason in _unused_flags(readers, options, market):
        message = f"{flag} has no effect on {place}: {reason}; leave it out"
        warnings.warn(message, DataWarning, stacklevel=2)


def _unused_flags(
    readers: Sequence[Reader], options: ReadOptions, market: Market
) -> Iterator[tuple[str, str]]:
    first = readers[0]
    for field in first.ignores:
        if getattr(options, field) and all(field in reader.ignores for reader in readers):
            yield f"--{field.replace('_', '-')}", f"the {first.format} format fixes the layout"
    if options.date and not any(reader.times.took_file_date for reader in readers):
        yield "--date", "the rows hold their own dates"
    if options.encoding and not any(reader.table.separator for reader in readers):
        yield "--encoding", "it is not text"
    sets_the_hours = market.hours or market.calendar == "24x7"
    zones = {reader.times.assumed_zone or "UTC" for reader in readers}
    if options.timezone and not sets_the_hours and market.zone.key not in zones:
        fixed = first.times.assumed_zone
        reason = f"{first.format}'s times are in {fixed}" if fixed else "the times name their zone"
        yield "--timezone", f"{reason}, and the hours are those of --calendar {market.calendar}"
