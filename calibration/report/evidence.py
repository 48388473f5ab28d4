"""The parts of a report that say how the model was chosen, what it reads, and where it came from."""

import hashlib
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

from ...models import Input, Model, Part, model_to_json
from ..result import Comparison, Finding, FitResult
from .markup import Html, bar, bullets, facts, join, name, names, number, table, tag

_LINE = 200  # characters; a longer list gets a line for each item


def family_comparison(comparison: Sequence[Comparison]) -> Html:
    if not comparison:
        return tag("p", "No other family or setting was tried.")
    parts = [tag("p", "Mean RMSE on left-out data. Only a clear gain displaces a simpler or the usual choice.")]
    for target in dict.fromkeys(item.target for item in comparison):
        own = sorted((item for item in comparison if item.target == target), key=lambda item: item.rmse_um)
        largest_um = max(item.rmse_um for item in own)
        rows = [
            [
                "no compensation" if item.family == "none" else item.family,
                _value(item.settings),
                number(item.rmse_um, 2),
                bar(item.rmse_um, largest_um, "" if item.chosen else "pale"),
                tag("b", "chosen") if item.chosen else "",
            ]
            for item in own
        ]
        parts.append(table(["Family", "Settings", "RMSE, µm", "", ""], rows, "wtnbw", name(target)))
    return join(parts)


def expectations(result: FitResult) -> list[str]:
    """For each target whose runs are too few for its left-out figure to hold."""
    return [
        f"{target}: too few runs. Expect about {um:.1f} µm RMSE on another day, whatever the table says."
        for target, um in result.expected_um.items()
    ]


def coverage(result: FitResult) -> Html:
    """Empty if nothing is lacking."""
    if not result.gaps:
        return Html()
    return join([bullets(gap.message for gap in result.gaps), tag("p", tag("b", result.next_run))])


def sensor_ranking(result: FitResult) -> Html:
    if not result.ranking:
        return tag("p", "No temperature sensors were ranked in this fit.")
    used = {item.name for item in result.model.inputs}
    ranked = [tag("li", name(sensor), "" if sensor in used else " (not used)") for sensor in result.ranking]
    parts = [tag("p", "Temperature sensors, the most useful first."), tag("ol", *ranked, class_="ranking")]
    if result.sensor_counts:
        targets = result.model.targets
        rows, fewer = [], ()
        for count in result.sensor_counts:
            added = [sensor for sensor in count.sensors if sensor not in fewer]
            which = join(["and " if fewer and set(fewer) <= set(count.sensors) else "", names(added)])
            rows.append([str(len(count.sensors)), which, *(number(count.rmse_um.get(t), 2) for t in targets)])
            fewer = count.sensors
        header = ["Sensors", "Which", *(join([name(target), " RMSE, µm"]) for target in targets)]
        parts.append(table(header, rows, "nt" + "n" * len(targets), "What the best few sensors achieve"))
    return join(parts)


def left_out(findings: Sequence[Finding], notes: Sequence[str]) -> Html:
    """Findings that differ only in their column share a line."""
    columns: dict[tuple[str, str, str], list[str]] = {}
    for item in findings:
        columns.setdefault((item.kind, item.run, item.message), []).append(item.column)
    rows = [
        [kind, name(run) if run else "all runs", names(filter(None, own)), name(message)]
        for (kind, run, message), own in sorted(columns.items(), key=lambda entry: entry[0][0])
    ]
    header = ["Finding", "Run", "Column", "What was seen, and what was done"]
    found = table(header, rows, "wttt") if rows else tag("p", "No row, sensor or run was left out.")
    return join([found, tag("h3", "Notes") if notes else "", bullets(map(name, notes))])


def model_description(model: Model) -> Html:
    parts = [
        [names(part.outputs), _family(part), names(item.name for item in part.term.inputs)] for part in model.parts
    ]
    inputs = [
        [name(item.name), item.kind, _unit(item), _span(item.range), _span(item.rise_range)] for item in model.inputs
    ]
    return join(
        [
            table(["Target", "Family", "Reads"], parts, "wwt", "Parts, which add up"),
            table(["Input", "Kind", "Unit", "Range fitted", "Rise fitted, K"], inputs, "twwnn", "Inputs"),
            tag("p", "The calibration says nothing about accuracy outside these ranges.", class_="note"),
        ]
    )


def _family(part: Part) -> str:
    if part.along is None:
        return part.term.family
    effect = "slope" if part.along.power == 1 else f"order {part.along.power}"
    return join([f"{part.term.family}, {effect} along ", name(part.along.position)])


def _unit(item: Input) -> str:
    return {"temperature": "°C", "position": "mm"}.get(item.kind, item.unit)


def _span(ends: tuple[float, float] | None) -> str:
    return "–" if ends is None else f"{number(ends[0])} to {number(ends[1])}"


def fitted_runs(origin: Any) -> list[Any]:
    """Every run named in a model's origin, which may hold the origins of the models that it is the sum of."""
    if isinstance(origin, list | tuple):
        return [run for item in origin for run in fitted_runs(item)]
    if not isinstance(origin, Mapping):
        return []
    own = origin.get("runs")
    return [*(own if isinstance(own, list | tuple) else ()), *fitted_runs(list(origin.values()))]


def fingerprint(model: Model) -> str:
    """The SHA-256 of the model's file, as thermcomp writes it."""
    return hashlib.sha256(model_to_json(model).encode("utf-8", "replace")).hexdigest()


def provenance(model: Model) -> Html:
    own = [
        ("Model SHA-256", tag("code", fingerprint(model))),
        ("Report by", f"thermcomp {version('thermcomp')}"),
    ]
    origin = [(_label(key), _value(value)) for key, value in model.origin.items()]
    return facts([*own, *((key, value) for key, value in origin if value)])


def _label(key: str) -> str:
    return "Runs fitted" if key == "runs" else key.replace("_", " ").capitalize()


def _value(value: Any, nested: bool = False) -> str:
    """Any JSON value, as a person would list it."""
    if isinstance(value, Mapping):
        pairs = [(key, _value(item, True)) for key, item in value.items()]
        return Html("; ").join(join([name(str(key)), " = ", item]) for key, item in pairs if item)
    if isinstance(value, list | tuple):
        items = [join([_value(item, True)]) for item in value]
        return bullets(items, "plain") if not nested and sum(map(len, items)) > _LINE else Html(", ").join(items)
    if value is None or value == "":
        return ""
    return name(f"{value:.6g}" if isinstance(value, float) else str(value))
