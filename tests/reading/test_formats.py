"""Each vendor's layout, on a few rows written for the purpose."""

import datetime as dt
import gzip
from types import SimpleNamespace

import databento_dbn as dbn
import pytest

from hfsv_stream.errors import InputError

TAQ_TRADES = """\
Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Correction Indicator
093000000000001|N|BRK B|O   |100|200.5|00
093001000000000|D|BRK B|@4 W|100|190|00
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
    assert source.drops == {"sale_condition": 1, "corrected": 1, "outside_hours": 1, "empty": 1}
    assert read(path, symbol=("na",))[1].drops["other_symbol"] == 4
    with pytest.raises(InputError, match="--date"):
        read(write("trades.psv", TAQ_TRADES))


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
    ("time", "price"),
    [
        ("1609160400000000001", "3720250000000"),
        ("2020-12-28T13:00:00.000000001Z", "3720.250000000"),
    ],
)
def test_databento_csv(write, read, time, price):
    text = (
        "ts_recv,ts_event,rtype,publisher_id,instrument_id,action,side,price,size,symbol\n"
        f"{time},{time},160,1,5482,T,A,{price},1,ESH1\n{time},{time},160,1,5482,A,A,{price},1,ESH1\n"
    )
    ticks, source = read(write("x.csv", text))
    assert ticks == [("2020-12-28T13:00:00.000000001", "ESH1", 3720.25)]
    assert (source.market.calendar, source.drops) == ("CMES", {"not_a_trade": 1})


def test_databento_binary(write, read):
    start, day = 1_609_167_600 * 10**9, dt.date(2020, 12, 28)
    interval = SimpleNamespace(start_date=day, end_date=day + dt.timedelta(1), symbol="7")
    metadata = dbn.Metadata(
        dataset="XNAS.ITCH",
        start=start,
        stype_in=dbn.SType.RAW_SYMBOL,
        stype_out=dbn.SType.INSTRUMENT_ID,
        schema=dbn.Schema.TRADES,
        mappings=[SimpleNamespace(raw_symbol="ABC", intervals=[interval])],
    )
    trade = dbn.TradeMsg(2, 7, start, 10_010_000_000, 1, dbn.Action.TRADE, dbn.Side.ASK, 0, start)
    data = bytes(metadata) + bytes(trade)
    assert read(write("x.dbn", data))[0] == [("2020-12-28T15:00:00", "ABC", 10.01)]
    with pytest.raises(InputError, match="cut short"):
        read(write("x.dbn", data + bytes(trade)[:20]))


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
