"""Which estimates anyone has subscribed to, so that the rest need not be encoded."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from hfsv_stream.feed.wire import messages


class Audience:
    """Counts the subscriptions that can match an estimate."""

    def __init__(self) -> None:
        self._json: Counter[bytes] = Counter()
        self._packed = 0
        self._wanted = np.zeros(0, np.bool_)

    @property
    def wants_packed(self) -> bool:
        return self._packed > 0

    def change(self, prefix: bytes, by: int) -> None:
        """Note that a subscription has come, with 1, or gone, with -1."""
        if prefix.startswith(messages.PACKED_ESTIMATES):
            self._packed += by
        elif prefix.startswith(messages.VOL) or messages.VOL.startswith(prefix):
            self._json[prefix] += by
            if self._json[prefix] <= 0:
                del self._json[prefix]
            self._wanted = self._wanted[:0]

    def wants_json(self, topics: Sequence[bytes]) -> np.ndarray:
        """Whether each topic has a subscriber. `topics` only ever grows."""
        if len(self._wanted) < len(topics):
            lengths = set(map(len, self._json))
            more = topics[len(self._wanted) :]
            found = [any(topic[:length] in self._json for length in lengths) for topic in more]
            self._wanted = np.append(self._wanted, found)
        return self._wanted
