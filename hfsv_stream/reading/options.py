"""The choices that say how tick files are read."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal, get_args

from hfsv_stream.errors import InputError

Format = Literal[  # the modules in `formats/`; the first to recognise a file reads it
    "lean",
    "lobster",
    "histdata",
    "dukascopy",
    "taifex",
    "taq",
    "wrds",
    "databento",
    "binance",
    "tardis",
    "bloomberg",
    "plain",  # last, since it recognises anything
]
Price = Literal["trades", "mid"]
DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]

ROLES = ("time", "date", "symbol", "price", "bid", "ask", "exchange", "contract")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read tick files. An ordinary US file needs none of these."""

    symbol: tuple[str, ...] = ()
    """Read only these symbols (repeat the flag, or use commas). Names a file that has none.
    A futures product, such as ES, stands for its front month."""
    price: Price | None = None
    """Trade prices or mid-quotes. Given both, the default is mid-quotes."""
    exchange: str | None = None
    """Read only this exchange's trades or quotes, by the file's own code, such as N."""
    format: Format | None = None
    """The files' layout. The default is to recognise it."""
    date: str | None = None
    """The date, as 2018-01-02, of files that give only the time of day."""
    calendar: str | None = None
    """An exchange such as XNYS or XLON, 24x5 for currencies, or 24x7 for crypto."""
    hours: str | None = None
    """Trading hours in place of the calendar's: 09:30-16:00, or 09:00-11:30,12:30-15:00."""
    timezone: str | None = None
    """The zone of --hours and of plain times that name none. The default is the exchange's."""
    columns: str | None = None
    """Odd column names, as time=Stamp,price=Last; also date, symbol, bid, ask, exchange and
    contract."""
    date_order: DateOrder | None = None
    """Whether 03/04/2018 has the day or the month first."""
    decimal: DecimalMark | None = None
    """Whether the decimal mark is a point or a comma, where 1,234 could be either."""
    encoding: str | None = None
    """The code page of text files that are not UTF-8 or UTF-16, such as gbk, big5 or cp1251."""
    where: str | None = None
    """Read only the rows in which a column has a value, as Type=TRADE."""

    def __post_init__(self) -> None:
        given = [self.symbol] if isinstance(self.symbol, str) else self.symbol or ()
        names = (name.strip() for entry in given for name in entry.split(","))
        object.__setattr__(self, "symbol", tuple(dict.fromkeys(filter(None, names))))
        for flag, value, allowed in (
            ("--price", self.price, get_args(Price)),
            ("--format", self.format, get_args(Format)),
            ("--date-order", self.date_order, get_args(DateOrder)),
            ("--decimal", self.decimal, get_args(DecimalMark)),
        ):
            if value is not None and value not in allowed:
                raise InputError(f"{flag} {value!r} is not one of {', '.join(allowed)}")
        self.given_date()
        self.given_columns()
        self.given_where()
        try:
            b"\0\0\0\0".decode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding {self.encoding!r} is unknown; use a name such as gbk, big5 or cp1251"
            ) from None

    def given_date(self) -> dt.date | None:
        """`date`, parsed."""
        try:
            return dt.date.fromisoformat(str(self.date)) if self.date else None
        except ValueError:
            raise InputError(f"--date {self.date!r} is no date; write it as 2018-01-02") from None

    def given_columns(self) -> dict[str, str]:
        """`columns`, parsed: each role with the name or the number of its column."""
        columns = {}
        for entry in self.columns.split(",") if self.columns else ():
            role, _, name = (part.strip() for part in entry.partition("="))
            if role.lower() not in ROLES or not name:
                raise InputError(
                    f"--columns cannot use {entry!r}; write ROLE=NAME, as in "
                    f"time=Stamp,price=Last, with roles from {', '.join(ROLES)}"
                )
            columns[role.lower()] = name
        return columns

    def given_where(self) -> tuple[str, str] | None:
        """`where`, parsed: the name or the number of a column, and its value."""
        if self.where is None:
            return None
        column, equals, value = (part.strip() for part in self.where.partition("="))
        if not column or not equals:
            raise InputError(f"--where cannot use {self.where!r}; write NAME=VALUE, as Type=TRADE")
        return column, value
