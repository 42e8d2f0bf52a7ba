"""Contracts, spreads and rolls."""

import numpy as np
import polars as pl
import pytest

from hfsv_batch import calibrate
from hfsv_stream import InputError, VolatilityFilter
from hfsv_stream.simulation.days import simulate_days
from hfsv_stream.simulation.design import WIDE

TAIFEX = """\
成交日期,商品代號,到期月份(週別),成交時間,成交價格,成交數量(B+S),近月價格,遠月價格,開盤集合競價
20250307,TX     ,202503     ,150020,21400,8,-,-,
20250308,TX     ,202503     ,000512,21401,8,-,-,
20250310,TX     ,202503     ,084500,21402,8,-,-,*
20250311,TX     ,202503     ,090000,21403,8,-,-,
20250310,TX     ,202504     ,090000,21500,8,-,-,
20250311,TX     ,202504     ,090001,21501,8,-,-,
20250311,TX     ,202504     ,090002,21502,8,-,-,
20250311,TX     ,202503/202504,090003,98,8,21403,21501,
""".encode("big5")
CONTRACTS = """\
time,symbol,price
2025-03-10 10:00:01,ESH5,100
2025-03-10 10:00:02,ESM5,101
2025-03-10 10:00:03,ESH5,100.25
2025-03-10 10:00:04,ESH5-ESM5,1
2025-03-11 10:00:01,ESM5,101.25
2025-03-11 10:00:02,NQH5,500
"""


def prices(ticks):
    return [tick[1:] for tick in ticks]


def test_a_product_is_its_busiest_contract_in_each_session(write, read):
    path = write("Daily_2025_03_11.csv", TAIFEX)
    ticks, source = read(path, hours="15:00-05:00,08:45-13:45")
    assert ticks == [
        ("2025-03-07T07:00:20", "TX", 21400),
        ("2025-03-07T16:05:12", "TX", 21401),
        ("2025-03-10T00:45:00", "TX", 21402),
        ("2025-03-11T01:00:01", "TX", 21501),
        ("2025-03-11T01:00:02", "TX", 21502),
    ]
    assert (source.drops, source.warnings) == ({"other_contract": 2, "spread": 1}, "")
    april = prices(read(path, symbol="TX202504")[0])
    assert april == [("TX202504", price) for price in (21500, 21501, 21502)]


def test_named_contracts_stay_apart_unless_their_product_is_asked_for(write, read):
    path = write("x.csv", CONTRACTS)
    source = read(path)[1]
    assert (source.symbols, source.drops) == (("ESH5", "ESM5", "NQH5"), {"spread": 1})
    front = [("ES", 100), ("ES", 100.25), ("ES", 101.25)]
    assert prices(read(path, symbol="ES")[0]) == front
    by_column = write("y.csv", CONTRACTS.replace("symbol", "contract"))
    assert prices(read(by_column)[0]) == [*front, ("NQ", 500)]


@pytest.mark.parametrize(
    ("contracts", "symbols"),
    [
        ("Mar25 Jun25", ("X",)),
        ("2025-03-21 2025-06-20", ("X",)),
        ("6EH5 6EM5", ("6E",)),
        ("Gold Silver", ("Gold", "Silver")),
    ],
)
def test_a_contract_column_without_a_symbol_column(write, read, contracts, symbols):
    rows = [f"2025-03-10 10:00:01,{name},100" for name in contracts.split()]
    ticks, source = read(write("x.csv", "\n".join(["time,contract,price", *rows])))
    assert (source.symbols, len(ticks)) == (symbols, len(symbols))


def test_files_named_for_contracts_are_not_merged(write, read):
    rows = {"ESH5": ["10:00:01,100", "10:00:03,100.25"], "ESM5": ["10:00:02,101"]}
    files = [write(f"{name}_20250310.csv", "\n".join(["time,price", *rows[name]])) for name in rows]
    assert prices(read(files, symbol="ES")[0]) == [("ES", 100), ("ES", 100.25)]


def test_a_symbol_with_ticks_of_its_own_is_no_product(write, read):
    path = write("x.csv", CONTRACTS.replace("ESM5", "ES"))
    assert prices(read(path, symbol="ES")[0]) == [("ES", 101), ("ES", 101.25)]


def test_a_bid_is_never_paired_with_another_contract_s_ask(write, read):
    rows = [
        "time,expiry,bid,ask",
        "10 15:59:00,03,100,101",
        "10 17:00:01,06,100.5,",
        "10 17:00:02,06,,103",
    ]
    text = "\n2025-03-".join(rows)
    assert prices(read(write("es.csv", text), calendar="CMES")[0]) == [
        ("ES", 100.5),
        ("ES", 101.75),
    ]


def test_a_price_that_crosses_zero_is_left_out(write, read):
    def rows(symbol, values):
        return "".join(f"2025-03-10 10:00:0{at},{symbol},{v}\n" for at, v in enumerate(values))

    header, gap = "time,symbol,price\n", rows("GAP", [0.1, -0.2, 0.1, -0.1, -0.3, 0.2])
    with pytest.raises(InputError, match=r"x\.csv: 3 prices of GAP are below zero"):
        read(write("x.csv", header + gap))
    ticks, source = read(write("x.csv", header + gap + rows("A", [10, -1, -1, -1, 10.1])))
    assert prices(ticks) == [("A", 10), ("A", 10.1)]  # its -1 only marks a missing price
    assert "of GAP are below zero" in source.warnings


@pytest.mark.filterwarnings("ignore::hfsv_stream.ConvergenceWarning")
def test_a_calibration_across_a_roll_serves_the_next_contract():
    first, second, third = (day.tick_frame() for day in simulate_days(WIDE, 3, symbol="ES"))

    def contract(ticks, name, carry):
        return ticks.with_columns(symbol=pl.lit(name), price=pl.col("price") * carry)

    rolling = [
        contract(first, "ESH4", 1),
        contract(first[::3], "ESM4", 1.01),
        contract(second[::3], "ESH4", 1),
        contract(second, "ESM4", 1.01),
    ]
    quick = {"delta": "1min", "draws": 20, "chains": 2, "jobs": 1, "progress": False}
    rolled = calibrate(pl.concat(rolling), symbol="ES", **quick)
    spliced = calibrate(pl.concat([first, contract(second, "ES", 1.01)]), **quick)
    np.testing.assert_array_equal(rolled.fits["ES"].path, spliced.fits["ES"].path)

    estimates = VolatilityFilter(rolled, particles=64).run(contract(third, "ESU4", 1.02))
    assert (set(estimates["symbol"]), len(estimates)) == ({"ESU4"}, 390)
