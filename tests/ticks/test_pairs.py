import pytest

from hfsv_stream.ticks.pairs import calendar_of

NAMES = {
    "24x5": "EURUSD eur/usd USD_JPY XAGUSD USDINR OANDA:GBPUSD",
    "24x7": "BTCUSDT BTC-USD XRP_ETH BCHEUR KRW-BTC 1000PEPEUSDT ETH-PERPETUAL BTC-USDT-SWAP "
    "BTCUSD_PERP BTC/USDT:USDT QZX/USD ADABTC",
    "XNYS": "IBM GBTC FETH BTC ETH BRK-B BAJAJ-AUTO AAPL_USD ESH5",
}


@pytest.mark.parametrize("calendar", NAMES)
def test_a_pair_s_name_gives_its_calendar(calendar):
    assert {calendar_of([symbol]) for symbol in NAMES[calendar].split()} == {calendar}


def test_one_stock_among_pairs_keeps_the_default():
    assert calendar_of(["BTCUSDT", "EURUSD"]) == "24x7"
    assert calendar_of(["BTCUSDT", "IBM"]) == calendar_of([]) == "XNYS"
