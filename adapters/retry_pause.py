"""How long a server that does not let us in is left alone."""

import time

# The pause is this share of the time that the server has been away: it grows, and a short break costs little.
SHARE_OF_TIME_AWAY = 0.5
# The longest pauses are short, so that a controller which was off for weeks is found within seconds.
LONGEST_IF_SILENT_S = 2.0
LONGEST_IF_TURNED_AWAY_S = 5.0


class RetryPause:
    def __init__(self) -> None:
        self._away_since_s: float | None = None
        self._until_s = 0.0

    @property
    def running(self) -> bool:
        return self._away_since_s is not None and time.monotonic() < self._until_s

    def failed(self, longest_s: float, shortest_s: float = 0.0) -> float:
        """Begins a pause, and returns its length in seconds."""
        now_s = time.monotonic()
        if self._away_since_s is None:
            self._away_since_s = now_s
        pause_s = min(shortest_s + SHARE_OF_TIME_AWAY * (now_s - self._away_since_s), longest_s)
        self._until_s = now_s + pause_s
        return pause_s

    def succeeded(self) -> None:
        self._away_since_s = None
