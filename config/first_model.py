"""A model that is ready to learn, with the inputs of a site."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from ..models import Input, Model, ModelError, new_model
from .model_match import find_name, model_problems
from .site import Site


def new_model_for_site(
    site: Site, targets: Sequence[str], start: Model | None = None, only: Sequence[str] = (), ignore: Sequence[str] = ()
) -> tuple[Model, list[str]]:
    """The model, and notes on what was passed over. Without `targets`, it has those that the axes cancel."""
    for pattern in (*only, *ignore):
        if not any(_matches(name, [pattern]) for name in site.inputs):
            raise ModelError(f"{pattern!r} matches none of the site's inputs: {', '.join(site.inputs)}.")
    had = start.targets if start else ()
    targets = [find_name(name, had) or name for name in targets or [axis.cancels for axis in site.axes.values()]]
    known = [item.name for item in start.inputs] if start else []
    inputs, notes = [], []
    for name, signal in site.inputs.items():
        unit = signal.inner_unit
        if find_name(name, [*known, *targets]) or _matches(name, ignore) or (only and not _matches(name, only)):
            continue
        if unit == "degC":
            inputs.append(Input(name, "temperature", unit))
        elif unit in ("um", "mm") or signal.sequence:
            notes.append(f"{name} is a gauge or a position, and is not learned from.")
        else:
            inputs.append(Input(name, "load", unit, signal.range and (signal.range[0], signal.range[1])))
            if not unit and not signal.range:
                notes.append(f"{name} has no unit and no range, and is taken as on/off. If it is not, give its unit.")
    model = new_model(inputs, targets, start)
    notes += [f"the site cannot run it yet: {problem}" for problem in model_problems(site, model)]
    return model, notes


def _matches(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(name.casefold(), pattern.casefold()) for pattern in patterns)
