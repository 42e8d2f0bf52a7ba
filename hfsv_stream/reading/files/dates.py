"""Dates as people write them, in fields and in file names. No locale is consulted."""

import datetime as dt
import re
from collections.abc import Iterable

from hfsv_stream.reading.options import DateOrder

SPREADSHEET_EPOCH, SPREADSHEET_DAYS = dt.date(1899, 12, 30), range(25_569, 73_051)  # 1970 to 2099

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ t]00:00:00[.0]*)?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.0)?")
_GROUPED = re.compile(r"(\d\d)\W(\d{3})\W(\d{3})")  # 20,180,102: a spreadsheet saw a number
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_DAY_NAME = re.compile(r"(?P<day>\d\d?)[-/. ]*(?P<month>[a-z]{3,9})[-/., ]*(?P<year>\d{4}|\d\d)")
_NAME_DAY = re.compile(r"(?P<month>[a-z]{3,9})[-/. ]*(?P<day>\d\d?)[-/, ]+(?P<year>\d{4}|\d\d)")
_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)")
_OTHER_IN_NAME = re.compile(
    rf"(?<!\d)\d\d?([-_.]\d\d?[-_.]|-?({'|'.join(_MONTHS)})-?)(19|20)\d\d(?!\d)"
    r"|(?<!\d)(19|20)\d\d-[01]\d(?!\d)",
    re.I,
)


def parse_date(text: str, order: DateOrder) -> dt.date | None:
    """A date, or None. `order` matters only where the year comes last."""
    text = text.strip().lower()
    if match := _GROUPED.fullmatch(text):
        text = "".join(match.groups())
    if text.isdecimal() and len(text) == 5 and int(text) in SPREADSHEET_DAYS:
        return SPREADSHEET_EPOCH + dt.timedelta(int(text))
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return _date(*match.groups())
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if order == "dmy" else (match[3], match[1])
        return _date(match[4], month, day)
    match = _DAY_NAME.fullmatch(text) or _NAME_DAY.fullmatch(text)
    if match and match["month"][:3] in _MONTHS:
        return _date(match["year"], str(_MONTHS.index(match["month"][:3]) + 1), match["day"])
    return None


def evident_order(texts: Iterable[str]) -> DateOrder | None:
    """The order that more of these dates can have. Points, as in 03.04.2018, put the day first."""
    lead, dotted = 0, False
    for text in texts:
        lead += (parse_date(text, "dmy") is not None) - (parse_date(text, "mdy") is not None)
        dotted |= bool((match := _YEAR_LAST.fullmatch(text)) and match[2] == ".")
    return "mdy" if lead < 0 else "dmy" if lead > 0 or dotted else None


def without_dates(name: str) -> str:
    """A file's name with a space in place of each date."""
    return _OTHER_IN_NAME.sub(" ", _IN_NAME.sub(" ", name))


def date_in_name(name: str) -> dt.date | None:
    """The one date in a file's name, as 20180102 or 2018-01-02."""
    dates = {_date(year, month, day) for year, _, month, day in _IN_NAME.findall(name)} - {None}
    return dates.pop() if len(dates) == 1 else None


def _date(year: str, month: str, day: str) -> dt.date | None:
    century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
    try:
        date = dt.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return date if 1970 <= date.year < 2200 else None
