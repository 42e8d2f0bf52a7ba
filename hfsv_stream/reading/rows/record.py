"""A row of a file, once read. It becomes a tick when the other side of its quote is known."""

import numpy as np

ROW = np.dtype(
    [
        ("time", "i8"),
        ("bid", "f8"),  # NaN if unchanged, 0 if withdrawn; a trade has its price on both sides
        ("ask", "f8"),
        ("symbol", "i4"),
        ("exchange", "i2"),  # from 1 for an exchange's own quote; 0 for one that is the best
        ("contract", "i2"),  # from 1 where the symbol is a futures product; see `Symbols`
    ]
)
NOT_FIRM = -1.0  # as a bid: the exchange's quote is withdrawn for its condition
