"""Checks the parts of a model file, and `--set` values, and words what is wrong with them."""

import difflib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from .family import Array, Input, ModelError

_MOST_PROBLEMS = 5
_SHAPES = {"model_type": "an object, {...}", "dict_type": "an object, {...}", "list_type": "a list, [...]"}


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


def choices(word: str, known: Iterable[str]) -> str:
    """The remedy for a word that is not one of `known`."""
    known = list(known)
    close = difflib.get_close_matches(word[:100], known, n=1)
    listed = ", ".join(name if name.isprintable() else repr(name) for name in known[:40]) + (
        ", ..." if len(known) > 40 else ""
    )
    return (f"Did you mean {close[0]!r}? " if close else "") + f"Use one of: {listed or '(there is none)'}."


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


def path_text(path: Iterable[str | int]) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step[:60]}" for step in path).lstrip(".")


def shown(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _problems(schema: type[Section] | None, error: ValidationError) -> str:
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    lines = []
    for problem in problems[:_MOST_PROBLEMS]:
        where, kind = path_text(problem["loc"]), problem["type"]
        if kind == "extra_forbidden":
            known = schema and len(problem["loc"]) == 1 and choices(where, schema.model_fields)
            lines.append(f"unknown key {where!r}. {known or 'Correct or remove it.'}")
        elif kind == "missing":
            lines.append(f"{where!r} is missing. Add it.")
        else:
            wanted = f"should be {_SHAPES[kind]}" if kind in _SHAPES else problem["msg"]
            wanted = wanted.removeprefix("Value error, ").replace("Input should", "should")
            wanted = wanted.replace(" after validation", "")
            lines.append(f"{where or 'found'} = {shown(problem['input'])}: {wanted[0].lower()}{wanted[1:]}.")
    if len(problems) > _MOST_PROBLEMS:
        lines.append(f"And {len(problems) - _MOST_PROBLEMS} more.")
    return " ".join(lines)
