"""The model file's reference and JSON Schema."""

from collections.abc import Iterator

from pydantic import BaseModel
from thermcomp.models.estimator.learning.settings import Learning
from thermcomp.models.estimator.settings import Safeguards
from thermcomp.models.family import FAMILIES, term_class
from thermcomp.models.model_file import AlongEntry, Document, InputEntry, PartEntry

from .markdown import Schema, keys, page


def _defined(section: type[BaseModel], name: str, definitions: dict[str, Schema]) -> Schema:
    """Adds the section and those inside it under names of their own, since families use the same class names."""
    schema = section.model_json_schema(ref_template=f"#/$defs/{name}.{{model}}")
    inner = {f"{name}.{title}": each for title, each in schema.pop("$defs", {}).items()}
    definitions |= {name: schema, **inner}
    return {"$ref": f"#/$defs/{name}"}


def model_schema() -> Schema:
    schema, definitions = Document.model_json_schema(), {}
    top = schema["properties"]
    top["inputs"]["items"] = _defined(InputEntry, "input", definitions)
    top["parts"]["items"] = _defined(PartEntry, "part", definitions)
    part = definitions["part"]
    part["properties"]["family"]["enum"] = list(FAMILIES)
    part["properties"]["along"]["anyOf"][0] = _defined(AlongEntry, "along", definitions)
    part["allOf"] = [
        {
            "if": {"properties": {"family": {"const": family}}},
            "then": {"properties": {"parameters": _defined(term_class(family).schema, family, definitions)}},
        }
        for family in FAMILIES
    ]
    definitions["volumetric"]["properties"]["parts"]["items"] = top["parts"]["items"]
    top["learning"]["anyOf"][0] = _defined(Learning, "learning", definitions)
    top["estimator"] |= _defined(Safeguards, "estimator", definitions)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "Model", "$defs": definitions}


def _references(schema: object) -> Iterator[str]:
    if isinstance(schema, dict):
        yield from [schema["$ref"].rpartition("/")[2]] if "$ref" in schema else []
    for inner in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from _references(inner)


def _section(definitions: dict[str, Schema], name: str, path: str = "") -> Iterator[str]:
    own = definitions[name]
    yield own.get("description", "") if path else ""
    yield keys(own | {"$defs": definitions}).replace(" tables |", " object |").replace(" table", " object")
    for key, value in own["properties"].items():
        for inner in dict.fromkeys(_references(value)):
            if "." in inner and "properties" in definitions[inner]:
                yield f"### `{path or name}.{key}`"
                yield from _section(definitions, inner, f"{path or name}.{key}")


def model_page() -> str:
    schema = model_schema()
    titles = {"input": "An input", "part": "A part", "along": "`along`"}
    titles |= {family: f"Parameters of `{family}`" for family in FAMILIES}
    titles |= {"estimator": "`estimator`", "learning": "`learning`"}
    return page(
        "Model file",
        "JSON. `thermcomp fit` and `thermcomp new-model` write one, and you may write or edit one by hand. "
        "[This schema](model.schema.json) lets an editor check it.",
        keys(schema).replace(" tables |", " object |").replace(" table", " object"),
        *(block for name, title in titles.items() for block in (f"## {title}", *_section(schema["$defs"], name))),
    )
