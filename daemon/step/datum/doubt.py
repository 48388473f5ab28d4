"""Where the daemon cannot know an axis's datum, it says so. A probe or a re-zero of that axis ends the doubt."""

from math import inf

from ..memory import Doubt
from ..work import Work


def doubt(work: Work, axis: str, why: str, size_um: float = inf) -> None:
    """`size_um` is by how much the datum may be off. A probe that shows far more is not believed at once."""
    if work.rules.edition > 1:
        earlier = work.memory.doubts.get(axis)
        work.remember("doubts", axis, Doubt(why, size_um + (earlier.size_um if earlier else 0.0)))


def doubt_all(work: Work, why: str) -> None:
    for axis in work.active.offsets:
        doubt(work, axis, why)
