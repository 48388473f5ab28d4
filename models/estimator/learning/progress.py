"""How well each probe was predicted before it was told."""

from dataclasses import asdict, dataclass
from math import isfinite, sqrt
from typing import Any, NamedTuple, Self

import numpy as np

from ...family import Array

OUTCOMES = ("learned", "corrected", "rejected", "undone")  # a probe that is "corrected" counts for its day alone
LEARNED, CORRECTED, REJECTED, UNDONE = range(4)
WEEK_S = 7 * 86400.0
MOST_PROBES, MOST_WEEKS = 64, 104
_RECENT_PROBES = 20


class Log(NamedTuple):
    """The field names are keys of the stored state. Times are UTC seconds, or negative where none was given."""

    counts: Array  # of all probes, and of the rejected ones
    probes: Array  # (probes, 6): time, surprise, band, the surprise of a plain bias, outcome, number
    weeks: Array  # (weeks, 4): start, accepted probes, and the sums of squares of both surprises

    @classmethod
    def empty(cls) -> Self:
        return cls(np.zeros(2), np.zeros((0, 6)), np.zeros((0, 4)))

    def noted(
        self, time_s: float, surprise_um: float, band_um: float, plain_um: float, outcome: int, number: int
    ) -> "Log":
        probes = np.vstack([self.probes[1 - MOST_PROBES :], [time_s, surprise_um, band_um, plain_um, outcome, number]])
        weeks = self.weeks.copy()
        if outcome != REJECTED:
            start_s = weeks[-1, 0] if len(weeks) and (weeks[-1, 0] < 0) == (time_s < 0) else time_s
            start_s += WEEK_S * max((time_s - start_s) // WEEK_S, 0)  # a clock that was set back adds no week
            if not len(weeks) or start_s != weeks[-1, 0]:
                weeks = np.vstack([weeks[1 - MOST_WEEKS :], [start_s, 0, 0, 0]])
            weeks[-1, 1:] += 1, surprise_um**2, plain_um**2
        return Log(self.counts + np.array([1, outcome == REJECTED]), probes, weeks)

    def undone(self, number: int) -> "Log":
        probes = self.probes.copy()
        probes[(probes[:, 5] >= number) & (probes[:, 4] == LEARNED), 4] = UNDONE
        return self._replace(probes=probes)


@dataclass(frozen=True)
class ProbeScore:
    """One probe. A surprise is the measurement less what was predicted before it was told."""

    time_s: float | None  # UTC
    surprise_um: float
    band_um: float  # half the width of the 90 % band then
    plain_bias_surprise_um: float  # had the model not learned, and only the last probe corrected it
    outcome: str  # "learned", "corrected" (for that day alone), "rejected" or "undone"


@dataclass(frozen=True)
class WeekScore:
    """The accepted probes of one week."""

    start_s: float | None  # UTC
    probes: int
    rmse_um: float
    plain_bias_rmse_um: float


@dataclass(frozen=True)
class Progress:
    """One target's probes, oldest first."""

    probes: int
    lessons: int  # probes that were learned from
    rejected: int
    influence: float  # from 0 to 1: the share of the learned model that is applied
    recent_rmse_um: float | None  # of the last 20 accepted probes
    recent: tuple[ProbeScore, ...]
    weeks: tuple[WeekScore, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values."""
        return {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(self).items()}


def progress_of(log: Log, lessons: int, influence: float) -> Progress:
    recent = tuple(
        ProbeScore(_utc(time_s), round(surprise, 3), round(band, 3), round(plain, 3), OUTCOMES[int(outcome)])
        for time_s, surprise, band, plain, outcome, _ in log.probes.tolist()
    )
    weeks = tuple(
        WeekScore(_utc(start_s), int(count), round(sqrt(ours / count), 3), round(sqrt(plain / count), 3))
        for start_s, count, ours, plain in log.weeks.tolist()
    )
    last_um = log.probes[log.probes[:, 4] != REJECTED, 1][-_RECENT_PROBES:]
    rmse_um = round(float(np.sqrt(np.mean(last_um**2))), 3) if len(last_um) else None
    return Progress(int(log.counts[0]), lessons, int(log.counts[1]), round(influence, 3), rmse_um, recent, weeks)


def _utc(time_s: float) -> float | None:
    return time_s if isfinite(time_s) and time_s >= 0 else None
