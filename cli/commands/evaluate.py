"""`thermcomp evaluate`: a model's accuracy on runs that have measurements."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...primitives.units import parse_duration
from ..display.progress import row_progress
from ..display.tables import number, table_lines
from ..options.runs import reads_runs

if TYPE_CHECKING:
    from ...calibration.scoring.evaluation import Evaluation
    from ...calibration.scoring.metrics import Score
    from ...recordings import ReadOptions


@reads_runs
def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")],
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Logs, or folders of one test each.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    probe_every: Annotated[
        str | None, typer.Option(metavar="60min", help="Tell the model one measurement per interval.")
    ] = None,
    learn: Annotated[
        bool, typer.Option("--learn", help="Keep what the probes teach, from each run to the next in the order given.")
    ] = False,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a report.")] = None,
    keep_rows: Annotated[
        list[str] | None,
        typer.Option(metavar="frozen|over-range|spike", help="Score rows with this gauge fault too."),
    ] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Score a model on measured runs, as the daemon would run it. Use runs that it was not fitted on."""
    from ...calibration.cleaning.gauges import GAUGE_FAULTS
    from ...calibration.scoring.evaluation import evaluate
    from ...models import load_model
    from ...recordings import read_runs

    every_s = None if probe_every is None else parse_duration(probe_every, "--probe-every")
    for kind in keep_rows or ():
        if kind not in GAUGE_FAULTS:
            raise ValueError(f"--keep-rows {kind!r} is no gauge fault. Use one of: {', '.join(GAUGE_FAULTS)}.")
    loaded = load_model(model)
    logs = read_runs(runs, options)
    with row_progress("Evaluating", sum(len(log.time_s) for log in logs)) as progress:
        evaluation = evaluate(loaded, logs, probe_every_s=every_s, keep=keep_rows or (), progress=progress, learn=learn)

    notes: dict[str, list[str]] = {}
    for log, run in zip(logs, evaluation.runs, strict=True):
        for note in (*log.notes, *run.notes):
            notes.setdefault(note, []).append(log.name)
    for note, names in notes.items():
        print(f"note: {names[0] if len(names) == 1 else f'{len(names)} runs'}: {note}", file=sys.stderr)
    for warning in evaluation.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if report:
        from ...calibration.report import write_evaluation_report

        write_evaluation_report(evaluation, report, inputs=[model, *runs])
        print(f"Wrote the report to {report}", file=sys.stderr)
    print(json.dumps(evaluation.to_dict(), indent=1, allow_nan=False) if as_json else _table(evaluation))


def _table(evaluation: "Evaluation") -> str:
    targets = evaluation.model.targets
    rows = [["Error without → with compensation"], ["", "RMSE µm", "mean µm", "peak µm", "fit %"]]

    def add(name: str, before: "Score | None", after: "Score | None") -> None:
        if before and after:
            pairs = [(getattr(before, key), getattr(after, key)) for key in ("rmse_um", "mae_um", "peak_um")]
            rows.append([name, *(f"{without:.2f} → {left:.2f}" for without, left in pairs), number(after.fit_percent)])

    for run in evaluation.runs:
        rows.append([f"{run.name} ({run.what_was_used()})"])
        for index, name in enumerate(targets):
            add(name, run.uncompensated(index), run.score(index))
    if len(evaluation.runs) > 1:
        rows.append([f"Mean of {len(evaluation.runs)} runs (peak: the worst)"])
        for name in targets:
            add(name, evaluation.uncompensated(name), evaluation.accuracy(name))
    lines = table_lines(rows, left=1, indent="  ")
    shares = [f"{name} {held:.0f} %" for name in targets if (held := evaluation.in_band_percent(name))]
    if shares:
        lines.append(f"Rows inside the 90 % band: {', '.join(shares)}")
    if evaluation.probe_every_s:
        told = sum(len(run.prediction.probes) for run in evaluation.runs)
        lines.append(f"The model was told {told} measurements, each after its row was scored.")
    if evaluation.learn:
        learned = evaluation.learning().items()
        lines.append("It learned for good from: " + ", ".join(f"{name} {one.lessons}" for name, one in learned))
    return "\n".join(lines)
