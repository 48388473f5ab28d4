"""What a learning estimator remembers, and how it is stored."""

import base64
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ... import bayes
from ...family import Array
from .lessons.intervals import Intervals
from .lessons.lasting import Lasting, Standing
from .progress import Log
from .today import Forecast, Today

LEARNED_VERSION = 1


@dataclass(frozen=True, eq=False)
class Learned:
    """All that outlasts a reference, by target. Only a probe or a command changes it."""

    lasting: tuple[Lasting, ...]
    logs: tuple[Log, ...]
    probes: int = 0  # told so far
    left_out: tuple[str, ...] = ()  # the sensors that were not used at the last probe
    left_out_since_s: float = 0.0  # the running time at the first probe that found it so

    @cached_property
    def digest(self) -> str:
        total = hashlib.sha256(str((self.probes, self.left_out, self.left_out_since_s)).encode())
        for arrays in self.arrays():
            for array in arrays.values():
                total.update(np.ascontiguousarray(array, dtype="<f8").tobytes())
        return total.hexdigest()[:16]

    def arrays(self) -> list[dict[str, Array]]:
        return [_arrays(lasting, log) for lasting, log in zip(self.lasting, self.logs, strict=True)]


class LearningState(NamedTuple):
    learned: Learned
    today: tuple[Today, ...]
    reference: float  # counts the references
    earlier_s: float  # the time under all earlier ones
    idle_s: float = 0.0  # since the reference, in which nothing turned or moved
    parts: tuple[Array, ...] = ()  # the filters at the last review or probe, from which the band was worked out
    forecasts: tuple[Forecast, ...] = ()  # follow from the rest, and are not stored


def learned_to_dict(learned: Learned) -> dict[str, Any]:
    targets = [{key: _text(array) for key, array in arrays.items()} for arrays in learned.arrays()]
    left_out = {"left_out": list(learned.left_out), "left_out_since_s": learned.left_out_since_s}
    return {"version": LEARNED_VERSION, "probes": learned.probes, **left_out, "targets": targets}


def learned_from_dict(saved: Any, like: Learned, digest: Any) -> Learned:
    """Raises ValueError unless it has the shapes of `like`, and this digest."""
    if not isinstance(saved, Mapping) or saved.get("version") != LEARNED_VERSION:
        raise ValueError(f"what was learned is missing, or not of version {LEARNED_VERSION}")
    lasting, logs = [], []
    try:
        for texts, blank, shapes in zip(saved["targets"], like.lasting, like.arrays(), strict=True):
            found = {key: _array(texts[key], shape) for key, shape in shapes.items()}
            lasting.append(
                replace(
                    blank,
                    evidence=bayes.Evidence(found["rows"], found["measured"]),
                    kept=Intervals(*(found[key] for key in Intervals._fields)),
                    standing=Standing.unpacked(found["standing"]),
                    before=found["before"],
                    lessons=int(found["lessons"][0]),
                )
            )
            logs.append(Log(*(found[key] for key in Log._fields)))
        left_out = tuple(map(str, saved["left_out"])), float(saved["left_out_since_s"])
        learned = Learned(tuple(lasting), tuple(logs), int(saved["probes"]), *left_out)
    except (KeyError, IndexError, TypeError, ValueError):
        raise ValueError("what was learned is damaged, or belongs to another model") from None
    if learned.digest != digest:
        raise ValueError("what was learned is damaged, or belongs to another state")
    return learned


def today_to_dict(state: LearningState) -> dict[str, Any]:
    today = [
        {**one._asdict(), "row": _text(one.row), "recent": {k: _text(v) for k, v in one.recent._asdict().items()}}
        for one in state.today
    ]
    return {"reference": state.reference, "earlier_s": state.earlier_s, "idle_s": state.idle_s, "today": today}


def today_from_dict(saved: Any, like: LearningState) -> LearningState:
    """Raises ValueError unless it has the shapes of `like`, whose `learned` and `forecasts` it keeps."""
    today = []
    try:
        for one, blank in zip(saved["today"], like.today, strict=True):
            recent = Intervals(*(_array(one["recent"][key], shape) for key, shape in blank.recent._asdict().items()))
            numbers = {k: type(v)(one[k]) for k, v in blank._asdict().items() if k not in ("row", "recent")}
            row = _array(one["row"], blank.row).reshape(blank.row.shape)
            if len({len(field) for field in recent}) > 1 or not np.isfinite(list(numbers.values())).all():
                raise ValueError
            today.append(Today(row=row, recent=recent, **numbers))
        reference, earlier_s, idle_s = (float(saved[key]) for key in ("reference", "earlier_s", "idle_s"))
        return like._replace(today=tuple(today), reference=reference, earlier_s=earlier_s, idle_s=idle_s)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise ValueError("state.learning is damaged, or belongs to another model") from None


def _arrays(lasting: Lasting, log: Log) -> dict[str, Array]:
    own = {"standing": lasting.standing.packed(), "before": lasting.before, "lessons": np.array([lasting.lessons])}
    return lasting.evidence._asdict() | lasting.kept._asdict() | own | log._asdict()


def _text(array: Array) -> str:
    """Tens of thousands of numbers take too long to write in decimals."""
    return base64.b64encode(np.ascontiguousarray(array, dtype="<f8").tobytes()).decode("ascii")


def _array(text: str, like: Array) -> Array:
    found = np.frombuffer(base64.b64decode(text, validate=True), dtype="<f8").astype(float)
    if not np.isfinite(found).all():
        raise ValueError
    return found.reshape(-1, *like.shape[1:])
