"""Each vendor's layout, on a few rows written for the purpose."""

import gzip
import lzma
import struct

import pytest

from hfsv_stream.errors import InputError

TAQ_TRADES = """\
Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Correction Indicator
093000000000001|N|BRK B|O   |100|200.5|00
093001000000000|D|BRK B|@4 W|100|190|00
093001500000000|P|BRK B|@  Q|100|200.4|00
093002000000000|N|BRK B|@F I|1|200.6|01
093003000000000|N|BRK B|@   |1|200.9|08
080000000000000|P|NA||1|10|00
153000500000000|P|NA||1|10.01|00
END|20180730|6||||
"""
TAQ_QUOTES = """\
Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition
093001000|N|A|10.00|1|0|0|R
093002000|P|A|9.98|1|10.04|1|R
093003000|N|A|10.01|1|10.03|1|R
093004000|N|A|10.01|1|10.03|1|C
093005000|P|A|9.98|1|10.06|1|R
093006000|T|A|10.09|1|10.02|1|R
093007000|T|A|10.07|1|10.09|1|R
093008000|N|B|10.50|1|10.52|1|R
END|20180730|8
"""


def test_daily_taq_trades(write, read):
    path = write("EQY_US_ALL_TRADE_20180730.gz", gzip.compress(TAQ_TRADES.encode()))
    ticks, source = read(path)
    assert ticks == [
        ("2018-07-30T13:30:00.000000001", "BRK B", 200.5),
        ("2018-07-30T13:30:02", "BRK B", 200.6),
        ("2018-07-30T19:30:00.5", "NA", 10.01),
    ]
    assert source.drops == {"sale_condition": 2, "corrected": 1, "outside_hours": 1, "empty": 1}
    assert read(path, symbol=("na",))[1].drops["other_symbol"] == 5
    with pytest.raises(InputError, match="--date"):
        read(write("trades.psv", TAQ_TRADES))


def test_daily_taq_without_symbols_is_refused_unless_it_is_one_named_stock_s(write, read):
    text = "Time|Sale Condition|Trade Price\n093001000000000|@|10\n093002000000000|@|10.01\n"
    assert read(write("ibm_20180730.psv", text))[1].symbols == ("IBM",)
    two_stocks = text + "100000000000000|@|10\n093000000000000|@|50\n"
    for name, rows in (("EQY_US_ALL_TRADE_20180730", text), ("ibm_20180730.psv", two_stocks)):
        with pytest.raises(InputError, match=f"{name} is Daily TAQ without its Symbol column"):
            read(write(name, rows))


def test_the_national_best_quote_is_built_from_the_exchanges(write, read):
    path = write("SPLITS_US_ALL_BBO_A_20180730", TAQ_QUOTES)
    ticks, source = read(path)
    assert [(time[-2:], price) for time, _, price in ticks] == [
        ("02", 10.02),  # N's bid with P's offer
        ("03", 10.02),
        ("05", 10.02),  # N has closed
        ("08", 10.51),  # another symbol starts afresh
    ]
    assert source.drops == {"one_sided": 1, "quote_condition": 1, "crossed": 2, "empty": 1}
    assert [price for *_, price in read(path, exchange="P")[0]] == [10.01, 10.02]


def test_daily_taq_nbbo_uses_the_best_prices(write, read):
    text = (
        "Time|Exchange|Symbol|Bid_Price|Offer_Price|Quote_Condition|Best_Bid_Price|Best_Offer_Price\n"
        "093001000000|N|A|9|11|R|10.00|10.02\n093002000000|P|A|0|0|C|9.90|10.04\n"
    )
    ticks, _ = read(write("EQY_US_ALL_NBBO_20180730", text))
    assert ticks == [("2018-07-30T13:30:01", "A", 10.01), ("2018-07-30T13:30:02", "A", 9.97)]


def test_wrds_millisecond_joins_root_and_suffix(write, read):
    text = (
        "DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,SIZE,PRICE,TR_CORR\n"
        "20180102,9:30:01.250000,N,BRK,B,F I,1,200,00\n20180102,9:30:02,N,TRUE,,,1,11,00\n"
        "20180102,9:30:03,N,TRUE,,Z,1,11.2,00\n"
    )
    assert read(write("x.csv", text))[0] == [
        ("2018-01-02T14:30:01.25", "BRK.B", 200),
        ("2018-01-02T14:30:02", "TRUE", 11),
    ]


@pytest.mark.parametrize("times", [("9:30:01", "9:30:02"), ("34201", "34202")])
def test_wrds_monthly(write, read, times):
    quotes = (
        "SYMBOL,DATE,TIME,BID,OFR,MODE,EX\nA,03JAN2005,{},10,10.5,12,N\nA,03JAN2005,{},9,9.5,4,N"
    )
    trades = "SYMBOL,DATE,TIME,PRICE,CORR,COND\nA,20050103,{},10.25,0,E\nA,20050103,{},10.3,12,"
    for text in (quotes, trades):
        assert read(write("x.csv", text.format(*times)))[0] == [("2005-01-03T14:30:01", "A", 10.25)]


def test_a_book_does_not_outlive_its_day(write, read):
    text = (
        "DATE,TIME_M,EX,BID,ASK,QU_COND,SYM_ROOT\n"
        "20180102,15:00:00,P,10.00,10.02,R,A\n20180103,9:31:00,N,10.20,10.22,R,A\n"
    )
    assert [price for *_, price in read(write("x.csv", text))[0]] == [10.01, 10.21]


@pytest.fixture
def lean(write):
    trades = "34201000,1000100,1,N,1,0\n34202000,990000,1,D,20004000,0\n34203000,990000,1,N,1,1\n"
    quotes = "34201000,1000000,1,0,0,N,1,0\n34202000,0,0,1000400,1,P,1,0\n"
    write("lean/20131007_abc_Quote_Tick.csv", quotes + "34203000,1000200,1,0,0,Z,1,0\n")
    return write("lean/20131007_abc_Trade_Tick.csv", trades).parent


def test_lean_equity_and_the_choice_between_trades_and_quotes(lean, read, write):
    ticks, source = read(lean)
    assert ticks == [("2013-10-07T13:30:02", "ABC", 100.02), ("2013-10-07T13:30:03", "ABC", 100.03)]
    assert "using the quotes" in source.warnings
    ticks, source = read(lean, price="trades")
    assert ticks == [("2013-10-07T13:30:01", "ABC", 100.01)]
    assert (source.drops, source.warnings) == ({"sale_condition": 1, "suspicious": 1}, "")

    write("lean/20131007_xyz_Trade_Tick.csv", "34201000,500000,1,N,1,0\n")
    assert read(lean)[1].symbols == ("ABC", "XYZ")
    assert "left out XYZ" in read(lean, price="mid")[1].warnings


def test_lean_forex_trades_on_sunday_evening_and_is_not_mixed_with_stocks(lean, write, read):
    path = write("20140504_eurusd_tick_quote.csv", "79200500,1.38810,1.38830\n")
    ticks, source = read(path)
    assert (ticks, source.market.calendar) == (
        [("2014-05-04T22:00:00.5", "EURUSD", 1.3882)],
        "24x5",
    )
    with pytest.raises(InputError, match="markets differ"):
        read([path, lean])


@pytest.mark.parametrize(
    ("path", "row", "options", "expected"),
    [
        ("crypto/gdax/tick/x/{}_tick_quote", "10,1,11,1,0", {}, ("10:00:01", 10.5, "24x7")),
        ("{}_tick_quote", "10,1,11,1,0", {}, ("10:00:01", 10.5, "24x7")),
        ("cryptofuture/bybit/tick/x/{}_tick_trade", "10,1,0", {}, ("10:00:01", 10, "24x7")),
        ("index/usa/tick/x/{}_tick_trade", "4000,0,,,0", {}, ("15:00:01", 4000, "XNYS")),
        ("{}_tick_trade", "4000.5,0,,,0", {}, ("15:00:01", 4000.5, "XNYS")),
        ("equity/india/tick/x/{}_trade_tick", "105000,1,,,0", {}, ("04:30:01", 10.5, "XBOM")),
        ("forex/fxcm/tick/x/{}_tick_quote", "10,11", {}, ("15:00:01", 10.5, "24x5")),
        ("cfd/oanda/tick/x/{}_tick_quote", "10,11", {}, ("10:00:01", 10.5, "24x5")),
        ("{}_tick_quote", "10,11", {"timezone": "Etc/GMT+5"}, ("15:00:01", 10.5, "24x5")),
        ("future/cme/tick/x/{}_tick_quote_202306", "10,1,11,1,,0", {}, ("10:00:01", 10.5, "CMES")),
        (
            "equity/usa/second/x/{}_second_trade",
            "1,2,3,105000,7",
            {"columns": "time=1,price=5"},
            ("14:00:01", 10.5, "XNYS"),
        ),
    ],
)
def test_lean_s_folders_give_the_scale_the_zone_and_the_calendar(
    write, read, path, row, options, expected
):
    time, price, calendar = expected
    ticks, source = read(write(path.format("20230509_x") + ".csv", f"36001000,{row}\n"), **options)
    assert (ticks, source.market.calendar) == ([(f"2023-05-09T{time}", "X", price)], calendar)
    assert not source.warnings


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("20230509_x_minute_trade.csv", "holds bars.*time=1,price=5"),
        ("20230509_x_tick_trade_american_call_100_20230616.csv", "holds an option"),
        ("future/sgx/tick/x/20230509_x_tick_trade_202306.csv", "calendar hfsv does not know"),
    ],
)
def test_what_of_lean_s_is_refused(write, read, path, message):
    with pytest.raises(InputError, match=message):
        read(write(path, "36001000,10,10,10,10,0\n"))


def test_lobster(write, read):
    name = "ABC_2012-06-21_34200000_57600000_{}_1.csv"
    book = "1000200,1,-9999999999,0\n1000200,1,1000000,1\n1000400,1,1000000,1\n"
    events = "34200.5,1,1,1,1000200,-1\n34201.000000001,1,2,1,1000000,1\n34202,4,1,1,1000200,-1\n"
    files = [write(name.format("orderbook"), book), write(name.format("message"), events)]
    assert read(files)[0] == [
        ("2012-06-21T13:30:01.000000001", "ABC", 100.01),
        ("2012-06-21T13:30:02", "ABC", 100.02),
    ]
    assert read(files[1])[0] == [("2012-06-21T13:30:02", "ABC", 100.02)]
    with pytest.raises(InputError, match="message file"):
        read(files[0])
    write(name.format("orderbook"), book + "1000400,1,1000000,1\n")
    with pytest.raises(InputError, match="no line 4"):
        read(files)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("BTCUSDT-trades-2021-01-02.csv", "1,29000.5,0.1,2900.05,1609545600123,True,True"),
        ("BTCUSDT-aggTrades-2021-01.csv", "1,29000.5,0.1,1,2,1609545600123000,False,True"),
        (
            "BTCUSDT-aggTrades-2021-01-02.csv",
            "agg_trade_id,price,quantity,first_trade_id,last_trade_id,transact_time,is_buyer_maker\n"
            "1,29000.5,0.1,1,2,1609545600123,true",
        ),
        (
            "tardis.csv",
            "exchange,symbol,timestamp,local_timestamp,id,side,price,amount\n"
            "binance,BTCUSDT,1609545600123000,1609545600125000,1,buy,29000.5,0.1",
        ),
        ("btcusdt.csv", "time,price\n2021-01-02 00:00:00.123,29000.5"),
    ],
)
def test_crypto_trades_on_a_saturday(write, read, name, text):
    assert read(write(name, text))[0] == [("2021-01-02T00:00:00.123", "BTCUSDT", 29000.5)]


def test_binance_quotes(write, read):
    header = "update_id,best_bid_price,best_bid_qty,best_ask_price,best_ask_qty,transaction_time,"
    row = "7,10,5,11,3,1609545600123,1609545600129\n"
    for text in (row, f"{header}event_time\n{row}"):
        ticks, _ = read(write("ETHUSDT-bookTicker-2021-01-02.csv", text))
        assert ticks == [("2021-01-02T00:00:00.123", "ETHUSDT", 10.5)]


@pytest.mark.parametrize("sides", ["ask_price,bid_price", "asks[0].price,bids[0].price"])
def test_an_empty_side_at_tardis_has_no_orders(write, read, sides):
    header = f"exchange,symbol,timestamp,local_timestamp,{sides}\n"
    kraken = write(
        "a.csv", header + "kraken,X,1609545601000000,1,11,10\nkraken,X,1609545602000000,1,,10.2"
    )
    ticks, source = read(kraken)
    assert (ticks, source.drops) == ([("2021-01-02T00:00:01", "X", 10.5)], {"one_sided": 1})

    both = [kraken, write("b.csv", header + "bybit,X,1609545603000000,1,11.2,10.2")]
    with pytest.raises(InputError, match=r"b.csv: X .*kraken, bybit.*--exchange"):
        read(both)
    assert read(both, exchange="bybit")[0] == [("2021-01-02T00:00:03", "X", 10.7)]


BLOOMBERG = """\
2025-03-04 10:00:01,BID,10.00,1
2025-03-04 10:00:02,ASK,10.04,1
2025-03-04 10:00:03,TRADE,10.04,1
2025-03-04 10:00:04,BEST_BID,10.02,1
2025-03-04 10:00:05,SETTLE,10.1,0
"""


@pytest.mark.parametrize(
    ("name", "head", "hour"),
    [
        ("export.csv", "VOD LN Equity,,,\nDates,Type,Price,Size\n", "10"),
        ("vod.csv", "time,type,value,size\n", "15"),
    ],
)
def test_bloomberg_s_types_tell_trades_from_quotes(write, read, name, head, hour):
    path, start = write(name, head + BLOOMBERG), f"2025-03-04T{hour}:00:0"
    assert read(path, price="trades")[0] == [(f"{start}3", "VOD", 10.04)]
    ticks, source = read(path)
    assert ticks == [(f"{start}2", "VOD", 10.02), (f"{start}4", "VOD", 10.03)]
    assert source.drops == {"not_a_quote": 2, "one_sided": 1}


def test_trades_whose_side_is_called_bid_or_ask_are_not_bloomberg_s(write, read):
    text = "time,type,price\n2025-03-04 10:00:01,bid,10\n2025-03-04 10:00:02,ask,10.01\n"
    assert [price for *_, price in read(write("x.csv", text))[0]] == [10, 10.01]


def test_histdata_s_clock_is_five_hours_behind_all_year(write, read):
    path = write("h/DAT_ASCII_EURUSD_T_202307.csv", "20230706 000003250,1.1,1.2,0\n")
    write("h/DAT_ASCII_EURUSD_T_202307.txt", "HistData.com\nGap of 70s found\n")
    assert read(path.parent)[0] == [("2023-07-06T05:00:03.25", "EURUSD", 1.15)]

    friday = write("DAT_ASCII_EURUSD_T_202307.csv", "20230707 165500000,1.1,1.2,0\n")
    assert "keep summer time" in read(friday)[1].warnings
    ticks, source = read(friday, timezone="America/New_York")
    assert (ticks, source.warnings) == ([("2023-07-07T20:55:00", "EURUSD", 1.15)], "")


@pytest.mark.parametrize(
    ("name", "row", "hour"),
    [
        ("DAT_NT_EURUSD_T_{}_202301.csv", "20230110 100003;{};0", "15"),
        ("eurusd-{}.csv", "time,price\n2023-01-10 10:00:03,{}", "10"),
    ],
)
def test_a_file_of_bids_and_a_file_of_asks_make_quotes(write, read, name, row, hour):
    files = [write(name.format(side), row.format(p)) for side, p in (("BID", 1.1), ("ASK", 1.2))]
    assert read(files)[0] == [(f"2023-01-10T{hour}:00:03", "EURUSD", 1.15)]
    assert read(files[0])[0] == [(f"2023-01-10T{hour}:00:03", "EURUSD", 1.1)]


def test_lean_keeps_one_index_on_new_york_s_clock(write, read):
    path = write("index/usa/tick/ndx/20230509_ndx_tick_trade.csv", "36001000,13000.5,0,,,0\n")
    assert read(path)[0] == [("2023-05-09T14:00:01", "NDX", 13000.5)]


def test_an_unknown_exchange_of_bloomberg_s_is_not_taken_for_new_york(write, read):
    path = write("export.csv", "RYA ID Equity,,,\nDates,Type,Price,Size\n" + BLOOMBERG)
    with pytest.raises(InputError, match="give --calendar"):
        read(path)
    assert read(path, calendar="XDUB", price="trades")[0] == [("2025-03-04T10:00:03", "RYA", 10.04)]


@pytest.mark.parametrize(("symbol", "price"), [("AUDSEK", 1.50001), ("VODGBGBX", 150.001)])
def test_a_guessed_size_of_dukascopy_s_point_is_named(write, read, symbol, price):
    packed = lzma.compress(struct.pack(">3I2f", 2500, 150_002, 150_000, 1, 1), lzma.FORMAT_ALONE)
    ticks, source = read(write(f"{symbol}/2024/00/31/10h_ticks.bi5", packed))
    assert ticks[0][2] == price
    assert f"point of {symbol} is unknown" in source.warnings


@pytest.mark.parametrize(
    ("symbol", "price"),
    [("EURUSD", 1.50001), ("USDJPY", 150.001), ("EURCZK", 15.0001), ("BTCUSD", 15000.1)],
)
def test_dukascopy_counts_months_from_zero(write, read, tmp_path, symbol, price):
    packed = lzma.compress(struct.pack(">3I2f", 2500, 150_002, 150_000, 1, 1), lzma.FORMAT_ALONE)
    path = write(f"{symbol}/2024/00/31/10h_ticks.bi5", packed)
    write(f"{symbol}/2024/00/31/11h_ticks.bi5", b"")
    ticks, source = read(tmp_path / symbol)
    assert (ticks, source.warnings) == ([("2024-01-31T10:00:02.5", symbol, price)], "")

    loose = write("10h_ticks.bi5", packed)
    with pytest.raises(InputError, match="--date and --symbol"):
        read(loose)
    assert read(loose, date="2024-01-31", symbol=symbol)[0] == ticks
    path.write_bytes(packed[:-8])
    with pytest.raises(InputError, match=r"10h_ticks\.bi5 is cut short"):
        read(path)
