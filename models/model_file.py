"""The model file: versioned JSON that a person can read and edit."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from ..primitives.files import write_whole
from ..primitives.validation import choices, shown
from . import json_text
from .estimator.learning.settings import Learning, check_learning
from .estimator.settings import read_safeguards
from .family import FAMILIES, Input, ModelError, term_class
from .model import Along, Model, Part
from .schema import Interval, Name, Section, checked, inside, named_inputs

FORMAT_VERSION = 2  # a model that needs nothing of it is written as version 1, which older releases read
MAX_ITEMS = 1000  # inputs, targets or parts
MAX_POWER = 5
_FOREIGN_UNITS = {"temperature": ("degF", "°F", "F"), "position": ("in", "inch", "m")}


class Document(Section):
    """A model file. The entries of `inputs` and `parts` are checked one by one, to say where a fault is."""

    version: int = Field(description="1, or 2 if the file has `learning` or a `scale`.")
    inputs: list[Any] = Field(min_length=1, max_length=MAX_ITEMS, description="What the model reads.")
    targets: list[Name] = Field(
        min_length=1, max_length=MAX_ITEMS, description="The errors that it predicts: tool against workpiece, in µm."
    )
    parts: list[Any] = Field(max_length=MAX_ITEMS, description="What adds up to the targets. There may be none.")
    estimator: dict[str, Any] = Field({}, description="Sensor checks, the band, and the short-term correction.")
    learning: Learning | None = Field(None, description="With it, what probes teach is kept for good.")
    origin: dict[str, Any] = Field({}, description="Where the model came from. It changes no prediction.")
    validation: dict[str, Any] = Field({}, description="Its figures on left-out runs. They change no prediction.")


class InputEntry(Section):
    """One of `inputs`."""

    name: Name = Field(description="As in the log and the site file.")
    kind: Literal["temperature", "load", "position"] = Field(description="In °C, in its own unit, or in mm.")
    unit: str = Field("", description="Of a load, such as rpm or kW.")
    range: Interval | None = Field(None, description="The lowest and highest value that the model knows.")
    rise_range: Interval | None = Field(None, description="The same for a temperature's rise since the reference.")


class PartEntry(Section):
    """One of `parts`."""

    family: str = Field(description=f"One of: {', '.join(FAMILIES)}.")
    outputs: list[Name] = Field(min_length=1, description="The target that each of the part's outputs adds to.")
    along: dict[str, Any] | None = Field(None, description="Multiplies the part by a distance along a slide.")
    scale: list[Annotated[float, Field(ge=-1e6, le=1e6)]] | None = Field(
        None, min_length=1, description="A factor on each output, which learning writes."
    )
    parameters: dict[str, Any] = Field(description="The family's own.")


class AlongEntry(Section):
    """A part's `along`."""

    position: Name = Field(description="An input of the kind `position`.")
    from_mm: float = Field(0.0, description="Where the distance counts from.")
    power: int = Field(
        1, ge=1, le=MAX_POWER, description="Of the distance in metres: 1 makes the part a slope in µm/m."
    )


def model_to_json(model: Model) -> str:
    """The same model always gives the same text, and so does the model read back from that text."""
    document = json_text.plain(
        {
            "version": FORMAT_VERSION if model.learning or any(part.scale for part in model.parts) else 1,
            "inputs": [_input_to_dict(item) for item in model.inputs],
            "targets": model.targets,
            "parts": [part_to_dict(part) for part in model.parts],
            "estimator": model.estimator,
        }
        | ({"learning": model.learning.model_dump()} if model.learning else {})
    )
    document |= json_text.plain({"origin": model.origin, "validation": model.validation}, nan_as_null=True)
    return json_text.layout(document) + "\n"


def model_from_json(text: str | bytes, where: str = "model") -> Model:
    """Reads a model file's text, of any release. Raises ModelError, whose message begins with `where`."""
    with inside(where):
        found = json_text.parse(text)
        _check_version(found)
        document = checked(Document, found)
        inputs = tuple(_input(item, index) for index, item in enumerate(document.inputs))
        parts = parts_from_dicts(document.parts, inputs)
        sections = document.estimator, document.origin, document.validation, document.learning
        model = Model(inputs, tuple(document.targets), parts, *sections)
        read_safeguards(model)
        check_learning(model)
    return model


def load_model(path: str | Path) -> Model:
    """Reads a model file of any release. Raises ModelError, with the place and the remedy."""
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
    if part.scale:
        entry["scale"] = list(part.scale)
    return entry | {"parameters": part.term.parameters()}


def parts_from_dicts(entries: Sequence[Any], inputs: Sequence[Input]) -> tuple[Part, ...]:
    parts = []
    for index, found in enumerate(entries):
        with inside(f"parts[{index}]"):
            entry = checked(PartEntry, found)
            if entry.family not in FAMILIES:
                raise ModelError(f"unknown family {entry.family!r}. {choices(entry.family, FAMILIES)}")
        along = None
        if entry.along is not None:
            with inside(f"parts[{index}].along"):
                along = Along(**checked(AlongEntry, entry.along).model_dump())
                named_inputs([along.position], inputs)
        with inside(f"parts[{index}].parameters"):
            term = term_class(entry.family).from_parameters(entry.parameters, inputs)
        parts.append(Part(term, tuple(entry.outputs), along, tuple(entry.scale) if entry.scale else None))
    return tuple(parts)


def _check_version(document: Any) -> None:
    """Comes first, since a newer file may differ in any other way."""
    if not isinstance(document, dict) or "version" not in document:
        raise ModelError('not a thermcomp model: found no "version". A model starts {"version": 1, ...')
    version = document["version"]
    if type(version) is int and version > FORMAT_VERSION:
        raise ModelError(
            f"version = {version}: written by a newer thermcomp; this one reads up to version {FORMAT_VERSION}. "
            "Upgrade thermcomp, or fit the model again with this one."
        )
    if type(version) is not int or version < 1:
        raise ModelError(f"version = {shown(version)}: should be the whole number 1 or {FORMAT_VERSION}.")


def _input(found: Any, index: int) -> Input:
    with inside(f"inputs[{index}]"):
        item = checked(InputEntry, found)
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
