"""The commands that the daemon takes, from the body of a request."""

import json
from typing import Annotated, Any, cast

from pydantic import Field, ValidationError

from ...config.signals import Number, Table
from ...primitives.validation import explain
from ..step.cycle import Command

_MAX_LENGTH = 1e6  # of an error in µm and of a position in mm: no probe reads that
_MAX_TEXT = 100  # characters; recent ids are kept in the state

# By command: the keys that its body needs, and those that it may have beside "id".
KINDS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "probe": (("errors_um",), ("positions_mm",)),
    "rezero": ((), ("axes",)),
    "reference": (("sensor",), ()),
    "undo": ((), ("count",)),
    **dict.fromkeys(("pause", "zero", "resume", "clear", "reload", "freeze", "thaw", "forget"), ((), ())),
}

_Length = Annotated[Number, Field(ge=-_MAX_LENGTH, le=_MAX_LENGTH)]


class _Body(Table):
    errors_um: dict[str, _Length] = Field(default_factory=dict)
    positions_mm: dict[str, _Length] = Field(default_factory=dict)
    axes: tuple[str, ...] = ()
    sensor: str = ""
    count: int | None = Field(None, ge=1, strict=True)
    id: str = Field("", max_length=_MAX_TEXT)


def command_from(kind: str, text: bytes, source: str) -> Command:
    """Raises ValueError."""
    try:
        body = _Body.model_validate(json.loads(text or "{}"))
    except ValidationError as error:
        raise ValueError(" ".join(explain(error, _Body))) from None
    except RecursionError:
        raise ValueError("the body is nested too deeply.") from None
    needed, optional = KINDS[kind]
    given = {key for key, value in body if value}
    if not set(needed) <= given <= {*needed, *optional, "id"}:
        needs = "".join(f'needs "{key}", and ' for key in needed)
        raise ValueError(f"{kind} {needs}may have {' and '.join(map(json.dumps, (*optional, 'id')))}.")
    axes_um = body.errors_um or dict.fromkeys(body.axes, 0.0)
    return Command(cast(Any, kind), axes_um, source, body.id, body.sensor, body.count or 1, body.positions_mm)
