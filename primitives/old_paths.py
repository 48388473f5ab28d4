"""Keeps the modules and names of every release importable where they were. The table is `old_paths.toml`."""

import importlib
import sys
import tomllib
from collections.abc import Sequence
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

_ROOT = "thermcomp."


@cache
def _table() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def _serve_old_names(module: ModuleType, names: dict[str, str]) -> None:
    """Looks each up when it is first asked for, so that an old name costs no import until then."""
    earlier = vars(module).get("__getattr__")

    def look_up(name: str) -> Any:
        if name in names:
            home, _, new_name = names[name].partition(":")
            return getattr(importlib.import_module(_ROOT + home), new_name or name)
        if name == "__all__":  # for `import *`
            return sorted({*names, *(own for own in vars(module) if not own.startswith("_"))})
        if earlier:
            return earlier(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = look_up


class _KeepsItsNames(ModuleType):
    """Importing an old module must not hide a function of the same name in its package."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not (isinstance(value, ModuleType) and callable(vars(self).get(name))):
            super().__setattr__(name, value)


class _MovedLoader:
    """The old path gives the new module itself, not a copy."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_ROOT)
        new = importlib.import_module(_ROOT + _table()["modules"][old])
        if names := _table()["names"].get(old):
            _serve_old_names(new, names)
        sys.modules[module.__name__] = new
        package, _, name = module.__name__.rpartition(".")
        if name in vars(sys.modules[package]):
            sys.modules[package].__class__ = _KeepsItsNames


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(_ROOT):
            return None
        short = name.removeprefix(_ROOT)
        if short in _table()["modules"]:
            return ModuleSpec(name, _MovedLoader())  # pyright: ignore[reportArgumentType]
        names = _table()["names"].get(short)
        spec = PathFinder.find_spec(name, path) if names else None
        if names and spec and spec.loader:  # still in its place, but some of its names have left
            execute = spec.loader.exec_module

            def execute_and_serve(module: ModuleType) -> None:
                execute(module)
                _serve_old_names(module, names)

            vars(spec.loader)["exec_module"] = execute_and_serve
        return spec


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
