"""Currency and crypto pairs, which trade round the clock, known by their names."""

import re
from collections.abc import Iterable


def _any_of(names: str) -> str:
    return f"(?:{'|'.join(names.split())})"


_CURRENCY = _any_of(
    "USD EUR JPY GBP CHF AUD NZD CAD SEK NOK DKK PLN CZK HUF RON TRY ZAR MXN BRL SGD HKD CNH CNY "
    "INR KRW THB ILS RUB XAU XAG XPT XPD"
)
_STABLECOIN = _any_of("USDT USDC BUSD FDUSD TUSD")
_QUOTE_COIN = _any_of("BTC XBT ETH BNB")
_COIN = _any_of(
    "BTC XBT ETH BNB SOL XRP LTC DOGE BCH BSV ADA DOT AVAX LINK XLM XMR ETC EOS TRX ATOM UNI AAVE "
    "MATIC POL SHIB PEPE NEAR ALGO XTZ FIL ZEC DASH SUI APT ARB TON HBAR USDT USDC DAI"
)
_JOINT = "[-/_.]?"
_CURRENCY_PAIR = re.compile(rf"(?:\w+:)?{_CURRENCY}{_JOINT}{_CURRENCY}(?:=X)?", re.I)
_CRYPTO_SPELLINGS = (
    rf"\w{{2,}}{_JOINT}{_STABLECOIN}",
    rf"\w{{3,}}{_JOINT}{_QUOTE_COIN}",  # three letters, since GBTC and FETH are funds
    rf"{_COIN}{_JOINT}(?:{_CURRENCY}|{_QUOTE_COIN})",
    r"\w{2,}[-/](?:USD|EUR)",
    rf"(?:KRW|{_STABLECOIN}|{_QUOTE_COIN})-\w{{2,}}",  # some venues put the quote first
    r"\w{2,}(?=-PERP)",
)
_DERIVATIVE = r"[-_]?(?:PERP|PERPETUAL|SWAP)|\.P|:\w+|[-_]\d{6}"
_CRYPTO_PAIR = re.compile(
    rf"(?:\w+:)?(?:{'|'.join(_CRYPTO_SPELLINGS)})(?:{_DERIVATIVE})?",
    re.I,
)


def is_pair(symbol: str) -> bool:
    """Whether a symbol is plainly a currency or a crypto pair."""
    return bool(_CURRENCY_PAIR.fullmatch(symbol) or _CRYPTO_PAIR.fullmatch(symbol))


def calendar_of(symbols: Iterable[str]) -> str:
    """24x5 if all are currency pairs, 24x7 if all are pairs and some are crypto, or else XNYS."""
    names = set(symbols)
    if not names or not all(map(is_pair, names)):
        return "XNYS"
    return "24x5" if all(map(_CURRENCY_PAIR.fullmatch, names)) else "24x7"
