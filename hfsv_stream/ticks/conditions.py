"""The condition codes of the US consolidated tape, in files and on live feeds alike."""

# Late, out of hours or not at the market's price; M and Q report an official close and open,
# and are no trades.
_IRREGULAR_SALES = frozenset("BCGHMNPQRTUVWZ479")
# Regular, opening and slow quotes are firm. WRDS's monthly files number the halts and the rest.
_FIRM_QUOTES = frozenset(["", *"ABHORWY"])
_IRREGULAR_MODES = frozenset([4, 7, 9, 11, 13, 14, 15, 19, 20, 27, 28])


def is_irregular_sale(codes: str) -> bool:
    """Whether any of a trade's one-letter codes says that its price is not the market's now."""
    return not _IRREGULAR_SALES.isdisjoint(codes)


def is_irregular_quote(code: str) -> bool:
    """Whether a quote's code says that it is not firm."""
    number = code.removesuffix(".0")
    return int(number) in _IRREGULAR_MODES if number.isdecimal() else code not in _FIRM_QUOTES
