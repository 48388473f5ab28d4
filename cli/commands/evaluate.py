"""`thermcomp evaluate`: a model's accuracy on runs that have measurements."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..display.progress import row_progress
from ..options.runs import parse_duration, reads_runs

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
        evaluation = evaluate(loaded, logs, probe_every_s=every_s, keep=keep_rows or (), progress=progress)

    notes: dict[str, list[str]] = {}
    for log, run in zip(logs, evaluation.runs, strict=True):
        for note in (*log.notes, *run.notes):
            notes.setdefault(note, []).append(log.name)
    for note, names in notes.items():
        print(f"note: {names[0] if len(names) == 1 else f'{len(names)} runs'}: {note}", file=sys.stderr)
    fitted_on = loaded.origin.get("runs")
    for run in evaluation.runs:
        if isinstance(fitted_on, list) and run.name in fitted_on:
            print(f"warning: {run.name}: the model was fitted on a run of this name; that flatters it", file=sys.stderr)
        for warning in run.prediction.warnings:
            print(f"warning: {run.name}: {warning}", file=sys.stderr)
    if report:
        from ...calibration.report import write_evaluation_report

        write_evaluation_report(evaluation, report, inputs=[model, *runs])
        print(f"Wrote the report to {report}", file=sys.stderr)
    print(json.dumps(evaluation.to_dict(), indent=1, allow_nan=False) if as_json else _table(evaluation))


def _table(evaluation: "Evaluation") -> str:
    targets = evaluation.model.targets
    width = max(map(len, targets))
    titles = "".join(f"{title:>18}" for title in ("RMSE µm", "mean µm", "peak µm"))
    lines = ["Error without → with compensation", f"  {'':{width}}{titles}{'fit %':>8}"]

    def add(name: str, before: "Score | None", after: "Score | None") -> None:
        if before and after:
            pairs = [(getattr(before, key), getattr(after, key)) for key in ("rmse_um", "mae_um", "peak_um")]
            cells = "".join(f"{f'{without:.2f} → {left:.2f}':>18}" for without, left in pairs)
            fit = "-" if after.fit_percent is None else f"{after.fit_percent:.1f}"
            lines.append(f"  {name:{width}}{cells}{fit:>8}")

    for run in evaluation.runs:
        reasons = ", ".join(dict.fromkeys(finding.kind for finding in run.findings))
        left_out = f" ({run.rows_left_out} of {len(run.time_s)} rows left out: {reasons})" if reasons else ""
        lines.append(run.name + left_out)
        for index, name in enumerate(targets):
            add(name, run.uncompensated(index), run.score(index))
    if len(evaluation.runs) > 1:
        lines.append(f"Mean of {len(evaluation.runs)} runs (peak: the worst)")
        for name in targets:
            add(name, evaluation.uncompensated(name), evaluation.accuracy(name))
    shares = [f"{name} {held:.0f} %" for name in targets if (held := evaluation.in_band_percent(name))]
    if shares:
        lines.append(f"Rows inside the 90 % band: {', '.join(shares)}")
    if evaluation.probe_every_s:
        told = sum(len(run.prediction.probes) for run in evaluation.runs)
        lines.append(f"The model was told {told} measurements, each after its row was scored.")
    return "\n".join(lines)
