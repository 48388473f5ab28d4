"""The report of a fit and that of an evaluation, from their sections to the file."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path

from ...models import Model
from ...recordings.csv_writer import replacing
from ..result import FitResult, LeftOut
from ..scoring.evaluation import Evaluation
from . import accuracy, evidence, screw
from .markup import Html, macros, number


def write_fit_report(result: FitResult, path: str | Path, inputs: Iterable[Path] = ()) -> None:
    """Writes the file whole or not at all, and never over one of `inputs`."""
    traces = accuracy.traces_of(result.model.targets, result.left_out)
    sections = {
        "Result": _result(traces, result.method, (*evidence.expectations(result), *result.warnings)),
        "What the runs do not cover": evidence.coverage(result),
        "Left-out runs": accuracy.by_run(traces),
        "Family comparison": evidence.family_comparison(result.comparison),
        "Sensor ranking": evidence.sensor_ranking(result),
        "What was left out, and why": evidence.left_out(result.findings, result.notes),
        "Model": evidence.model_description(result.model),
        "Growth along the screw": screw.growth(result.model, result.series),
        "Provenance": evidence.provenance(result.model),
        "Plots": accuracy.plots(traces, result.model),
    }
    sections = {heading: content for heading, content in sections.items() if content}
    _write("Thermal error model: calibration report", result.model, sections, Path(path), inputs)


def write_evaluation_report(evaluation: Evaluation, path: str | Path, inputs: Iterable[Path] = ()) -> None:
    """Writes the file whole or not at all, and never over one of `inputs`."""
    model, runs = evaluation.model, evaluation.runs
    traces = accuracy.traces_of(
        model.targets,
        [LeftOut(run.name, run.time_s, run.measured_um, run.predicted_um) for run in runs],
        [run.prediction.band_um for run in runs],
    )
    warnings = [f"{run.name}: {warning}" for run in runs for warning in run.prediction.warnings]
    if seen := [run.name for run in runs if run.name in evidence.fitted_runs(model.origin)]:
        warnings.insert(
            0, f"The model was fitted on runs of these names, so its figures are optimistic: {', '.join(seen)}."
        )
    findings = [finding for run in runs for finding in run.findings]
    sections = {
        "Result": _result(traces, _evaluation_method(evaluation), warnings),
        "Runs": accuracy.by_run(traces),
        "What was left out, and why": evidence.left_out(findings, _shared_once({r.name: r.notes for r in runs})),
        "Model": evidence.model_description(model),
        "Provenance": evidence.provenance(model),
        "Plots": accuracy.plots(traces, model),
    }
    _write("Thermal error model: evaluation report", model, sections, Path(path), inputs)


def _evaluation_method(evaluation: Evaluation) -> str:
    method = "Each run is predicted from its first row on, as the daemon would. "
    if evaluation.probe_every_s is None:
        method += "The model is told no measurement."
    else:
        minutes = f"{evaluation.probe_every_s / 60:g}"
        method += f"The model is told one measurement every {minutes} min, after that row has been scored."
    shares = [
        f"{number(share, 0)} % for {target}"
        for target in evaluation.model.targets
        if (share := evaluation.in_band_percent(target)) is not None
    ]
    return method + (f" Measurements inside the model's 90 % band: {', '.join(shares)}." if shares else "")


def _shared_once(notes: Mapping[str, Sequence[str]]) -> list[str]:
    """A note that every run has is given once, and the others with their run."""
    shared = [note for note in next(iter(notes.values())) if all(note in own for own in notes.values())]
    return shared + [f"{run}: {note}" for run, own in notes.items() for note in own if note not in shared]


def _result(traces: accuracy.Traces, method: str, warnings: Sequence[str]) -> Html:
    return macros("page").result(accuracy.summary(traces), warnings, method, accuracy.DEFINITIONS)


def _write(title: str, model: Model, sections: Mapping[str, Html], path: Path, inputs: Iterable[Path]) -> None:
    written = datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z")
    identity = f"model {evidence.fingerprint(model)[:12]} · {written}"
    with replacing(path, inputs) as file:
        file.write(macros("page").page(title, model.targets, identity, sections))
