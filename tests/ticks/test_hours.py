import numpy as np
import pytest

from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.ticks.hours import Market


def session(market, date):
    """The open and close of each span in UTC, as day and time; None on a holiday."""
    spans = market.spans(int(date[:4]))
    found = spans[spans["day"] == np.datetime64(date).astype(int)][["open", "close"]]
    if not len(found):
        return None
    times = np.array(found.tolist(), "datetime64[ns]").ravel()
    return " ".join(dict.fromkeys(str(time)[8:16] for time in times))


TAIPEI, SHANGHAI = "15:00-05:00,08:45-13:45", "09:00-10:15,10:30-15:00"
MONDAY_IN_TAIPEI = "07T07:00 07T21:00 10T00:45 10T05:45"  # from Friday the 7th
MONDAY_IN_SHANGHAI = "07T13:00 07T15:00 10T01:00 10T02:15 10T02:30 10T07:00"
MONDAY_IN_CHICAGO = "10T00:00 10T12:45 10T13:30 10T18:20"  # from Sunday evening


@pytest.mark.parametrize(
    ("market", "date", "expected"),
    [
        (("XNYS",), "2018-03-09", "09T14:30 09T21:00"),
        (("XNYS",), "2018-03-12", "12T13:30 12T20:00"),
        (("nyse",), "2018-07-04", None),
        (("XNYS",), "1999-12-31", "31T14:30 31T18:00"),
        (("XNYS", "10:00-15:00"), "2018-11-23", "23T15:00 23T18:00"),
        (("XNYS", "15:00-16:00", "UTC"), "2018-03-12", "12T15:00 12T16:00"),
        (("XNYS", "", "UTC"), "2018-03-12", "12T13:30 12T20:00"),
        (("XTKS",), "2018-03-12", "12T00:00 12T02:30 12T03:30 12T06:00"),
        (("24x5",), "2018-03-12", "11T21:00 12T21:00"),
        (("XEUR",), "2025-03-10", "10T07:00 10T21:00"),
        (("CMES",), "2025-03-11", "10T22:00 11T21:00"),
        (("XDFM",), "2025-03-09", None),
        (("24x5",), "2018-03-11", None),
        (("24x5", "18:00-17:00", "America/New_York"), "2018-03-12", "11T22:00 12T21:00"),
        (("24x7",), "2018-03-11", "11T00:00 12T00:00"),
        (("24x7", "", "America/New_York"), "2018-03-11", "11T05:00 12T04:00"),
        (("XTAI", TAIPEI), "2025-03-10", MONDAY_IN_TAIPEI),
        (("XTAI", "08:45-13:45,15:00-05:00"), "2025-03-10", MONDAY_IN_TAIPEI),
        (("XTAI", "07:00-21:00,00:45-05:45", "UTC"), "2025-03-10", MONDAY_IN_TAIPEI),
        (("24x5", TAIPEI, "Asia/Taipei"), "2025-03-10", MONDAY_IN_TAIPEI),
        (("XTAI", TAIPEI), "2024-01-02", "29T07:00 29T21:00 02T00:45 02T05:45"),
        (("XSHG", f"21:00-23:00,{SHANGHAI}"), "2025-03-10", MONDAY_IN_SHANGHAI),
        (("XSHG", f"{SHANGHAI},21:00-23:00"), "2025-03-10", MONDAY_IN_SHANGHAI),
        (("XTKS", "23:45-06:00", "UTC"), "2025-03-10", "09T23:45 10T06:00"),
        (("CMES", "19:00-07:45,08:30-13:20"), "2025-03-10", MONDAY_IN_CHICAGO),
        (("CMES", "08:30-13:20,19:00-07:45"), "2025-03-10", MONDAY_IN_CHICAGO),
    ],
)
def test_sessions(market, date, expected):
    assert session(Market(*market), date) == expected


def test_a_year_of_trading():
    assert Market().seconds_per_year == 252 * 6.5 * 3600
    assert Market("24x7").seconds_per_year == 365 * 86_400
    assert Market("XHKG").session_seconds == 5.5 * 3600


def test_beyond_a_calendar_s_records_every_weekday_trades():
    with pytest.warns(DataWarning, match="no holidays on record"):
        assert session(Market("XSHG"), "2090-03-01") == "01T01:30 01T03:30 01T05:00 01T07:00"


@pytest.mark.parametrize(
    ("fields", "flag"),
    [
        (("MARS",), "--calendar"),
        (("XNSE",), "--calendar XBOM"),
        (("XLOM",), "Did you mean XLON"),
        (("XNYS", "9-4"), "--hours"),
        (("XNYS", "09:00-10:00,soon"), "--hours"),
        (("XNYS", "09:30-24:30"), "--hours"),
        (("XNYS", "09:00-13:00,12:00-15:00"), "--hours"),
        (("XNYS", "", "Eastern Time"), "--timezone"),
    ],
)
def test_a_mistake_names_its_flag(fields, flag):
    with pytest.raises(InputError, match=flag):
        Market(*fields)
