"""How long to wait before trying a server again."""

import random

FIRST_SECONDS, LONGEST_SECONDS = 0.5, 30.0
_LONGEST_ASKED = 3600.0


def pause(failures: int, retry_after: str | None = None) -> float:
    """Seconds that double with each failure in a row, and at least what the server asked for.

    They are jittered, so that clients which were cut off together do not come back together.
    """
    longest = min(FIRST_SECONDS * 2 ** min(failures, 20), LONGEST_SECONDS)
    asked = min(int(retry_after), _LONGEST_ASKED) if retry_after and retry_after.isdecimal() else 0
    return asked + random.uniform(longest / 2, longest)
