"""Problems in a site file, worded for the person who has to mend it."""

import difflib
import json
from collections.abc import Iterable, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

_SECRET_WORDS = ("password", "token", "secret", "url")


class SiteError(ValueError):
    """Holds every problem found, a line each."""

    def __init__(self, where: object, problems: Sequence[str]) -> None:
        self.problems = tuple(problems)
        lines = [f"{where}: {problem}" for problem in problems[:50]]
        super().__init__("\n".join(lines if len(problems) == 1 else [f"{len(problems)} problems", *lines]))


def suggestion(found: str, known: Iterable[str]) -> str:
    names = list(known)
    if close := difflib.get_close_matches(found, names, n=1):
        return f"Did you mean {close[0]}?"
    return f"Use one of: {', '.join(names[:40])}." if names else "None is defined."


def _tables_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for inner in get_args(annotation) for table in _tables_in(inner)]


def _table_at(table: type[BaseModel], location: Sequence[int | str]) -> type[BaseModel]:
    steps = iter(location)
    for step in steps:
        field = table.model_fields.get(str(step))
        if field and (inner := _tables_in(field.annotation)):
            table = inner[0]
            if getattr(field.annotation, "__origin__", None) is dict:
                next(steps, None)  # the entry's own name
    return table


def explain(error: ValidationError, table: type[BaseModel], prefix: Sequence[str] = ()) -> list[str]:
    problems = []
    for item in error.errors():
        location = item["loc"]
        where = ".".join(map(str, [*prefix, *location]))
        last = str(location[-1]) if location else ""
        fields = _table_at(table, location[:-1]).model_fields
        if item["type"] == "extra_forbidden":
            problems.append(f"{where} is not a known key. {suggestion(last, fields)}")
        elif item["type"] == "missing":
            hint = fields[last].description if last in fields else ""
            problems.append(f"{where} is missing. Add it. {hint or ''}".strip())
        else:
            text = item["msg"].removeprefix("Value error, ").removeprefix("Input ")
            if item["type"] in ("model_type", "dict_type"):
                text = f"should be a table, written [{where}]"
            hidden = isinstance(item["input"], dict) or any(word in last for word in _SECRET_WORDS)
            hidden = hidden or "@" in str(item["input"])  # a login inside an address
            found = "" if hidden else f" = {json.dumps(item['input'], default=str, ensure_ascii=False)[:80]}"
            problems.append(f"{where}{found}: {text.rstrip('.')}.")
    return problems
