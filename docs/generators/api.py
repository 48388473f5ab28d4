"""The reference of the public Python names, from their signatures and docstrings."""

import importlib
import inspect
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from .markdown import page

ROOT = Path(__file__).parents[2]


def public_packages() -> Iterator[ModuleType]:
    """Every package that has an `__all__`."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for folder in project["tool"]["setuptools"]["package-dir"].values():
        for path in sorted((ROOT / folder).rglob("__init__.py"), key=lambda path: path.parent.parts):
            package = importlib.import_module(".".join(["thermcomp", *path.parent.relative_to(ROOT).parts]))
            if "__all__" in vars(package):
                yield package


def meaning(package: ModuleType, name: str) -> str:
    """A docstring that somebody wrote; for a constant or a type, the comment above or beside it. May be empty."""
    found = getattr(package, name)
    if _is_ours(found):
        text = inspect.cleandoc(found.__doc__ or "")
        return "" if text.startswith(f"{name}(") else text  # what dataclass and NamedTuple make up
    for path in sorted(Path(package.__path__[0]).rglob("*.py")):
        pattern = rf"(?m)((?:^# .*\n)*)^{name}(?::[^=\n]+)? = .*?(?:  # (.*))?$"
        if definition := re.search(pattern, path.read_text(encoding="utf-8")):
            text = " ".join(line[2:] for line in definition[1].splitlines()) or definition[2] or ""
            return text[:1].upper() + text[1:]
    return ""


def _is_ours(found: Any) -> bool:
    return (inspect.isclass(found) or inspect.isfunction(found)) and found.__module__.startswith("thermcomp")


def _call(name: str, function: Any) -> str:
    """Without types, whose spelling changes with the versions of Python and numpy. The names carry the units."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        simple = parameter.default is None or isinstance(parameter.default, int | float | str)
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}" if simple else "=…"
        words.append(stars + parameter.name + default)
    return f"{name}({', '.join(word for word in words if word != 'self')})"


def _members(cls: type) -> Iterator[str]:
    for name, member in list(vars(cls).items()):
        function = getattr(member, "fget", None) or getattr(member, "func", None) or getattr(member, "__func__", member)
        if not name.startswith("_") and _is_ours(function) and inspect.isfunction(function):
            is_value = hasattr(member, "fget") or hasattr(member, "func")
            text = " ".join((function.__doc__ or "").split())
            yield f"- `{name if is_value else _call(name, getattr(cls, name))}`{': ' * bool(text)}{text}"


def _entry(package: ModuleType, name: str) -> Iterator[str]:
    found = getattr(package, name)
    yield f"### `{name}`"
    own_call = inspect.isclass(found) and not (issubclass(found, Exception) or getattr(found, "_is_protocol", False))
    if _is_ours(found) and (own_call or inspect.isfunction(found)) and not hasattr(found, "model_fields"):
        yield f"`{_call(name, found)}`"
    yield meaning(package, name)
    if _is_ours(found) and inspect.isclass(found):
        yield "\n".join(_members(found))


def api_page() -> str:
    blocks = [
        "These names keep working in every later release. Lengths are in µm, positions in mm, temperatures in °C and "
        "times in s. An error is that of the tool against the workpiece, and the offset is its negative."
    ]
    shown: dict[str, Any] = {}
    for package in public_packages():
        names = [name for name in package.__all__ if shown.get(name) is not getattr(package, name)]
        shown |= {name: getattr(package, name) for name in names}
        blocks += [f"## `{package.__name__}`", (package.__doc__ or "").partition("\n")[0]] if names else []
        blocks += [block for name in names for block in _entry(package, name)]
    return page("Python", *blocks)
