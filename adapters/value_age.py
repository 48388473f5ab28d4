"""The age of a value that a server keeps for us, and may go on serving after it has lost its source."""

import math
import time


class ValueAge:
    """Counts on our own clock from the last change of a stamp, since the source's clock may be hours off."""

    def __init__(self) -> None:
        self._stamp: object = None
        self._changed_at_s = self._seen_at_s = -math.inf

    def age_s(self, stamp: object, claimed_age_s: float) -> float:
        """`stamp` changes with each piece of news. `claimed_age_s` is that news's age by the server's time stamps."""
        now_s = time.monotonic()
        if stamp != self._stamp:
            self._stamp, self._changed_at_s = stamp, max(now_s - max(claimed_age_s, 0.0), self._seen_at_s)
        self._seen_at_s = now_s
        return now_s - self._changed_at_s
