"""Writes the reference pages and the site file's JSON Schema from the code: `make reference`."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import typer.main
from pydantic import BaseModel
from thermcomp.adapters import PROTOCOLS, settings_class
from thermcomp.cli.main import COMMANDS, build_app
from thermcomp.config import Site
from thermcomp.config.signals import Scaled, Signal
from thermcomp.daemon.step.faults import FAULTS, HAPPENINGS

FOLDER = Path(__file__).with_name("reference")
NOTICE = "<!-- Written by docs/generate.py. Change the code, and run `make reference`. -->"
Schema = dict[str, Any]


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(" ".join(c.split()).replace("|", "\\|") for c in line) + " |" for line in lines)


def _page(title: str, *blocks: str) -> str:
    return "\n\n".join([NOTICE, f"# {title}", *filter(None, blocks)]) + "\n"


def site_schema() -> Schema:
    schema = Site.model_json_schema()
    definitions = schema["$defs"]
    del definitions["DeviceSettings"]
    for protocol in PROTOCOLS:
        device = settings_class(protocol).model_json_schema()
        definitions |= device.pop("$defs", {})
        device["properties"]["protocol"] = {"const": protocol}
        definitions[protocol] = device
    choices = [{"$ref": f"#/$defs/{protocol}"} for protocol in PROTOCOLS]
    schema["properties"]["devices"]["additionalProperties"] = {"oneOf": choices}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _kind(schema: Schema) -> str:
    if "anyOf" in schema:
        return " or ".join(filter(None, map(_kind, schema["anyOf"])))
    if "enum" in schema or "const" in schema:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in schema.get("enum") or [schema["const"]])
    names = {"null": "", "string": "text", "array": "list", "object": "tables", "boolean": "true or false"}
    return names.get(kind := schema.get("type", "table"), kind)


def _keys(schema: Schema, without: Iterable[str] = ()) -> str:
    def default(name: str, key: Schema) -> str:
        if name in schema.get("required", ()):
            return "required"
        value = key.get("default")
        return "" if value in (None, "", []) or isinstance(value, dict) else f"`{json.dumps(value)}`"

    def meaning(key: Schema) -> str:
        table = schema.get("$defs", {}).get(key.get("$ref", "").rpartition("/")[2], {})
        return key.get("description") or table.get("description", "")

    keys = [(name, key) for name, key in schema["properties"].items() if name not in without]
    rows = [[f"`{name}`", _kind(key), default(name, key), meaning(key)] for name, key in keys]
    return _table(["Key", "Value", "Default", "Meaning"], rows) if rows else ""


def _sections(table: type[BaseModel], path: str = "") -> Iterator[str]:
    for name, field in table.model_fields.items():
        for inner in (field.annotation, *getattr(field.annotation, "__args__", ())):
            if name == "devices" or not (isinstance(inner, type) and issubclass(inner, BaseModel)):
                continue
            where = f"{path}{name}{'.NAME' * (getattr(field.annotation, '__origin__', None) is dict)}"
            base = next((kind for kind in (Scaled, Signal) if issubclass(inner, kind)), None)
            lead = {Scaled: "A [scaled signal](#signals).", Signal: "A [signal](#signals).", None: ""}[base]
            yield f"## `[{where}]`\n\n{field.description} {lead}".strip()
            yield _keys(inner.model_json_schema(), base.model_fields if base else ())
            yield from _sections(inner, f"{where}.")


def site_page() -> str:
    schema = site_schema()
    devices = [
        block
        for protocol in PROTOCOLS
        for block in (f'### `protocol = "{protocol}"`', _keys(schema["$defs"][protocol], ["protocol"]))
    ]
    return _page(
        "Site file",
        "TOML, one file for each machine, of at most 1 MB, 64 devices, 1,024 inputs and 32 axes. `thermcomp init` "
        "writes one and `thermcomp check` validates it. Paths are relative to the file. For completion in an editor, "
        "make its first line `#:schema PATH/site.schema.json`, with the path of [this schema](site.schema.json).",
        _keys(schema),
        "## Signals\n\nEach table that names a number on a device takes these keys. "
        "Only a scaled signal takes `scale` and `offset`.",
        _keys(Scaled.model_json_schema()),
        *_sections(Site),
        "## `[devices.NAME]`\n\nThe [protocol pages](../protocols) give each one's addresses and a sample.",
        *devices,
    )


def commands_page() -> str:
    commands = typer.main.get_command(build_app()).commands  # pyright: ignore[reportAttributeAccessIssue]

    def row(parameter: Any) -> list[str]:
        choices = "|".join(map(str, parameter.type_descriptor.choices or ()))
        name = (parameter.metavar or parameter.name).upper()
        if parameter.param_type_name == "option":
            value = "" if parameter.is_flag else parameter.metavar or choices or "VALUE"
            name = f"{parameter.opts[0]} {value}".strip()
        default = "" if parameter.default in (None, "", ()) or parameter.default is False else f"`{parameter.default}`"
        return [f"`{name}`", "required" if parameter.required else default, parameter.help or ""]

    header, reading = ["Argument", "Default", "Meaning"], []
    blocks = [
        "Bad input ends a command with one message and a non-zero status. `THERMCOMP_DEBUG=1` adds the traceback."
    ]
    for name in (name for names in COMMANDS.values() for name in names):
        shared = [p for p in commands[name].params if p.rich_help_panel == "Reading logs"]
        reading = shared or reading
        blocks += [f"## `thermcomp {name}`", commands[name].help]
        blocks += [_table(header, [row(p) for p in commands[name].params if p not in shared])]
        blocks += ["It also takes the [flags for reading logs](#reading-logs)."] * bool(shared)
    return _page("Commands", *blocks, "## Reading logs", _table(header, map(row, reading)))


def faults_page() -> str:
    def table(faults: dict[str, Any]) -> str:
        rows = [
            [f"`{code}`", f.level, f.condition.format(subject="…"), f.reaction, f.remedy] for code, f in faults.items()
        ]
        return _table(["Code", "Level", "Condition", "The daemon", "Remedy"], rows)

    return _page(
        "Faults and events",
        "Each goes to the log, the status, the history and MQTT.",
        "## Faults\n\nThese last until their cause is gone, and are then reported as cleared.",
        table(FAULTS),
        "## Events",
        table(HAPPENINGS),
    )


def pages() -> dict[Path, str]:
    return {
        FOLDER / "site-file.md": site_page(),
        FOLDER / "site.schema.json": json.dumps(site_schema(), indent=1, ensure_ascii=False) + "\n",
        FOLDER / "commands.md": commands_page(),
        FOLDER / "faults.md": faults_page(),
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
