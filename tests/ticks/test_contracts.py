import pytest

from hfsv_stream.ticks.contracts import calibrated_as, is_spread, product_of

PRODUCTS = {
    "ES": "ESH5 ESZ25 /ESM5 ES.v.0",
    "6E": "6EM5",
    "ZN": "ZNH5",
    "SR3": "SR3Z4",
    "TX": "TX202503",
    "MTX": "MTX202503W1",
    "rb": "rb2505 rb2510.SHF",
    "SR": "SR505",
    "BTC": "BTC-28MAR25",
    "BTCUSDT": "BTCUSDT_250328",
    "NIFTY": "NIFTY22JUNFUT",
    "": "IBM BRK.B 600519 7203 EURUSD BTC-USDT BTC-PERPETUAL BAJAJ-AUTO ES.c.1 ESH5-ESM5",
}


@pytest.mark.parametrize("product", PRODUCTS)
def test_a_contract_names_its_product(product):
    assert {product_of(symbol) for symbol in PRODUCTS[product].split()} == {product}


def test_spreads():
    assert all(map(is_spread, ["ESH5-ESM5", "CL:BF F5-G5-H5", "TX202503/202504", "SP m2505&m2509"]))
    assert not any(map(is_spread, ["ESH5", "BTC-28MAR25", "EUR/USD", "NSE:M&M", "BRK B"]))


def test_a_contract_is_served_by_its_own_fit_or_else_its_product_s():
    served = [calibrated_as(symbol, {"ES", "ESH5"}) for symbol in ("ESH5", "ESM5", "NQM5", "IBM")]
    assert served == ["ESH5", "ES", None, None]
