"""Pages, tables, and the keys of a JSON Schema as a table."""

import json
from collections.abc import Iterable
from typing import Any

NOTICE = "<!-- Written by docs/generate.py. Change the code, and run `make reference`. -->"
Schema = dict[str, Any]


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(" ".join(c.split()).replace("|", "\\|") for c in line) + " |" for line in lines)


def page(title: str, *blocks: str) -> str:
    return "\n\n".join([NOTICE, f"# {title}", *filter(None, blocks)]) + "\n"


def _kind(schema: Schema) -> str:
    if "anyOf" in schema:
        return " or ".join(filter(None, map(_kind, schema["anyOf"])))
    if "enum" in schema or "const" in schema:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in schema.get("enum") or [schema["const"]])
    names = {"null": "", "string": "text", "array": "list", "object": "tables", "boolean": "true or false"}
    return names.get(kind := schema.get("type", "table"), kind)


def keys(schema: Schema, without: Iterable[str] = ()) -> str:
    def default(name: str, key: Schema) -> str:
        if name in schema.get("required", ()):
            return "required"
        value = key.get("default")
        return "" if value in (None, "", []) or isinstance(value, dict) else f"`{json.dumps(value)}`"

    def meaning(key: Schema) -> str:
        table = schema.get("$defs", {}).get(key.get("$ref", "").rpartition("/")[2], {})
        return key.get("description") or table.get("description", "")

    listed = [(name, key) for name, key in schema["properties"].items() if name not in without]
    rows = [[f"`{name}`", _kind(key), default(name, key), meaning(key)] for name, key in listed]
    return table(["Key", "Value", "Default", "Meaning"], rows) if rows else ""
