"""Lists what a program can rely on, as entries that must never disappear or narrow."""

import dataclasses
import importlib
import inspect
import re
import tomllib

import typer.main
from pydantic import BaseModel
from thermcomp.adapters import PROTOCOLS, settings_class
from thermcomp.cli.main import build_app
from thermcomp.config import Site
from thermcomp.daemon import FAULTS, HAPPENINGS
from thermcomp.daemon.status import STATES

from tests.outside import ROOT

# Entry points and imports that the manual names in its prose.
SHOWN = ("cli.main:main", "daemon.service:Service", "calibration.cutting:add_cutting_term")
_DEFINITION = re.compile(r"(?m)^(?:(?:async )?def |class )?([A-Za-z]\w*)(?=\(|:[ \n]| = )")


def _sources():
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"].values()
    for path in sorted(path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        if path.stem != "__main__":
            yield ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"), path


def modules():
    """Each module with the public names that it defines."""
    listed = {}
    for name, path in _sources():
        held = vars(importlib.import_module(f"thermcomp.{name}"))
        listed[f"module {name}"] = sorted(set(_DEFINITION.findall(path.read_text(encoding="utf-8"))) & held.keys())
    return listed


def public_names():
    for name, _ in _sources():
        yield from (f"{name}:{each}" for each in vars(importlib.import_module(f"thermcomp.{name}")).get("__all__", ()))
    yield from SHOWN


def signature(function):
    """As it is written, without types: `model`, `gap_s=0.0`, `*`, `**choices`."""
    words, keywords_only = [], False
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not keywords_only:
            words.append("*")
        keywords_only |= parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_POSITIONAL)
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        simple = isinstance(parameter.default, int | float | str)
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}" if simple else "=..."
        words.append(stars + parameter.name + default)
    return words


def _members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("thermcomp")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    names |= {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    return sorted(name for name in names if not name.startswith("_") and name != "model_config")


def python(names):
    """For each `module:name` that can be imported: its signature, and those of its members."""
    listed = {}
    for entry in names:
        module, name = entry.split(":")
        try:
            found = getattr(importlib.import_module(f"thermcomp.{module}"), name)
        except (ImportError, AttributeError):
            continue
        ours = inspect.isclass(found) and found.__module__.startswith("thermcomp")
        made_by_call = ours and not (issubclass(found, BaseModel | Exception) or getattr(found, "_is_protocol", False))
        listed[f"python {entry}"] = signature(found) if made_by_call or inspect.isfunction(found) else None
        for member in _members(found) if ours else ():
            value = getattr(found, member, None)
            method = inspect.isfunction(value) or inspect.ismethod(value)
            listed[f"python {entry}.{member}"] = signature(value) if method else None
    return listed


def commands():
    listed = {}
    for name, command in typer.main.get_command(build_app()).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        options = [p for p in command.params if p not in arguments]
        words = [f"argument{index}{'' if p.required else '=...'}" for index, p in enumerate(arguments)]
        words += ["*", *(f"{flag}{'' if p.required else '=...'}" for p in options for flag in p.opts)]
        listed[f"command {name}"] = words
        for option in options:
            kind = getattr(option, "type_descriptor", None) or option.type  # typer has renamed it
            listed |= {f"choice {name} {option.opts[0]} {each}": None for each in getattr(kind, "choices", None) or ()}
    return listed


def _keys(schema, definitions, path):
    schema = definitions.get(schema.get("$ref", "").rpartition("/")[2], schema)
    for inner in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from _keys(inner, definitions, path)
    for inner in (schema.get("additionalProperties"), *schema.get("patternProperties", {}).values()):
        if isinstance(inner, dict):
            yield from _keys(inner, definitions, f"{path}.NAME")
    yield from ((f"value {path} {each}", None) for each in schema.get("enum", ()))
    if keys := schema.get("properties"):
        yield f"table {path}", ["*", *(key + ("" if key in schema.get("required", ()) else "=...") for key in keys)]
        for key, inner in keys.items():
            yield from _keys(inner, definitions, f"{path}.{key}")


def site_keys():
    schemas = {"site": Site.model_json_schema()} | {
        name: settings_class(name).model_json_schema() for name in PROTOCOLS
    }
    return {key: value for name, s in schemas.items() for key, value in _keys(s, s.get("$defs", {}), name)}


def codes():
    return dict.fromkeys([*(f"state {name}" for name in STATES), *(f"fault {code}" for code in FAULTS | HAPPENINGS)])


def narrowing(old, new):
    """Why a call that suits the old signature may fail with the new one, or mean something else. None if none does."""

    def parts(words):
        end = next((index for index, word in enumerate(words) if word.startswith("*")), len(words))
        named = dict(word.partition("=")[::2] for word in words if not word.startswith("*"))
        stars = {word[: word.count("*")] for word in words if word.startswith("*") and word != "*"}
        return list(named)[:end], named, stars

    (old_order, old_named, old_stars), (new_order, new_named, new_stars) = parts(old), parts(new)
    if new_order[: len(old_order)] != old_order:
        return f"the order {old_order} became {new_order}"
    if gone := (old_named.keys() - new_named.keys()) | (old_stars - new_stars):
        return f"{sorted(gone)} is gone"
    for name, default in new_named.items():
        if not default and old_named.get(name, "new"):
            return f"{name} became required"
        if old_named.get(name) not in (None, "", "...", default):
            return f"the default of {name} changed"
    return None


def broken(released, present):
    """A line for each released entry that is gone or narrower."""
    problems = [f"{entry} is gone" for entry in released if entry not in present]
    for entry, words in released.items():
        if words and entry in present and (why := narrowing(words, present[entry] or [])):
            problems.append(f"{entry}: {why}")
    return problems
