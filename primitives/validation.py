"""Turns pydantic's errors into messages that say where, what was found and what to do."""

import difflib
import json
from collections.abc import Iterable, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

_SECRET_WORDS = ("password", "token", "secret", "url")
# A message must fit a few lines of a terminal.
_MOST_CHOICES = 40
_MOST_CHARACTERS = 80

Location = Sequence[int | str]


def suggestion(found: str, known: Iterable[str]) -> str:
    """The remedy for a word that is not one of `known`."""
    names = list(known)
    if close := difflib.get_close_matches(found[:_MOST_CHARACTERS], names, n=1):
        return f"Did you mean {close[0]}?"
    return f"Use one of: {_listed(names)}." if names else "None is defined."


def choices(word: str, known: Iterable[str]) -> str:
    """Like `suggestion`, for names that may hold any character. It always lists them."""
    names = list(known)
    close = difflib.get_close_matches(word[:_MOST_CHARACTERS], names, n=1)
    return (f"Did you mean {close[0]!r}? " if close else "") + f"Use one of: {_listed(names) or '(there is none)'}."


def _listed(names: Sequence[str]) -> str:
    listed = [name if name.isprintable() else repr(name) for name in names[:_MOST_CHOICES]]
    return ", ".join([*listed, "..."] if len(names) > _MOST_CHOICES else listed)


def shown(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= _MOST_CHARACTERS else f"{text[: _MOST_CHARACTERS - 3]}..."


def path_text(path: Iterable[str | int]) -> str:
    """A place in a JSON document: `parts[0].family`."""
    steps = (f"[{step}]" if isinstance(step, int) else f".{step[:_MOST_CHARACTERS]}" for step in path)
    return "".join(steps).lstrip(".")


class TomlWording:
    """The words for one kind of file. A kind with words of its own overrides some."""

    def place(self, location: Location) -> str:
        return ".".join(map(str, location))

    def unknown(self, place: str, key: str, known: Iterable[str]) -> str:
        return f"{place} is not a known key. {suggestion(key, known)}"

    def missing(self, place: str, hint: str) -> str:
        return f"{place} is missing. Add it. {hint}".strip()

    def shape(self, kind: str, place: str) -> str | None:
        """What to write in place of a value of the wrong shape. `kind` is pydantic's type of error."""
        return f"should be a table, written [{place}]" if kind in ("model_type", "dict_type") else None

    def wrong(self, place: str, found: Any, wanted: str) -> str:
        secret = any(word in place.rpartition(".")[2] for word in _SECRET_WORDS)
        hidden = secret or isinstance(found, dict) or "@" in str(found)  # a login inside an address
        return f"{place}{'' if hidden else f' = {shown(found)}'}: {wanted}."


class JsonWording(TomlWording):
    def place(self, location: Location) -> str:
        return path_text(location)

    def unknown(self, place: str, key: str, known: Iterable[str]) -> str:
        return f"unknown key {place!r}. {choices(key, known) if known else 'Correct or remove it.'}"

    def missing(self, place: str, hint: str) -> str:
        return f"{place!r} is missing. Add it."

    def shape(self, kind: str, place: str) -> str | None:
        if kind in ("model_type", "dict_type"):
            return "should be an object, {...}"
        return "should be a list, [...]" if kind == "list_type" else None

    def wrong(self, place: str, found: Any, wanted: str) -> str:
        return f"{place or 'found'} = {shown(found)}: {wanted[0].lower()}{wanted[1:].replace(' after validation', '')}."


def explain(
    error: ValidationError,
    table: type[BaseModel] | None,
    prefix: Sequence[str] = (),
    wording: TomlWording | None = None,
) -> list[str]:
    """One line for each problem. `table` is the schema that was checked, and `prefix` its place in the file."""
    wording = wording or TomlWording()
    problems = []
    for item in error.errors():
        location, kind = item["loc"], item["type"]
        place = wording.place([*prefix, *location])
        key = str(location[-1]) if location else ""
        fields = _table_at(table, location[:-1]).model_fields if table else {}
        if kind == "extra_forbidden":
            problems.append(wording.unknown(place, key, fields))
        elif kind == "missing":
            problems.append(wording.missing(place, (fields[key].description or "") if key in fields else ""))
        else:
            wanted = wording.shape(kind, place) or item["msg"].removeprefix("Value error, ").removeprefix("Input ")
            problems.append(wording.wrong(place, item["input"], wanted.rstrip(".")))
    return problems


def _tables_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for inner in get_args(annotation) for table in _tables_in(inner)]


def _table_at(table: type[BaseModel], location: Location) -> type[BaseModel]:
    steps = iter(location)
    for step in steps:
        field = table.model_fields.get(str(step))
        if field and (inner := _tables_in(field.annotation)):
            table = inner[0]
            if getattr(field.annotation, "__origin__", None) is dict:
                next(steps, None)  # the entry's own name
    return table
