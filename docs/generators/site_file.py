"""The site file's reference and JSON Schema."""

from collections.abc import Iterator

from pydantic import BaseModel
from thermcomp.adapters import PROTOCOLS, settings_class
from thermcomp.config import Site
from thermcomp.config.signals import Scaled, Signal

from .markdown import Schema, keys, page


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


def _sections(table: type[BaseModel], path: str = "") -> Iterator[str]:
    for name, field in table.model_fields.items():
        for inner in (field.annotation, *getattr(field.annotation, "__args__", ())):
            if name == "devices" or not (isinstance(inner, type) and issubclass(inner, BaseModel)):
                continue
            where = f"{path}{name}{'.NAME' * (getattr(field.annotation, '__origin__', None) is dict)}"
            base = next((kind for kind in (Scaled, Signal) if issubclass(inner, kind)), None)
            lead = {Scaled: "A [scaled signal](#signals).", Signal: "A [signal](#signals).", None: ""}[base]
            yield f"## `[{where}]`\n\n{field.description} {lead}".strip()
            yield keys(inner.model_json_schema(), base.model_fields if base else ())
            yield from _sections(inner, f"{where}.")


def site_page() -> str:
    schema = site_schema()
    devices = [
        block
        for protocol in PROTOCOLS
        for block in (f'### `protocol = "{protocol}"`', keys(schema["$defs"][protocol], ["protocol"]))
    ]
    return page(
        "Site file",
        "TOML, one file for each machine, of at most 1 MB, 64 devices, 1,024 inputs and 32 axes. `thermcomp init` "
        "writes one and `thermcomp check` validates it. Paths are relative to the file. For completion in an editor, "
        "make its first line `#:schema PATH/site.schema.json`, with the path of [this schema](site.schema.json).",
        keys(schema),
        "## Signals\n\nEach table that names a number on a device takes these keys. "
        "Only a scaled signal takes `scale` and `offset`.",
        keys(Scaled.model_json_schema()),
        *_sections(Site),
        "## `[devices.NAME]`\n\nThe [protocol pages](../protocols) give each one's addresses and a sample.",
        *devices,
    )
