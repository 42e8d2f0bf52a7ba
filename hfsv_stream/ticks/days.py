"""Whole days on the grid, one symbol at a time, for the sampler and the realized measures."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import Protocol

import numpy as np

from hfsv_stream.ticks.binner import Binner
from hfsv_stream.ticks.hours import EPOCH, Market
from hfsv_stream.ticks.records import BIN, SECOND, Day


class SortedTicks(Protocol):
    """Ticks by symbol and then time, as `open_ticks` gives them."""

    market: Market
    symbols: tuple[str, ...]
    drops: Counter[str]

    def batches(self) -> Iterator[np.ndarray]: ...


def read_days(source: SortedTicks, delta: float) -> Iterator[tuple[str, list[Day]]]:
    """Each symbol with the days on which it kept a tick, in bins of `delta` seconds.

    Only one symbol's bins are held at a time. The cleaning's drops are added to `source.drops`.
    """
    binner = Binner(source.market, 1, delta)
    fresh = {name: values.copy() for name, values in binner.state().items()}
    done = 0
    for symbol, pieces in groupby(_pieces(source), key=lambda piece: piece[0]):
        yield from ((name, []) for name in source.symbols[done:symbol])
        binner.restore(fresh)
        bins = [each for _, ticks in pieces for each in binner.push(ticks)] + [*binner.finish()]
        source.drops += binner.drops
        yield source.symbols[symbol], _days(bins, symbol, source.market, round(delta * SECOND))
        done = symbol + 1
    yield from ((name, []) for name in source.symbols[done:])


def _pieces(source: SortedTicks) -> Iterator[tuple[int, np.ndarray]]:
    """Runs of one symbol's ticks, renumbered for a binner of one symbol."""
    for ticks in source.batches():
        starts = np.flatnonzero(ticks["symbol"][1:] != ticks["symbol"][:-1]) + 1
        symbols = ticks["symbol"][np.append(0, starts)].tolist()
        ticks["symbol"] = 0
        yield from zip(symbols, np.split(ticks, starts), strict=True)


def _days(batches: list[np.ndarray], symbol: int, market: Market, delta_ns: int) -> list[Day]:
    if not batches:
        return []
    bins = np.concatenate(batches)
    days = []
    for given in np.split(bins, np.flatnonzero(np.diff(bins["day"])) + 1):
        date = EPOCH + dt.timedelta(int(given["day"][0]))
        whole = _empty_day(market, date, delta_ns)
        whole[given["index"][0] :] = given
        whole["symbol"] = symbol
        days.append(Day(date, whole))
    return days


def _empty_day(market: Market, date: dt.date, delta_ns: int) -> np.ndarray:
    day, spans = (date - EPOCH).days, market.spans(date.year)
    edges = [
        np.minimum(np.arange(start, end, delta_ns) + delta_ns, end)
        for _, start, end in spans[spans["day"] == day].tolist()
    ]
    bins = np.zeros(sum(map(len, edges)), BIN)
    bins["day"], bins["count"], bins["price"] = day, len(bins), np.nan
    bins["index"] = np.arange(len(bins))
    bins["time"] = np.concatenate(edges)
    bins["resumed"] = np.isin(bins["index"], np.cumsum([len(span) for span in edges]))
    return bins
