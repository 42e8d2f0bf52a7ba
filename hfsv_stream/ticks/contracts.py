"""The names of futures contracts: which product each belongs to, and which are spreads."""

import re
from collections.abc import Container

_MONTH_CODE = "[FGHJKMNQUVXZ]"
_MONTH_NAME = "(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
_MONTH_NUMBER = "(?:0[1-9]|1[0-2])"
_SPELLINGS = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"(\w+?)20\d\d{_MONTH_NUMBER}(?:\d\d|[WF]\d)?",  # TX202503, MTX202503W1
        rf"([A-Z]{{1,2}})\d\d?{_MONTH_NUMBER}(?:\.[A-Z]+)?",  # rb2505, SR505, IF2503.CFE
        rf"/?(\w{{1,4}}?){_MONTH_CODE}\d\d?",  # ESH5, 6EM25
        rf"(\w+?)-\d\d?{_MONTH_NAME}\d\d",  # BTC-28MAR25
        rf"([\w-]+?)[-_]\d\d{_MONTH_NUMBER}[0-3]\d",  # BTCUSDT_250328
        rf"([\w&-]+?)\d\d{_MONTH_NAME}FUT",  # NIFTY22JUNFUT
        rf"(\w+) +FM{_MONTH_CODE}\d{{4}}!",  # ICE's BRN FMZ0024!
        r"(\w+)\.[cnv]\.0",  # Databento's ES.v.0, which is each front month in turn
        r"(\w+) SI \d{8} [CP]S",  # Eurex's FESX SI 20250321 CS
    )
]
_LEG = rf"\w{{1,4}}{_MONTH_CODE}\d\d?"
_SPREAD = re.compile(
    rf"{_LEG}(?:-{_LEG})+"  # ESH5-ESM5
    rf"|\w+:\w\w .*{_MONTH_CODE}\d.*|UD:.+"  # CME's butterflies, strips and user-defined strategies
    r"|\w*20\d{4}\w*/20\d{4}\w*"  # TX202503/202504
    r"|SP[CD]? \w+&\w+"  # SP m2505&m2509
    r"|\w+ +FM\w+-\w+ +FM\w+|\w+\.S\..+\.SPD"  # ICE's and Eurex's
)


def product_of(symbol: str) -> str:
    """ES for ESH5, and "" for a symbol that is not spelt like a contract."""
    return next((match[1] for each in _SPELLINGS if (match := each.fullmatch(symbol))), "")


def is_spread(symbol: str) -> bool:
    """Whether a symbol stands for a difference between contracts, which has no log price."""
    return bool(_SPREAD.fullmatch(symbol))


def calibrated_as(symbol: str, calibrated: Container[str]) -> str | None:
    """The name of the fit that serves a symbol: its own, or else that of its product."""
    if symbol in calibrated:
        return symbol
    product = product_of(symbol)
    return product if product and product in calibrated else None
