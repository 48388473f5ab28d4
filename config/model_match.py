"""A site file against a model: every input is there in the right unit, and every axis has a target."""

from collections.abc import Collection, Iterable, Iterator

from ..models import Input, Model
from ..primitives.units import unit_name
from ..primitives.validation import suggestion
from .site import Site


def find_name(wanted: str, names: Iterable[str]) -> str | None:
    """The exact name, or else the one that differs only in case and spaces, as columns of logs do."""
    names = list(names)
    if wanted in names:
        return wanted
    key = "".join(wanted.casefold().split())
    return next((name for name in names if "".join(name.casefold().split()) == key), None)


def needs_positions(site: Site, model: Model) -> bool:
    """False where the controller applies all that depends on position, so that none has to be read."""
    targets = [find_name(axis.cancels, model.targets) for axis in site.axes.values() if not (axis.slope or axis.table)]
    return any(t and (model.line_obstacle(t) or model.line_reference_mm(t) is not None) for t in targets)


def _is_needed(site: Site, model: Model, item: Input) -> bool:
    return item.kind != "position" or item.name in model.heated_positions or needs_positions(site, model)


def model_problems(site: Site, model: Model, broken: Collection[str] = ()) -> Iterator[str]:
    for item in model.inputs:
        name = find_name(item.name, site.inputs)
        if name is not None:
            yield from _unit_problems(name, site.inputs[name].inner_unit, item)
        elif f"inputs.{item.name}" not in broken and _is_needed(site, model, item):
            spare = [name for name in site.inputs if find_name(name, (i.name for i in model.inputs)) is None]
            hint = f" Or rename one of these: {', '.join(spare[:8])}." if spare else ""
            yield f'the model reads the {item.kind} "{item.name}". Add [inputs."{item.name}"].{hint}'
    for name, axis in site.axes.items():
        target = find_name(axis.cancels, model.targets)
        if target is None:
            hint = suggestion(axis.cancels, model.targets)
            yield f'axes.{name}.cancels = "{axis.cancels}" is not a target of the model. {hint}'
        elif axis.table and model.slide_of(target) is None:
            yield f"axes.{name}.table: the model's {target} does not run along one position. Remove the table."
        elif axis.slope and (obstacle := model.line_obstacle(target)):
            yield f"axes.{name}.slope cannot carry the model's {target}: {obstacle.rstrip('.')}. Remove the slope."
        elif axis.slope and model.line_reference_mm(target) is None:
            yield f"axes.{name}.slope: the model's {target} does not depend on position. Remove the slope."


def _unit_problems(name: str, unit: str, wanted: Input) -> Iterator[str]:
    found = f'inputs.{name} is in "{unit}"'
    if not unit:
        return
    if wanted.kind == "temperature":
        if unit != "degC":
            yield f"{found}, but the model reads a temperature. Use degC, degF or K, or name its sensor."
    elif wanted.kind == "position":
        if unit not in ("mm", "um"):
            yield f"{found}, but the model reads a position. Use mm, um or inch."
    elif unit == "degC" or (wanted.unit and unit.casefold() != unit_name(wanted.unit).casefold()):
        yield f'{found}, but the model reads a load in "{wanted.unit}". Set scale and unit to match.'
