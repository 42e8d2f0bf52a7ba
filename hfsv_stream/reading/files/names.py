"""A symbol for a file that states none, from its name or its folder's."""

import re
from collections import Counter
from collections.abc import Sequence

from hfsv_stream.reading.files.dates import date_in_name, without_dates
from hfsv_stream.reading.files.finding import DATA_SUFFIXES, WORKBOOK_SUFFIXES
from hfsv_stream.reading.files.table import Table
from hfsv_stream.ticks.pairs import is_pair

NAMELESS = "ASSET"

_SUFFIXES = re.compile(rf"(\.({DATA_SUFFIXES}|{WORKBOOK_SUFFIXES}))+$", re.I)
_WORD = re.compile(r"([-_]?)((?:[^\W_]|[.&])+)")  # with the mark that joins it to the last
_NOT_A_SYMBOL = re.compile(
    r"(ticks?|trades?|quotes?|prices?|data|day|week|part|raw|clean(ed)?|my|past|today|sample"
    r"|sheet|book|bids?|asks?|taq|nyse|nasdaq|nse|binance|coinbase|kraken|bybit|okx)\d*"
    r"|\d{1,2}h?|(19|20)\d\d(\d\d){0,2}|\d{7,}|T\d\d(\d\d){0,2}Z?|&|",
    re.I,
)
_JOINED_YEAR = re.compile(r"(?<=[A-Za-z]{3})(19|20)\d\d$")  # rb2010, of two letters, is a contract
_TICKER = re.compile(r"(?=.*[A-Z])[A-Z0-9][A-Z0-9.&-]{0,11}")
_PARTITION = re.compile(r"(?:symbol|ticker|sym)=(.+)", re.I)


def symbol_in_name(name: str) -> str:
    """IBM for ibm_1999-12_trades.csv.gz, and "" for day1.csv.

    It is the first word that may be a symbol. The next word joins it if the two make a pair, as
    in btc_usdt, or if both are in capitals around a hyphen, as in BRK-B.
    """
    words = _WORD.findall(without_dates(_SUFFIXES.sub("", name)))
    words = [(joint, word.strip(".")) for joint, word in words]
    for at, (_, symbol) in enumerate(words):
        if _NOT_A_SYMBOL.fullmatch(symbol):
            continue
        for joint, word in words[at + 1 :]:
            joined = symbol + joint + word
            in_capitals = joint == "-" and symbol.isupper() and word.isupper()
            makes_a_pair = is_pair(joined) and not is_pair(word)
            if not joint or _NOT_A_SYMBOL.fullmatch(word) or not (in_capitals or makes_a_pair):
                break
            symbol = joined
        return _JOINED_YEAR.sub("", symbol).upper()
    return ""


def likely_symbol(table: Table) -> str:
    """The symbol in a file's name, or else in a folder's that is plainly named for one."""
    if symbol := symbol_in_name(table.name):
        return symbol
    folder = _nearest_folder(table)
    if partition := _PARTITION.fullmatch(folder):
        return partition[1]
    symbol = symbol_in_name(folder)
    return symbol if is_pair(symbol) or (_TICKER.fullmatch(symbol) and symbol in folder) else ""


def likely_symbols(tables: Sequence[Table]) -> list[str]:
    """A symbol for each file. Files of one date and name differ by their folders, in any case."""
    copies = Counter(table.name for table in tables if date_in_name(table.name))
    return [
        likely_symbol(table)
        or (symbol_in_name(_nearest_folder(table)) if copies[table.name] > 1 else "")
        or NAMELESS
        for table in tables
    ]


def _nearest_folder(table: Table) -> str:
    """The innermost that is named for more than a date or a kind of data."""
    telling = (each for each in reversed(table.folders) if symbol_in_name(each))
    return next((each for each in telling if not re.match("(date|year|month|day)=", each)), "")
