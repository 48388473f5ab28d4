"""The model file: versioned JSON that a person can read and edit."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from ..primitives.files import write_whole
from ..primitives.validation import choices, shown
from . import json_text
from .estimator.settings import read_safeguards
from .family import FAMILIES, Input, ModelError, term_class
from .model import Along, Model, Part
from .schema import Interval, Name, Section, checked, inside, named_inputs

FORMAT_VERSION = 1
MAX_ITEMS = 1000  # inputs, targets or parts
MAX_POWER = 5
_FOREIGN_UNITS = {"temperature": ("degF", "°F", "F"), "position": ("in", "inch", "m")}


class _Document(Section):
    version: int
    inputs: list[Any] = Field(min_length=1, max_length=MAX_ITEMS)
    targets: list[Name] = Field(min_length=1, max_length=MAX_ITEMS)
    parts: list[Any] = Field(max_length=MAX_ITEMS)
    estimator: dict[str, Any] = Field({})
    origin: dict[str, Any] = Field({})
    validation: dict[str, Any] = Field({})


class _Input(Section):
    name: Name
    kind: Literal["temperature", "load", "position"]
    unit: str = ""
    range: Interval | None = None
    rise_range: Interval | None = None


class _Part(Section):
    family: str
    outputs: list[Name] = Field(min_length=1)
    along: dict[str, Any] | None = None
    parameters: dict[str, Any]


class _Along(Section):
    position: Name
    from_mm: float = 0.0
    power: int = Field(1, ge=1, le=MAX_POWER)


def model_to_json(model: Model) -> str:
    """The same model always gives the same text, and so does the model read back from that text."""
    document = json_text.plain(
        {
            "version": FORMAT_VERSION,
            "inputs": [_input_to_dict(item) for item in model.inputs],
            "targets": model.targets,
            "parts": [part_to_dict(part) for part in model.parts],
            "estimator": model.estimator,
        }
    )
    document |= json_text.plain({"origin": model.origin, "validation": model.validation}, nan_as_null=True)
    return json_text.layout(document) + "\n"


def model_from_json(text: str | bytes, where: str = "model") -> Model:
    with inside(where):
        found = json_text.parse(text)
        _check_version(found)
        document = checked(_Document, found)
        inputs = tuple(_input(item, index) for index, item in enumerate(document.inputs))
        parts = parts_from_dicts(document.parts, inputs)
        model = Model(inputs, tuple(document.targets), parts, document.estimator, document.origin, document.validation)
        read_safeguards(model)
    return model


def load_model(path: str | Path) -> Model:
    try:
        with Path(path).open("rb") as file:
            data = file.read(json_text.MAX_BYTES + 1)
    except FileNotFoundError:
        raise ModelError(f"{path}: no such file. Check the path, or make it with `thermcomp fit`.") from None
    except OSError as error:
        raise ModelError(f"{path}: {error.strerror}. Name a model file that you may read.") from None
    return model_from_json(data, str(path))


def save_model(model: Model, path: str | Path) -> None:
    """Writes the whole file or leaves what was there, and never one that could not be read back."""
    where = f"{path} was not written"
    with inside(where):
        data = model_to_json(model).encode()
    model_from_json(data, where)
    try:
        write_whole(Path(path), data)
    except FileNotFoundError:
        raise ModelError(f"{where}: there is no folder {Path(path).parent}. Create it first.") from None
    except OSError as error:
        raise ModelError(f"{where}: {error.strerror}. Name a file that can be written.") from None


def part_to_dict(part: Part) -> dict[str, Any]:
    entry: dict[str, Any] = {"family": part.term.family, "outputs": list(part.outputs)}
    if along := part.along:
        entry["along"] = {"position": along.position, "from_mm": float(along.from_mm), "power": along.power}
    return entry | {"parameters": part.term.parameters()}


def parts_from_dicts(entries: Sequence[Any], inputs: Sequence[Input]) -> tuple[Part, ...]:
    parts = []
    for index, found in enumerate(entries):
        with inside(f"parts[{index}]"):
            entry = checked(_Part, found)
            if entry.family not in FAMILIES:
                raise ModelError(f"unknown family {entry.family!r}. {choices(entry.family, FAMILIES)}")
        along = None
        if entry.along is not None:
            with inside(f"parts[{index}].along"):
                along = Along(**checked(_Along, entry.along).model_dump())
                named_inputs([along.position], inputs)
        with inside(f"parts[{index}].parameters"):
            term = term_class(entry.family).from_parameters(entry.parameters, inputs)
        parts.append(Part(term, tuple(entry.outputs), along))
    return tuple(parts)


def _check_version(document: Any) -> None:
    """Comes first, since a newer file may differ in any other way."""
    if not isinstance(document, dict) or "version" not in document:
        raise ModelError(
            f'not a thermcomp model: found no "version". A model starts {{"version": {FORMAT_VERSION}, ...'
        )
    version = document["version"]
    if type(version) is int and version > FORMAT_VERSION:
        raise ModelError(
            f"version = {version}: written by a newer thermcomp; this one reads version {FORMAT_VERSION}. "
            "Upgrade thermcomp, or fit the model again with this one."
        )
    if type(version) is not int or version < 1:
        raise ModelError(f"version = {shown(version)}: should be the whole number {FORMAT_VERSION}.")


def _input(found: Any, index: int) -> Input:
    with inside(f"inputs[{index}]"):
        item = checked(_Input, found)
        if item.unit in _FOREIGN_UNITS.get(item.kind, ()):
            raise ModelError(
                f"unit = {item.unit!r}: a model sees temperatures in degC and positions in mm. "
                "Convert its coefficients, and give the sensor's own unit in the site file."
            )
    fitted, rise = ((pair[0], pair[1]) if pair else None for pair in (item.range, item.rise_range))
    return Input(item.name, item.kind, item.unit, fitted, rise)


def _input_to_dict(item: Input) -> dict[str, Any]:
    entry: dict[str, Any] = {"name": item.name, "kind": item.kind, "unit": item.unit}
    for key, pair in (("range", item.range), ("rise_range", item.rise_range)):
        if pair is not None:
            entry[key] = [float(end) for end in pair]
    return entry
