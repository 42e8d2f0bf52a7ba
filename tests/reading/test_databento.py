"""Databento's CSV, and DBN as Databento's own library writes it."""

import datetime as dt
from types import SimpleNamespace

import databento_dbn as dbn
import pytest

from hfsv_stream.errors import InputError

START, DAY = 1_609_167_600 * 10**9, dt.date(2020, 12, 28)  # 15:00 UTC
HEADER = "ts_event,publisher_id,instrument_id,action,price,symbol\n"


def metadata(schema, symbols=()):
    """The start of a file, in which the symbols have the ids from 7 on."""
    mappings = [
        SimpleNamespace(
            raw_symbol=symbol,
            intervals=[
                SimpleNamespace(start_date=DAY, end_date=DAY + dt.timedelta(1), symbol=f"{at}")
            ],
        )
        for at, symbol in enumerate(symbols, 7)
    ]
    kinds = {"stype_in": dbn.SType.RAW_SYMBOL, "stype_out": dbn.SType.INSTRUMENT_ID}
    return bytes(dbn.Metadata(dataset="X", start=START, schema=schema, mappings=mappings, **kinds))


def trade(publisher):
    fields = (10_010_000_000, 1, dbn.Action.TRADE, dbn.Side.ASK, 0, START)
    return bytes(dbn.TradeMsg(publisher, 7, START, *fields))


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


def test_a_historical_file(write, read):
    data = metadata(dbn.Schema.TRADES, ["ABC"]) + trade(2)
    assert read(write("x.dbn", data))[0] == [("2020-12-28T15:00:00", "ABC", 10.01)]
    with pytest.raises(InputError, match="cut short"):
        read(write("x.dbn", data + trade(2)[:20]))


def test_a_live_capture_has_other_records_among_its_trades(write, read):
    raw = dbn.SType.RAW_SYMBOL
    mapping = dbn.SymbolMappingMsg(0, 7, START, raw, "ESH1", raw, "ESH1", START, START + 10**12)
    heartbeat = bytes(dbn.SystemMsg(START, "Heartbeat"))
    data = metadata(None) + heartbeat + bytes(mapping) + trade(1) + heartbeat
    assert read(write("x.dbn", data))[0] == [("2020-12-28T15:00:00", "ESH1", 10.01)]


def test_a_consolidated_quote_is_the_best_already(write, read):
    header = "ts_event,publisher_id,instrument_id,action,bid_px_00,ask_px_00,{},symbol\n"
    rows = f"{START},81,7,A,10.00,10.02,81,A\n{START + 1},82,7,A,10.04,10.06,82,A\n"
    ticks, _ = read(write("x.csv", header.format("bid_pb_00") + rows))
    assert [price for *_, price in ticks] == [10.01, 10.05]
    assert read(write("x.csv", header.format("bid_ct_00") + rows))[1].drops == {"crossed": 1}


def test_other_futures_venues_have_their_own_calendars_and_no_block_trades(write, read):
    rows = f"{START},101,7,T,10.0,FESX\n{START + 1},103,7,T,10.2,FESX\n"
    ticks, source = read(write("x.csv", HEADER + rows))
    assert (len(ticks), source.market.calendar, source.drops) == (1, "XEUR", {"off_market": 1})
    brent = write("x.csv", HEADER + f"{START},57,7,T,10.0,BRN\n")
    with pytest.raises(InputError, match=r"x\.csv is of a market.*--calendar"):
        read(brent)
    assert len(read(brent, calendar="24x5")[0]) == 1


def test_bare_instrument_ids_draw_a_warning_except_at_cme(write, read):
    text = "ts_event,publisher_id,instrument_id,action,price\n" + f"{START},{{}},7,T,10.0\n"
    assert "map_symbols" in read(write("x.csv", text.format(2)))[1].warnings
    assert not read(write("x.csv", text.format(1)))[1].warnings


def test_a_continuous_symbol_keeps_one_contract_in_a_session(write, read):
    ids = [(7, 100), (8, 101), (8, 101.25)]
    rows = "".join(
        f"{START + at},1,{id_},T,{price:.2f},{{0}}\n" for at, (id_, price) in enumerate(ids)
    )
    ticks, source = read(write("x.csv", HEADER + rows.format("ES.v.0")))
    assert [tick[1:] for tick in ticks] == [("ES.v.0", 101), ("ES.v.0", 101.25)]
    assert source.drops == {"other_contract": 1}
    assert read(write("x.csv", HEADER + rows.format("ES.v.0")), symbol="ES")[1].symbols == ("ES",)
    assert len(read(write("x.csv", HEADER + rows.format("IBM")))[0]) == 3
