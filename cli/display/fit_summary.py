"""A fit's result in words and small tables, for a terminal."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from ...calibration import Finding, FitResult
from ...calibration.provenance import screws_in_words
from .tables import number, table_lines

_MOST_FROZEN_LINES = 3  # for one gauge
_table = partial(table_lines, left=1, indent="  ")


def describe(result: FitResult) -> str:
    sections = [_inputs(result), _findings(result.findings), _comparison(result), _ranking(result), _accuracy(result)]
    sections.append(_coverage(result))
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _inputs(result: FitResult) -> list[str]:
    lines = []
    for kind in ("temperature", "load", "position"):
        if names := [item.name for item in result.model.inputs if item.kind == kind]:
            lines.append(_wrapped(f"{kind.capitalize()}s ({len(names)}): {', '.join(names)}"))
    lines += [f"Ball screw: {text}" for text in screws_in_words(result.model)]
    return [*lines, *(f"Note: {note}" for note in result.notes)]


def _findings(findings: Sequence[Finding]) -> list[str]:
    """Frozen gauges come in most runs of some rigs, so many of them get one line together."""
    frozen: dict[str, list[Finding]] = defaultdict(list)
    for finding in findings:
        if finding.kind == "frozen":
            frozen[finding.column].append(finding)
    many = {column: found for column, found in frozen.items() if len(found) > _MOST_FROZEN_LINES}
    lines = [
        f"  frozen: {column}: {sum(finding.rows for finding in found)} rows of {len(found)} runs left out"
        for column, found in many.items()
    ]
    lines += [f"  {item.kind}: {item}" for item in findings if item.kind != "frozen" or item.column not in many]
    return ["Left out, or counted for less (--trust FAULT overrules):", *lines] if lines else []


def _comparison(result: FitResult) -> list[str]:
    targets = result.model.targets
    cells: dict[str, dict[str, str]] = defaultdict(dict)
    for item in result.comparison:
        cells[item.label][item.target] = f"{'* ' if item.chosen else ''}{item.rmse_um:.2f}"
    rows = [[label, *(row.get(target, "-") for target in targets)] for label, row in cells.items()]
    return ["RMSE in µm on left-out data (* chosen):", *_table([["family", *targets], *rows])] if rows else []


def _ranking(result: FitResult) -> list[str]:
    if not result.sensor_counts:
        return []
    targets = result.model.targets
    rows = [
        [f"best {len(count.sensors)}", *(f"{count.rmse_um[target]:.2f}" for target in targets)]
        for count in result.sensor_counts
    ]
    return [
        _wrapped(f"Sensor ranking, most useful first: {', '.join(result.ranking)}"),
        *_table([["sensors (--max-sensors)", *targets], *rows]),
    ]


def _accuracy(result: FitResult) -> list[str]:
    rows = [["target", "RMSE before", "after", "peak before", "after", "fit %"]]
    for target in result.model.targets:
        before, after = result.uncompensated(target), result.left_out_accuracy(target)
        if before and after:
            figures = (before.rmse_um, after.rmse_um, before.peak_um, after.peak_um)
            rows.append([target, *(f"{um:.2f}" for um in figures), number(after.fit_percent, ".0f")])
    expected = [f"Expect on another day: {name} about {um:.1f} µm RMSE" for name, um in result.expected_um.items()]
    return ["Accuracy in µm on left-out data:", *_table(rows), *expected, _wrapped(result.method, "")]


def _coverage(result: FitResult) -> list[str]:
    lines = [_wrapped(f"  {gap.message}", "    ") for gap in result.gaps]
    return ["What the runs do not cover:", *lines, _wrapped(result.next_run)] if lines else []


def _wrapped(text: str, indent: str = "  ") -> str:
    return textwrap.fill(text, 100, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
