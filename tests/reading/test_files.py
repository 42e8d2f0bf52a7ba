"""One small table, as people save it, and as it gets damaged."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import os
import re
import threading
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files import delimited
from hfsv_stream.reading.files.blob import zstd
from hfsv_stream.reading.files.lines import odd_rows

HEADER = "time,symbol,price"
ROWS = [
    "2018-03-14 09:30:01,NA,1234.5",
    "2018-03-14 13:00:00,NA,1235",
    "2018-03-14 13:00:00,NA,1236",
]
CLEAN = "\n".join([HEADER, *ROWS, ""])
EXPECTED = [
    ("2018-03-14T13:30:01", "NA", 1234.5),
    ("2018-03-14T17:00:00", "NA", 1235),
    ("2018-03-14T17:00:00", "NA", 1236),
]
FUZZ = settings(
    max_examples=250,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("ticks.csv", data)
        archive.writestr("README.txt", "Not ticks.")
    return buffer.getvalue()


def arrow(write):
    buffer = io.BytesIO()
    write(pl.read_csv(CLEAN.encode()), buffer)
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zstd.compress, zipped]
SAVED = {
    "bom": "\ufeff" + CLEAN,
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Börse\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "thousands point": CLEAN.replace(",", ";").replace(".", ",").replace(";1", ";1."),
    "thousands comma": re.sub(r",1(23.*)", r',"1,\1"', CLEAN),
    "thousands space": CLEAN.replace(",1", ",$1\xa0"),
    "padded": CLEAN.replace(HEADER, " TIME ,Ticker,Price (USD)").replace(",", " , "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "title": "Ticks, exported by date\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "trailing separator": "\n".join([HEADER, *(row + "," for row in ROWS)]),
    "newest first": "\n".join([HEADER, *reversed(ROWS)]),
    "spaces": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace("time", "  date time").replace(",", "    "),
    "split clock": re.sub("[: ]", ",", CLEAN.replace("time", "date,hour,minute,second")),
    "split date": re.sub("[-: ]", ",", CLEAN.replace("time", "year,month,day,hour,min,sec")),
    "other names": CLEAN.replace(HEADER, "Date and Time,Ticker,LTP"),
    "arrow": arrow(pl.DataFrame.write_ipc),
    "arrow stream": arrow(pl.DataFrame.write_ipc_stream),
    "two columns": CLEAN.replace("time", "date,time").replace(" ", ","),
    **{packer.__module__ + "-packed": packer(CLEAN.encode()) for packer in PACKERS},
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_ticks(write, read, form):
    assert read(write("ticks.csv", SAVED[form]))[0] == EXPECTED


@pytest.mark.parametrize("form", ["utf-16", "cr", "quoted", "title", "empty rows", "gzip-packed"])
def test_the_size_of_a_block_changes_nothing(write, read, monkeypatch, form):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 16)
    assert read(write("ticks.csv", SAVED[form]))[0] == EXPECTED


@pytest.mark.parametrize(
    "stamp",
    [
        "2018-03-14T13:30:01.25",
        "2018-03-14T17:30:01.250Z",
        "2018-03-14 23:00:01.25+05:30",
        "2018-03-14 13:30:01.25 -0400",
        "2018-03-14 17:30:01.25 UTC",
        "2018/03/14 13:30:01.25",
        "2018.03.14D13:30:01.250000000",
        "3/14/2018 1:30:01.25 PM",
        "14/03/18 13:30:01.25",
        "14.03.2018 13:30:01,25",
        "14MAR2018:13:30:01.25",
        "Mar 14, 2018 13:30:01.25",
        "20180314 13:30:01.250",
        "20180314 133001250",
        "20180314133001250",
        "1521048601.25",
        "1521048601250",
        "1521048601250000",
        "1521048601250000000",
        "1.52104860125e9",
        "13:30:01.25",
        "48601.25",
        "48601250",
        "133001250",
    ],
)
def test_every_way_of_writing_a_time(write, read, stamp):
    ticks, _ = read(write("abc_2018-03-14.csv", f"time;price\n{stamp};10\n"))
    assert ticks == [("2018-03-14T17:30:01.25", "ABC", 10)]


def test_an_ambiguous_value_asks_for_its_flag(write, read):
    path = write("x.csv", "time,price\n03/04/2018 10:00:00,10\n")
    with pytest.raises(InputError, match=r"03/04/2018.*--date-order"):
        read(path)
    assert read(path, date_order="dmy")[0][0][0] == "2018-04-03T14:00:00"

    path = write("x.csv", 'time,price\n2018-04-03 10:00:00,"1,234"\n')
    with pytest.raises(InputError, match=r"line 2.*1,234.*--decimal"):
        read(path)
    assert [read(path, decimal=mark)[0][0][2] for mark in ("point", "comma")] == [1234, 1.234]


def test_a_later_date_settles_the_order(write, read, monkeypatch):
    monkeypatch.setattr(delimited, "CHUNK_ROWS", 1)
    path = write("x.csv", "date,time,price\n04/03/2018,10:00:00,10\n04/13/2018,10:00:00,10\n")
    assert [time[:10] for time, *_ in read(path)[0]] == ["2018-04-03", "2018-04-13"]


def test_odd_names_and_no_header_take_columns(write, read):
    odd = write("odd.csv", CLEAN.replace(HEADER, "Wann,Was,Kurs"))
    with pytest.raises(InputError, match=r"odd.csv has no time column.*'Wann'.*--columns"):
        read(odd)
    assert read(odd, columns="time=wann,symbol=Was,price=Kurs")[0] == EXPECTED
    assert read(write("x.csv", "\n".join(ROWS)), columns="time=1,symbol=2,price=3")[0] == EXPECTED


@pytest.mark.parametrize(
    ("row", "hint"),
    [
        ("NA,2018-03-14 09:30:01,12.5,600", "symbol=1,time=2,price=3"),
        ("20180314,09:30:01,100,buy,12.5", "date=1,time=2,price=5"),
        ("1521048601250,1.1002,1.1001", "time=1,ask=2,bid=3"),
        ("1,2,3", "time=N,price=N"),
    ],
)
def test_a_file_without_a_header_is_told_its_likely_columns(write, read, row, hint):
    with pytest.raises(InputError, match=f"--columns {hint}$"):
        read(write("x.csv", row))


@pytest.mark.parametrize(
    ("names", "page", "flag"),
    [
        ("时间,代码,最新价", "gbk", None),
        ("時間,代號,價格", "big5", None),
        ("Время,Код,Цена", "cp1251", "cp1251"),
    ],
)
def test_a_header_in_a_code_page(write, read, names, page, flag):
    path = write("x.csv", CLEAN.replace(HEADER, names).encode(page))
    columns = "time={},symbol={},price={}".format(*names.split(","))
    ticks, source = read(path, columns=columns, encoding=flag)
    assert (ticks, source.warnings) == (EXPECTED, "")
    with pytest.raises(InputError, match="--encoding"):
        read(path, columns=columns, encoding="latin-1" if flag else "rot13")


def test_each_sheet_of_a_workbook_is_a_table(tmp_path, read):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        stamp = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss.000"})
        book.add_worksheet("Notes").write_column(0, 0, ["Version", 1, 2])
        for name, price in (("AAA", 1234.5), ("BBB", 1.25e-7)):
            sheet = book.add_worksheet(name)
            sheet.write_row(2, 1, ["Time", "Price"])
            sheet.write_datetime(3, 1, dt.datetime(2018, 3, 14, 9, 30, 1, 250_000), stamp)
            sheet.write_number(3, 2, price)
    ticks, source = read(tmp_path)
    assert ticks == [
        ("2018-03-14T13:30:01.25", *each) for each in (("AAA", 1234.5), ("BBB", 1.25e-7))
    ]
    assert "passed over 1 sheet(s)" in source.warnings
    assert "book.xlsx (Notes)" in source.warnings


def test_a_pipe_is_read_like_a_file(tmp_path, read):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[zipped(CLEAN)])
    writer.start()
    assert read(tmp_path / "pipe")[0] == EXPECTED
    writer.join()


def test_an_empty_file_among_others_is_passed_over(write, read, tmp_path):
    for name, text in (("a.csv", ""), ("b.csv", CLEAN), ("c.csv", HEADER)):
        write(name, text)
    ticks, source = read(tmp_path)
    assert ticks == EXPECTED
    assert re.search(r"passed over 2 file.*a\.csv", source.warnings)


AUTUMN = pd.date_range("2023-11-05 04:10", "2023-11-05 07:50", freq="20min", tz="UTC")
NEW_YORK = {"calendar": "24x7", "timezone": "America/New_York"}


@pytest.mark.parametrize("rows", [2, 3, 100])
@pytest.mark.parametrize("order", [1, -1])
def test_the_repeated_hour_is_placed_by_the_order_of_rows(write, read, monkeypatch, rows, order):
    monkeypatch.setattr(delimited, "CHUNK_ROWS", rows)
    wall = AUTUMN.tz_convert("America/New_York").strftime("%F %T")
    lines = [f"{time},{name},{100 + at / 8}" for name in "AB" for at, time in enumerate(wall)]
    ticks, source = read(write("x.csv", "\n".join([HEADER, *lines[::order]])), **NEW_YORK)
    expected = [(f"{t:%FT%T}", name, 100 + at / 8) for name in "AB" for at, t in enumerate(AUTUMN)]
    assert (sorted(ticks), source.warnings) == (sorted(expected), "")


@pytest.mark.parametrize(("day", "lost"), [("2023-11-05", "01:30"), ("2023-03-12", "02:30")])
def test_a_time_that_the_rows_do_not_place_names_the_clock_change(write, read, day, lost):
    lines = [f"{day} {clock}:00,A,10" for clock in ("00:30", lost, "03:30")]
    ticks, source = read(write("x.csv", "\n".join([HEADER, *lines])), **NEW_YORK)
    assert len(ticks) == 2
    assert f"{day}T{lost} lies in the clock change of America/New_York" in source.warnings


def test_parquet_and_frames(tmp_path, read):
    frame = pl.read_csv(CLEAN.encode(), try_parse_dates=True)
    zoned = frame.with_columns(pl.col("time").dt.replace_time_zone("America/New_York"))
    split = frame.with_columns(date=pl.col("time").dt.date(), time=pl.col("time").dt.time())
    zoned.cast({"symbol": pl.Categorical, "price": pl.Float32}).write_parquet(tmp_path / "[x].pq")
    indexed = pd.DataFrame(frame.to_dict(as_series=False)).set_index("time").rename_axis(None)
    for data in (frame, zoned.lazy(), split, tmp_path, indexed, indexed.tz_localize("US/Eastern")):
        assert read(data)[0] == EXPECTED


def test_an_unreadable_value_is_counted_and_its_line_named(write, read):
    extra = "yesterday,NA,1\n2018-03-14 14:00:00,NA,#DIV/0!\n2018-03-14 14:00:01,NA,\n"
    ticks, source = read(write("x.csv", CLEAN + extra))
    assert (ticks, source.drops) == (EXPECTED, {"malformed": 2, "no_price": 1})
    assert "x.csv, line 5: 'yesterday' is no valid time" in source.warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (CLEAN + "2018-03-14 14:00:00,NA\n", "line 5: 2 field"),
        ("Title\n" + CLEAN + "2018-03-14 14:00:00,NA,1,235\n", "line 6: 4 field"),
        (CLEAN + '2018-03-14 14:00:00,"NA,1\n', 'line 5: a " is never closed'),
        (CLEAN + "x" * 70_000 + ",NA,1\n", "line 5: longer than the limit"),
        ("time,price" + ",x" * 1000 + "\n1,1" + ",1" * 1000, "limit is 1,000"),
        (CLEAN.replace("price", "bid"), "no ask column"),
        (CLEAN.replace("symbol", "price"), "more than one column named 'price'"),
        (CLEAN.replace("2018-", "18th-"), "line 2: .* is no valid time, as in most rows"),
        (re.sub(r",123.*", ",0", CLEAN), "3 no_price"),
        ("time,price\n43173.396,10\n43173.397,10\n", "spreadsheet"),
        (b"PAR1" + bytes(50), "damaged"),
        (b"ARROW1" + bytes(50), "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "damaged"),
        (bytes(range(256)), "is not text"),
        *((packer(CLEAN.encode() * 9)[:-12], r"damaged near byte \d+") for packer in PACKERS),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_is_named_with_the_place(write, read, content, message):
    with pytest.raises(InputError, match=f"bad.csv.*{message}"):
        read(write("bad.csv", content))


@FUZZ
@given(text=st.text(',,,a"\n', max_size=300))
def test_the_field_counter_agrees_with_a_plain_loop(text):
    expected, rows, start, fields, quoted = [], 0, 0, 1, False
    for end, character in enumerate(text, 1):
        quoted ^= character == '"'
        fields += character == "," and not quoted
        if character == "\n" and not quoted:
            expected += [(start, end, fields)] * (fields != 3 or end - start > 9)
            rows, start, fields = rows + 1, end, 1
    assert odd_rows(np.frombuffer(text.encode(), np.uint8), 44, 3, 9) == (expected, rows, start)


SEEDS = {
    "plain.csv": CLEAN,
    "wrds.csv": "DATE,TIME_M,EX,BID,ASK,QU_COND,SYM_ROOT\n"
    + "20180102,9:31:00,P,10,10.2,R,A\n" * 3,
    "taq_20180730": "Time|Symbol|Sale Condition|Trade Price\n" + "093001000000000|A|@|10.5\n" * 3,
    "20131007_abc_Quote_Tick.csv": "34201000,1000000,1,1000100,1,N,1,0\n" * 3,
    "A_2012-06-21_1_2_message_1.csv": "34202.5,4,1,1,1000200,-1\n" * 3,
    "BTCUSDT-trades-2021-01-02.csv": "1,29000.5,0.1,2900.05,1609545600123,True,True\n" * 3,
    "bloomberg.csv": "A US Equity,,\nDates,Type,Price\n" + "2018-03-14 10:00:00,BID,10\n" * 3,
    "taifex.csv": "成交日期,商品代號,到期月份,成交時間,成交價格\n"
    + "20250304,TX,202503,90010,21\n" * 3,
    "DAT_ASCII_EURUSD_T_202301.csv": "20230110 000003000,1.04,1.05,0\n" * 3,
    "spaces.txt": "date hour minute second price\n" + "20100209 9 30 4 51.98\n" * 3,
    "databento.csv": "ts_event,instrument_id,action,price\n" + "1609167600000000000,5,T,10.5\n" * 3,
}
JUNK = st.one_of(
    st.binary(max_size=3),
    st.sampled_from([*b'",|;\n\r\t -.:0e\0'.decode(), "9" * 20, "nan", "inf", "²"]).map(str.encode),
)


@FUZZ
@given(
    name=st.sampled_from(sorted(SEEDS)),
    edits=st.lists(st.tuples(st.integers(0, 999), st.integers(0, 4), JUNK), min_size=1, max_size=4),
)
def test_a_mangled_file_is_refused_by_name_or_has_every_row_counted(write, read, name, edits):
    data = SEEDS[name].encode()
    for place, cut, junk in edits:
        data = data[: place % len(data)] + junk + data[place % len(data) + cut :]
    try:
        ticks, _ = read(write(name, data), calendar="24x7")
    except InputError as error:
        assert name in str(error)
    else:
        assert all(0 <= price < np.inf for *_, price in ticks)
