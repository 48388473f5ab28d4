"""The parts of a report that compare predictions with measurements."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...models import Array, Model
from ..result import LeftOut
from ..scoring.metrics import Score, mean_score
from .chart import run_chart
from .markup import Html, bar, join, macros, name, number, table, tag

DEFINITIONS = {
    "Before, after": "The measured error, and the residual: measured minus predicted. The residual is what "
    "would be left with the model's offset applied in full, before any limit of size or rate.",
    "RMSE, MAE": "Root mean square and mean absolute value over a run's measured rows. Over several runs, their mean.",
    "Peak": "The largest absolute value. Over several runs, the worst run's.",
    "Fit": "100 · (1 − ‖measured − predicted‖ / ‖measured − its mean‖), after Horejš 2015. 100 is perfect. "
    "It is low or negative for a run whose error hardly changes, however small the residual.",
}


@dataclass(frozen=True, eq=False)
class Trace:
    """One target of one run."""

    number: int  # of the run in the report, from 1
    run: LeftOut
    column: int
    before: Score
    after: Score
    band_um: Array | None

    @property
    def link(self) -> Html:
        return tag("a", name(self.run.name), href=f"#run-{self.number}")


Traces = dict[str, list[Trace]]  # by target


def traces_of(targets: Sequence[str], runs: Sequence[LeftOut], bands_um: Sequence[Array] = ()) -> Traces:
    traces: Traces = {target: [] for target in targets}
    for index, run in enumerate(runs):
        for column, target in enumerate(targets):
            if (after := run.score(column)) and (before := run.uncompensated(column)):
                banded = bands_um and np.isfinite(bands_um[index][:, column]).any()
                band_um = bands_um[index][:, column] if banded else None
                traces[target].append(Trace(index + 1, run, column, before, after, band_um))
    return traces


def summary(traces: Traces) -> Html:
    rows = []
    for target, own in traces.items():
        before, after = mean_score([one.before for one in own]), mean_score([one.after for one in own])
        if before is None or after is None:
            rows.append([name(target), "0", *["–"] * 7, "not measured"])
            continue
        improved = sum(one.after.rmse_um < one.before.rmse_um for one in own)
        removed = 100 * (1 - after.rmse_um / before.rmse_um) if before.rmse_um else None
        rows.append([name(target), len(own), *_figures(before, after), number(removed), f"{improved} of {len(own)}"])
    header = ["Target", "Runs", *_FIGURES, "RMSE removed, %", "Runs improved"]
    return tag("div", table(header, rows, "tnnnnnnnnn"), class_="summary")


_FIGURES = ["RMSE before, µm", "RMSE after, µm", "Peak before, µm", "Peak after, µm", "MAE after, µm", "Fit, %"]


def _figures(before: Score, after: Score) -> list[str]:
    return [
        number(before.rmse_um, 2),
        tag("b", number(after.rmse_um, 2), class_="worse" if after.rmse_um > before.rmse_um else ""),
        number(before.peak_um),
        number(after.peak_um),
        number(after.mae_um, 2),
        number(after.fit_percent),
    ]


def by_run(traces: Traces) -> Html:
    tables = []
    for target, own in traces.items():
        if not own:
            continue
        largest_um = max(max(one.before.rmse_um, one.after.rmse_um) for one in own)
        rows = [
            [
                str(one.number),
                one.link,
                number(one.after.rows, 0),
                *_figures(one.before, one.after),
                join([bar(one.before.rmse_um, largest_um, "pale"), bar(one.after.rmse_um, largest_um)]),
            ]
            for one in own
        ]
        header = ["No.", "Run", "Rows", *_FIGURES, "RMSE before and after"]
        tables.append(table(header, rows, "ntnnnnnnnb", name(target)))
    if any(one.after.rmse_um > one.before.rmse_um for own in traces.values() for one in own):
        tables.append(tag("p", "▲ marks a run that compensation would have made worse.", class_="note"))
    return join(tables)


def plots(traces: Traces, model: Model) -> Html:
    scattered = any(item.kind == "position" for item in model.inputs)
    by_number: dict[int, list[tuple[str, Trace, Html]]] = {}
    for target, own in traces.items():
        for trace in own:
            run, label = trace.run, f"Measured, predicted and residual {target} in {trace.run.name}"
            curves = run.time_s, run.measured_um[:, trace.column], run.predicted_um[:, trace.column]
            chart = run_chart(*curves, label=label, band_um=trace.band_um, scattered=scattered)
            by_number.setdefault(trace.number, []).append((target, trace, chart))
    return macros("page").plots(sorted(by_number.items()), side_by_side=len(traces) == 1)
