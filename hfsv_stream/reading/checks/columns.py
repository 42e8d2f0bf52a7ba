"""An unused column that splits the prices: a type, a side, a contract or a venue.

Take each pair of neighbouring ticks whose values in the column differ. If the column means nothing
for the price, a change from A to B comes with a rise as often as with a fall.
"""

import math
import re
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from hfsv_stream.errors import DataWarning
from hfsv_stream.reading.files.table import Column, Table, plain_name, sampled_texts

_MOST_COLUMNS = 12  # to bound the cost, as the next line does
_MOST_ROWS, _STRETCH = 50_000, 5_000  # tried in a chunk, and of those in a row
_MOST_CODES = 12  # a column of more distinct numbers is a measurement
_FEWEST_CHANGES = 16  # between two values; all one way by chance is then four deviations out
_ONE_WAY = 0.8  # rises less falls, over the changes
_BOUNCE_STEPS = 2.5  # buys lie up to two price steps above sells
_SHARE = 0.3  # of all the column's changes, so that one chance pair among many is no alarm

# These follow the price in any good file: a trade's aggressor, a tick's direction, an amount.
_FOLLOWING_NAME = re.compile(
    "size|vol|qty|quantity|amount|turnover|change|direction|tickdir|aggress|maker|taker|flag|spread"
)
_FOLLOWING_VALUE = re.compile(
    r".*(buy|sell|up|down|plus|minus|[买卖買賣売]).*|[bsnu]|true|false|[-+=]|unknown|none|中性盘?",
    re.I,
)
_QUOTE_SIDE = re.compile(r".*(bid|ask|offer).*|a", re.I)
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.I)


def code_columns(table: Table, used: Mapping[str, Column]) -> dict[str, Column]:
    """The unused columns that are worth reading for the check, each named by its position."""
    taken = {column.index for column in used.values()}
    unused = [at for at in range(table.sample.width) if at not in taken and _may_split(table, at)]
    return {str(at): Column(at) for at in unused[:_MOST_COLUMNS]}


class UnusedColumns:
    """Tries every chunk of every file, until it has warned once."""

    def __init__(self) -> None:
        self._tries, self._has_warned = 0, False

    def check(
        self, table: Table, codes: Sequence[pl.Series], rows: np.ndarray, kept: np.ndarray
    ) -> None:
        """`codes` are a chunk's `code_columns`, and `rows` the `ROW`s of what `kept` marks."""
        if self._has_warned or not codes or len(rows) <= _FEWEST_CHANGES:
            return
        self._tries += 1
        # Two more changes halve the chance of an accident, which more tries would otherwise add to.
        fewest = _FEWEST_CHANGES + 2 * math.log2(self._tries)
        tried = np.arange(len(rows)) // _STRETCH % math.ceil(len(rows) / _MOST_ROWS) == 0
        ticks = pl.DataFrame({name: rows[name][tried] for name in ("symbol", "contract", "time")})
        ticks = ticks.with_columns(price=(rows["bid"][tried] + rows["ask"][tried]) / 2)
        places = np.flatnonzero(kept)[tried]
        for column in codes:
            values = column.gather(places).cast(pl.String).str.strip_chars().fill_null("")
            if pair := _split(ticks, values, fewest):
                self._has_warned = True
                _warn(table, int(column.name), *pair)
                return


def _warn(table: Table, index: int, lower: str, higher: str) -> None:
    name = table.header[index] if table.header and table.header[index] else str(index + 1)
    warnings.warn(
        f"{table.label}: the column {name!r} splits the prices, those of {lower!r} "
        f"lying below those of {higher!r}, and all are read as one series; choose rows "
        f"with --where {name}=VALUE, or keep them apart with --columns symbol={name}",
        DataWarning,
        stacklevel=3,
    )


def _may_split(table: Table, index: int) -> bool:
    """Whether a column's sample looks like codes."""
    dtype = table.sample.dtypes[index]
    if not (dtype.is_numeric() or dtype in (pl.String, pl.Categorical, pl.Enum, pl.Date)):
        return False
    if table.header and _FOLLOWING_NAME.search(plain_name(table.header[index])):
        return False
    texts = sampled_texts(table, index)
    distinct = set(texts)
    if all(map(_NUMBER.fullmatch, distinct)):
        are_whole = all(text.removesuffix(".0").lstrip("-").isdecimal() for text in distinct)
        return are_whole and len(distinct) <= _MOST_CODES
    return len(distinct) <= max(_MOST_CODES, len(texts) // 2)


def _split(ticks: pl.DataFrame, values: pl.Series, fewest: float) -> tuple[str, str] | None:
    """The two values, the one of the lower prices first, that split the most ticks."""
    distinct = [text for text in values.unique() if text]
    if len(distinct) < 2 or all(map(_FOLLOWING_VALUE.fullmatch, distinct)):
        return None
    if all(map(_NUMBER.fullmatch, distinct)) and _is_a_measurement(distinct, ticks["price"]):
        return None
    series, value = ("symbol", "contract"), pl.col("value")
    moves = (
        ticks.with_columns(value=values)
        .filter(pl.col("price") > 0, pl.col("price").is_finite())
        .sort(*series, "time", maintain_order=True)
        .with_columns(before=value.shift().over(series), move=pl.col("price").diff().over(series))
        .with_columns(step=pl.col("move").abs().replace(0.0, None).min().over(series))
    )
    rise = pl.when(value > pl.col("before")).then("move").otherwise(-pl.col("move"))
    pairs = (
        moves.filter(value != pl.col("before"))
        .group_by(
            *series, a=pl.min_horizontal(value, "before"), b=pl.max_horizontal(value, "before")
        )
        .agg(changes=pl.len(), tilt=rise.sign().mean(), steps=(rise / pl.col("step")).median())
    )
    split = pairs.filter(pl.col("changes") >= fewest, pl.col("tilt").abs() >= _ONE_WAY)
    if len(distinct) == 2 and not any(map(_QUOTE_SIDE.fullmatch, distinct)):
        split = split.filter(pl.col("steps").abs() > _BOUNCE_STEPS)  # or may be buy and sell
    if split.is_empty() or int(split["changes"].sum()) < _SHARE * int(pairs["changes"].sum()):
        return None
    a, b, tilt = split.sort("changes", "a", "b").select("a", "b", "tilt").row(-1)
    return (a[:30], b[:30]) if tilt > 0 else (b[:30], a[:30])


def _is_a_measurement(numbers: list[str], prices: pl.Series) -> bool:
    """Whether a column of numbers has many values, or holds prices such as the day's high."""
    typical = pl.Series(numbers).cast(pl.Float64, strict=False).median() or 0.0
    ratio = float(typical) / float(prices.fill_nan(None).median() or 1.0)  # type: ignore[arg-type]
    return len(numbers) > _MOST_CODES or 0.9 < ratio < 1.1
