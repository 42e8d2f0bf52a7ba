"""Exchanges' holidays and regular hours, from the exchange_calendars package."""

import difflib
from functools import cache
from typing import Any

import numpy as np

from hfsv_stream.errors import InputError

# Exchanges that the package lacks, and the flags that stand in for each.
_STAND_INS = {
    "XNSE NSE": "--calendar XBOM, which has the same hours and holidays",
    "XSHE SZSE BJSE": "--calendar XSHG, which has the same hours and holidays",
    "XADS ADX": "--calendar XDFM, or --calendar 24x5 --timezone Asia/Dubai --hours 10:00-14:45",
    "XKOS KOSDAQ": "--calendar XKRX, which has the same hours and holidays",
    "ROCO TPEX TWSE": "--calendar XTAI, which has the same hours and holidays",
    "XTAF TAIFEX": "--calendar XTAI --hours 15:00-05:00,08:45-13:45",
    "XOSE XTKT": "--calendar XTKS with the contract's --hours",
    "XHKF HKFE": "--calendar XHKG with the contract's --hours",
    "XSGE SHFE XDCE DCE XZCE CZCE XINE INE CCFX CFFEX": "--calendar XSHG with the contract's "
    "--hours, such as 21:00-23:00,09:00-10:15,10:30-11:30,13:30-15:00",
    "XCME XCBT XNYM XCEC GLBX": "--calendar CMES",
    "IFUS": "--calendar IEPA",
    "EUREX": "--calendar XEUR",
}


@cache
def exchange(name: str) -> Any:
    """The class of an exchange's calendar: building an instance is slow, and needs dates."""
    import exchange_calendars

    names = {known.upper(): known for known in exchange_calendars.get_calendar_names()}
    if name.upper() in names:
        wanted = exchange_calendars.resolve_alias(names[name.upper()])
        classes = [exchange_calendars.ExchangeCalendar]
        for candidate in classes:
            if candidate.name == wanted:
                return candidate
            classes.extend(candidate.__subclasses__())
    raise InputError(
        f"--calendar {name!r} is unknown; use 24x5, 24x7, or an exchange's code from the "
        f"exchange_calendars package, such as XNYS, XLON, XETR, XTKS or CMES. {_hint(name, names)}"
    )


def regular_hours(name: str) -> str:
    """An exchange's present hours, as `--hours` would give them."""
    calendar = exchange(name)
    if isinstance(calendar.close_times, property):  # it changes with the season
        calendar = calendar(start="2024-01-01", end="2024-01-31")
    eras = [calendar.open_times, calendar.break_start_times, calendar.break_end_times]
    times = [era[-1][1] for era in (*eras, calendar.close_times) if isinstance(era, tuple)]
    clock = [f"{time:%H:%M}" for time in times if time is not None]
    return ",".join(f"{a}-{b}" for a, b in zip(clock[::2], clock[1::2], strict=True))


@cache
def schedule(name: str, year: int) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """An exchange's year, or None for one that the package lacks.

    Returns:
        The sessions' dates, in days since 1970; for each its open, the start and end of its lunch
        break (or the close, twice) and its close, in ns since the epoch; and which close early.
    """
    try:
        built = exchange(name)(start=f"{year}-01-01", end=f"{year}-12-31")
    except ValueError:
        return None
    table = built.schedule
    edges = [
        table[column].fillna(table["close"]).to_numpy("datetime64[ns]").astype(np.int64)
        for column in ("open", "break_start", "break_end", "close")
    ]
    days = table.index.to_numpy("datetime64[D]").astype(np.int64)
    return days, np.stack(edges, axis=1), table.index.isin(built.early_closes)


def _hint(name: str, known: dict[str, str]) -> str:
    for codes, flags in _STAND_INS.items():
        if name.upper() in codes.split():
            return f"For {name.upper()}, give {flags}"
    near = difflib.get_close_matches(name.upper(), known, 3, cutoff=0.75)
    question = f"Did you mean {' or '.join(near)}? " if near else ""
    return f"{question}For any other market, give --calendar 24x5 with its --timezone and --hours"
