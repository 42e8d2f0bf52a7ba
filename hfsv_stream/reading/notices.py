"""What a reading tells its user: what it assumed, whether it dropped much, and its doubts.

The first two go to the logger `hfsv.reading`, which the commands show on standard error.
"""

import logging
import warnings
from collections import Counter
from collections.abc import Sequence

from hfsv_stream.errors import DataWarning
from hfsv_stream.reading.formats.reader import Reader
from hfsv_stream.reading.rows.loader import Loader
from hfsv_stream.writing.text import listed

log = logging.getLogger("hfsv.reading")

# Rows that were not asked for, or that repeat another, are no loss.
_NO_LOSS = {"empty", "other_symbol", "other_exchange", "other_value", "duplicate"}
_NO_LOSS |= {"not_a_trade", "not_a_quote"}
_BAD_PRICES = {"no_price", "one_sided", "crossed", "wide", "outlier"}
_LARGE_SHARE, _FEWEST = 0.2, 5  # of the wanted rows; and rows, so that a tiny file is let be


def state_assumptions(readers: Sequence[Reader], loader: Loader) -> None:
    """Log the format, the kind of price, the symbols, the zone and the calendar, in one line."""
    market, products = loader.market, loader.symbols.products
    formats = " and ".join(dict.fromkeys(reader.format for reader in readers))
    symbols = [
        f"{name} (front month)" if number in products else name
        for name, number in loader.symbols.names.items()
    ]
    zones = dict.fromkeys(
        reader.times.assumed_zone or "the zone that they state" for reader in readers
    )
    hours = f", hours {market.hours}" if market.hours else ""
    has_own_zone = market.hours or (market.timezone and market.calendar == "24x7")
    log.info(
        "format %s; %s of %s; times in %s; calendar %s",
        *(formats, "trades" if loader.price == "trades" else "mid-quotes", listed(symbols)),
        " and ".join(zones),
        market.calendar + hours + (f" in {market.zone.key}" if has_own_zone else ""),
    )


def report_drops(drops: Counter[str], rows: int, place: str) -> None:
    """Log a large share of lost rows. If their prices were bad, it is a warning."""
    lost = Counter({reason: count for reason, count in drops.items() if reason not in _NO_LOSS})
    wanted = rows - (drops.total() - lost.total())
    large = max(_FEWEST, _LARGE_SHARE * wanted)
    if lost.total() >= large:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in lost.most_common())
        message = f"dropped {lost.total() / wanted:.0%} of the rows of {place} ({counts})"
        if sum(lost[reason] for reason in _BAD_PRICES) >= large:
            warnings.warn(f"{message}; check its prices, or --columns", DataWarning, stacklevel=3)
        else:
            log.info(message)


def warn(message: str) -> None:
    """Give a `DataWarning` in the name of `open_ticks`'s caller, from a function that it calls."""
    warnings.warn(message, DataWarning, stacklevel=4)
