"""What a simulation is made of.

The four parameters of volatility are those of the paper's study. The other numbers of this package
are choices of a plausible stock, and were fitted to nothing.
"""

import math
from dataclasses import dataclass

from hfsv_stream.errors import InputError
from hfsv_stream.model.fit import Model

TICK_SIZE = 0.01

_RANGES = {
    "price": (1.0, 1e5),
    "spread": (TICK_SIZE, 100.0),
    "rho": (-1.0, 1.0),
    "rate": (0.001, 100.0),
    "jumps": (0.0, 100.0),
    "bad_prints": (0.0, 1000.0),
}


@dataclass(frozen=True)
class Design:
    """One simulated stock. The defaults are a $180 stock with a five-cent spread.

    Attributes:
        price: The first day's opening price, in dollars.
        spread: The typical spread, in dollars. In `paper`, the width of the uniform noise.
        rho: The correlation of returns with the shocks to log volatility.
        rate: Time stamps per second that hold a trade. Quotes come 2.5 times as often.
        quotes: Whether `market` gives bids and asks in place of trades.
        jumps: The mean number of price jumps per day, in `market`.
        bad_prints: The mean number of wrong ticks per day, in `market`.
        stickiness: How far the efficient price must pass a quote to move it, in cents. At
            zero a one-tick market rounds the price; at 0.5 its mid-quote is a martingale.
        mu: The drift of log price, per second.
        alpha: The mean of log volatility, per √second.
        theta: The rate at which log volatility reverts, per second.
        tau2: The variance of its shocks, per second.
    """

    model: Model = "market"
    price: float = 180.0
    spread: float = 0.05
    rho: float = 0.0
    rate: float = 1.0
    quotes: bool = False
    jumps: float = 1.0
    bad_prints: float = 2.0
    stickiness: float = 0.3
    mu: float = 1.7e-9
    alpha: float = -13 + math.log(1000) / 2  # the paper gives it per √millisecond
    theta: float = 5.6e-4
    tau2: float = 1.3e-4

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            if not low <= (value := getattr(self, name)) <= high:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} {value:g} is out of range; use {low:g} to {high:g}")
        if self.spread > self.price / 10:
            raise InputError(f"--spread {self.spread:g} is over a tenth of the price; narrow it")
        if self.quotes and self.model == "paper":
            raise InputError("the paper's design has no quotes; use --model market with --quotes")


PAPER = Design("paper", price=100.0, spread=0.10)
WIDE = Design()
ONE_TICK = Design(price=14.0, spread=TICK_SIZE, rate=3.0)
THIN = Design(price=40.0, rate=1 / 60)  # a trade a minute
COARSE = Design(price=2.4, spread=TICK_SIZE, rate=0.5)  # a day's sd is three ticks
STOCKS = {"wide": WIDE, "one-tick": ONE_TICK, "thin": THIN, "coarse": COARSE}
