"""A stream as its viewers use it: live estimates, and the ones that came before."""

import math
from dataclasses import dataclass
from pathlib import Path

from hfsv_stream.feed.wire.client import Subscription, day_so_far, subscribe
from hfsv_stream.filter.estimate import Estimate


@dataclass(frozen=True)
class RemoteStream:
    """Where a stream publishes, and the keys that open it if it is encrypted."""

    address: str
    key: Path | None = None
    server_key: Path | None = None

    def subscribe(self, *symbols: str) -> Subscription:
        """Follow `symbols`, or all of them."""
        return subscribe(self.address, symbols, key=self.key, server_key=self.server_key)

    def day(self, symbol: str) -> list[Estimate] | None:
        """A symbol's estimates since the open, or None if the stream does not answer."""
        try:
            frame = day_so_far(self.address, symbol, key=self.key, server_key=self.server_key)
        except TimeoutError:
            return None
        return [Estimate(*row) for row in frame.iter_rows()]


def vol_band(estimate: Estimate) -> tuple[float, float]:
    """The 95% interval of `vol_annual`."""
    return (
        estimate.vol_annual * math.exp(estimate.log_vol_lo - estimate.log_vol),
        estimate.vol_annual * math.exp(estimate.log_vol_hi - estimate.log_vol),
    )
