"""HTML built from parts. A plain string is always text, so no user's name can become markup."""

import html
import re
from collections.abc import Iterable, Sequence

# Control characters, overrides of text direction, and the bytes of a file name that is not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class Html(str):
    """Markup that was made here, and is not escaped again."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else _escape(part) for part in parts))


def _escape(text: str) -> str:
    return html.escape(_UNPRINTABLE.sub("\ufffd", text))


def tag(element: str, *children: str, **attributes: str | float) -> Html:
    """`class_` stands for `class`, and `aria_label` for `aria-label`. Empty attributes are left out."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_escape(str(value))}"'
        for key, value in attributes.items()
        if value != ""
    )
    return Html(f"<{element}{written}>{join(children)}</{element}>")


def name(text: str) -> Html:
    """A user's name for something: it may be long, and may run from right to left."""
    return tag("bdi", text)


def names(texts: Iterable[str]) -> Html:
    return Html(", ".join(map(name, texts)))


def number(value: float | None, decimals: int = 1) -> str:
    if value is None:
        return "–"
    return f"{value:z,.{decimals}f}".replace(",", "\u202f").replace("-", "−")


def bar(value: float, largest: float, kind: str = "") -> Html:
    share = 100 * min(value / largest, 1.0) if largest > 0 else 0.0
    return tag("span", class_=f"bar {kind}".strip(), style=f"width:{share:.1f}%")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], columns: str, caption: str = "") -> Html:
    """`columns` has a letter for each: t for text, w for a word that stays whole, n a number, b bars."""

    def line(cells: Sequence[str], element: str) -> Html:
        return tag("tr", *(tag(element, cell, class_=kind) for cell, kind in zip(cells, columns, strict=True)))

    body = tag("tbody", *(line(row, "td") for row in rows))
    whole = tag("table", tag("caption", caption) if caption else "", tag("thead", line(header, "th")), body)
    return tag("div", whole, class_="table")


def facts(pairs: Iterable[tuple[str, str]]) -> Html:
    return tag("dl", *(join([tag("dt", key), tag("dd", value)]) for key, value in pairs))


def bullets(items: Iterable[str], kind: str = "") -> Html:
    entries = [tag("li", item) for item in items]
    return tag("ul", *entries, class_=kind) if entries else Html()
