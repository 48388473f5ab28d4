"""The report's templates. They escape every plain string, so no user's name can become markup."""

import re
from collections.abc import Iterable
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

# Control characters, overrides of text direction, and the bytes of a file name that is not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")

Html = Markup


def _printable(value: Any) -> Any:
    return type(value)(_UNPRINTABLE.sub("\ufffd", value)) if isinstance(value, str) else value


def number(value: float | None, decimals: int = 1) -> str:
    return "–" if value is None else f"{value:z,.{decimals}f}".replace(",", "\u202f").replace("-", "−")


def join(parts: Iterable[str]) -> Html:
    return Html().join(map(_printable, parts))


def tag(element: str, *children: str, **attributes: str | float) -> Html:
    """`class_` stands for `class`, and `aria_label` for `aria-label`. Empty attributes are left out."""
    named = {key.rstrip("_").replace("_", "-"): value for key, value in attributes.items() if value != ""}
    return _parts.tag(element, children, named)


def macros(template: str) -> Any:
    """The macros of a template in this folder, as functions that return `Html`."""
    return _TEMPLATES.get_template(f"{template}.jinja").module


_TEMPLATES = Environment(
    loader=PackageLoader(__name__.rpartition(".")[0], "."),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_printable,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["number"] = number
_parts = macros("parts")
name, names, bar = _parts.name, _parts.names, _parts.bar
table, facts, bullets = _parts.table, _parts.facts, _parts.bullets
