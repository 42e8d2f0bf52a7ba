"""The venues that `hfsv connect` speaks to: one module each, and one line in this table."""

from hfsv_stream.feed.sources.venues import alpaca, binance, coinbase, kraken, massive
from hfsv_stream.feed.sources.venues.venue import Venue

VENUES: dict[str, type[Venue]] = {
    "binance": binance.Spot,
    "binance-usdm": binance.UsdM,
    "coinbase": coinbase.Coinbase,
    "kraken": kraken.Kraken,
    "alpaca": alpaca.Iex,
    "alpaca-sip": alpaca.Sip,
    "massive": massive.Massive,
}
