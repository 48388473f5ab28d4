"""Checks the parts of a model file, and `--set` values, and words what is wrong with them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from ..primitives.validation import JsonWording, choices, explain
from .family import Array, Input, ModelError

_MOST_PROBLEMS = 5


class Section(BaseModel):
    """A JSON object with fixed keys and finite numbers."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, defer_build=True)


def _ordered(pair: list[float]) -> list[float]:
    if pair[0] > pair[1]:
        raise ValueError("write the lower end first")
    return pair


Interval = Annotated[list[float], Field(min_length=2, max_length=2), AfterValidator(_ordered)]
Name = Annotated[str, Field(min_length=1, max_length=1000)]
_S = TypeVar("_S", bound=Section)


def checked(schema: type[_S], found: Any) -> _S:
    """Reads a section of a model file. Text is not taken for a number, nor a number for text."""
    try:
        return schema.model_validate(found, strict=True)
    except ValidationError as error:
        raise ModelError(_problems(schema, error)) from None


def checked_settings(schema: type[_S], given: Mapping[str, Any], family: str) -> _S:
    """Reads a family's settings, which are text when they come from the command line."""
    try:
        return schema.model_validate(dict(given))
    except ValidationError as error:
        raise ModelError(f"{family} settings: {_problems(schema, error)}") from None


@contextmanager
def inside(where: str) -> Iterator[None]:
    """Puts `where` before the message of anything found wrong."""
    try:
        yield
    except ValidationError as error:
        raise ModelError(f"{where}: {_problems(None, error)}") from None
    except ValueError as error:
        raise ModelError(f"{where}: {error}") from None


def named_inputs(names: Iterable[str], inputs: Sequence[Input]) -> tuple[Input, ...]:
    known = {item.name: item for item in inputs}
    names = list(names)
    for name in names:
        if name not in known:
            raise ModelError(f"{name!r} is not among the inputs. {choices(name, known)}")
    refuse_repeats(names, "input")
    return tuple(known[name] for name in names)


def refuse_repeats(names: Iterable[str], what: str) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise ModelError(f"the {what} {name!r} is listed twice. Remove or rename one.")
        seen.add(name)


def matrix(key: str, rows: Sequence[Sequence[float]], width: int, each: str) -> Array:
    """Rows that must all hold `width` numbers, one for `each`."""
    for index, row in enumerate(rows):
        if len(row) != width:
            raise ModelError(f"{key}[{index}] has {len(row)} numbers. Give {width}, one for each {each}.")
    return np.array(rows, dtype=float).reshape(len(rows), width)


def _problems(schema: type[Section] | None, error: ValidationError) -> str:
    # A misspelt key also makes one missing: the cause comes first.
    lines = sorted(explain(error, schema, wording=JsonWording()), key=lambda line: not line.startswith("unknown key"))
    more = [f"And {len(lines) - _MOST_PROBLEMS} more."] if len(lines) > _MOST_PROBLEMS else []
    return " ".join([*lines[:_MOST_PROBLEMS], *more])
