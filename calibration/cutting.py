"""The cutting term: a transfer function of spindle power, fitted to what an air-cutting model leaves over.

Horejš 2015, section 4.3. The air-cutting model's own parts are kept as they are.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..models import Array, Input, Model, ModelError, Series
from ..models.combination import add_models
from ..recordings import Column, Run
from .cleaning.gauges import GAUGE_FAULTS
from .cleaning.inputs import choose_inputs
from .cleaning.sensor_faults import fill_gaps
from .options import FitOptions
from .pipeline import fit
from .provenance import TOO_FEW, WORTHWHILE, finish
from .result import Comparison, FitResult, LeftOut
from .scoring.evaluation import RunEvaluation, evaluate
from .scoring.prediction import input_values

_POWER = re.compile(r"power|leistung|(?<![a-z])(k?w|watt)(?![a-z])", re.IGNORECASE)
_SPEED = re.compile(r"rpm|drehzahl|spindle.?speed", re.IGNORECASE)
_METHOD = (
    "Only the cutting term was fitted; 'before' is without either model. The air-cutting model is as it was given, "
    "so these figures are optimistic for any run that it was fitted on."
)
_POWER_ALONE = (
    "The cutting term also acts on the power that the spindle draws in air, which costs accuracy there. To have that "
    "taken off, log the spindle speed and give air-cutting runs along with the cutting ones."
)


def add_cutting_term(
    air_model: Model,
    runs: Sequence[Run],
    targets: Sequence[str],
    *,
    progress: Callable[[str, float], None] | None = None,
    **choices: Any,
) -> FitResult:
    """`air_model` with a further part for each of `targets`. `choices` are the fields of FitOptions."""
    options = FitOptions(**choices)
    if options.family not in ("auto", "transfer", "heat-sources") or options.position or options.max_sensors:
        raise ModelError("--add-to fits a transfer function. Leave out --family, --position and --max-sensors.")
    targets = _own_targets(air_model, runs, [targets] if isinstance(targets, str) else targets)
    # Its sensor checks have never seen cutting, and would take the heat for a fault.
    in_air = evaluate(replace(air_model, estimator={}), runs, keep=options.trust).runs
    residues = [_residue(run, scored) for run, scored in zip(runs, in_air, strict=True)]
    # The gauges have been cleaned, and a residue is no gauge.
    options = replace(options, family="heat-sources", trust=(*options.trust, *GAUGE_FAULTS))
    fits = [fit(residues, targets, progress=progress, **asdict(one)) for one in _trials(residues, targets, options)]
    term = min(fits, key=lambda one: sum(score.rmse_um for name in targets if (score := one.left_out_accuracy(name))))

    read = tuple(item for item in term.model.inputs if item.name in _sources(term.model))
    model = add_models([air_model, replace(term.model, inputs=read, estimator={})])
    by_name = {run.name: (run, scored) for run, scored in zip(runs, in_air, strict=True)}
    left_out = tuple(_whole_error(one, term.model.targets, by_name[one.name][1]) for one in term.left_out)
    series = tuple(_series(model, by_name[one.name][0], one) for one in left_out)
    inputs = tuple(_widened(item, column, series) for column, item in enumerate(model.inputs))
    notes = [f"{scored.name}: {note}" for scored in in_air for note in scored.notes]
    origin = {key: value for key, value in term.model.origin.items() if key != "options"}
    return finish(
        FitResult(
            replace(model, inputs=inputs, origin={**origin, "added_to": air_model.origin}),
            series,
            left_out,
            f"{term.method.removesuffix(TOO_FEW).rstrip()} {_METHOD}",
            findings=(*(finding for scored in in_air for finding in scored.findings), *term.findings),
            comparison=_comparison(term, fits),
            notes=(*notes, *term.notes),
            warnings=_warnings(term),
        )
    )


def _own_targets(air_model: Model, runs: Sequence[Run], targets: Sequence[str]) -> list[str]:
    """As the air-cutting model spells them."""
    if len({run.name for run in runs}) < len(runs):
        raise ModelError("two runs have the same name. Give each run once, and under a name of its own.")
    spelt = {column: name for run in runs for name in air_model.targets if (column := run.find(name))}
    own = []
    for target in targets:
        column = next((column for run in runs if (column := run.find(target))), None)
        if column is None or column not in spelt:
            raise ModelError(
                f"--target {target!r} must be a column of the runs and a target of the model given to --add-to, "
                f"which has: {', '.join(air_model.targets)}."
            )
        own.append(spelt[column])
    return list(dict.fromkeys(own))


def _residue(run: Run, in_air: RunEvaluation) -> Run:
    targets, left_um = in_air.prediction.targets, in_air.measured_um - in_air.predicted_um
    gauges = [run.find(name) for name in targets]
    residues = [Column(name, "um", left_um[:, index]) for index, name in enumerate(targets)]
    return replace(run, columns=(*(column for column in run.columns if column not in gauges), *residues))


def _trials(runs: Sequence[Run], targets: Sequence[str], options: FitOptions) -> list[FitOptions]:
    """Power alone, as in the paper; and with the speed, which can take off the power drawn in air."""
    if options.inputs or "sources" in options.settings:
        return [replace(options, settings={"warm_start": "no", **options.settings})]  # the air model has its own
    loads = [item for item in choose_inputs(runs, targets, options)[0] if item.kind == "load"]
    powers = [item.name for item in loads if _POWER.search(f"{item.name} {item.unit}")]
    speeds = [item.name for item in loads if _SPEED.search(f"{item.name} {item.unit}")]
    if not powers:
        names = ", ".join(item.name for item in loads) or "none"
        raise ModelError(f"no load looks like the spindle's power (the loads are: {names}). Name it with --input.")
    choices = [powers, powers + speeds] if speeds else [powers]
    if options.settings.keys() - {"order"}:
        choices = choices[-1:]
    # --temperature and --load add to --input, so they are spent on finding the loads, and go no further.
    return [replace(options, inputs=names, loads=names, temperatures=()) for names in choices]


def _whole_error(residue: LeftOut, fitted: Sequence[str], in_air: RunEvaluation) -> LeftOut:
    """A left-out run of the residue, with the air-cutting model's prediction put back."""
    first = int(np.searchsorted(in_air.time_s, residue.time_s[0]))
    rows = slice(first, first + len(residue.time_s))
    measured_um, predicted_um = in_air.measured_um[rows].copy(), in_air.predicted_um[rows].copy()
    columns = [in_air.prediction.targets.index(name) for name in fitted]
    measured_um[:, columns] = predicted_um[:, columns] + residue.measured_um
    predicted_um[:, columns] += residue.predicted_um
    return LeftOut(residue.name, residue.time_s, measured_um, predicted_um)


def _series(model: Model, run: Run, left_out: LeftOut) -> Series:
    first = int(np.searchsorted(run.time_s, left_out.time_s[0]))
    values = fill_gaps(run.time_s, input_values(model, run))[first : first + len(left_out.time_s)]
    return Series(run.name, left_out.time_s, values, left_out.measured_um)


def _widened(item: Input, column: int, series: Sequence[Series]) -> Input:
    """The sum has been fitted on the air-cutting runs and on these."""

    def span(ends: tuple[float, float] | None, values: list[Array]) -> tuple[float, float] | None:
        if ends is None or item.kind == "position":
            return ends
        joined = np.concatenate([ends, *values])
        return round(float(joined.min()), 6), round(float(joined.max()), 6)

    levels = [run.values[:, column] for run in series]
    rises = [values - values[0] for values in levels]
    return replace(item, range=span(item.range, levels), rise_range=span(item.rise_range, rises))


def _sources(term: Model) -> list[str]:
    return list(dict.fromkeys(item.name for part in term.parts for item in part.term.inputs))


def _comparison(best: FitResult, fits: Sequence[FitResult]) -> tuple[Comparison, ...]:
    """To a residue, no compensation is the air-cutting model by itself."""
    alone = [replace(item, family="air-cutting model alone") for item in best.comparison if item.family == "none"]
    with_term = [
        replace(item, settings={**item.settings, "sources": _sources(one.model)}, chosen=item.chosen and one is best)
        for one in fits
        for item in one.comparison
        if item.family != "none"
    ]
    return (*alone, *with_term)


def _warnings(term: FitResult) -> tuple[str, ...]:
    warnings = [
        f"{name}: on left-out data the cutting term gains little or nothing: {after.rmse_um:.2f} µm RMSE with it and "
        f"{before.rmse_um:.2f} µm without. Keep the air-cutting model, or record runs with heavier cuts."
        for name in term.model.targets
        if (after := term.left_out_accuracy(name)) and (before := term.uncompensated(name))
        if after.rmse_um >= WORTHWHILE * before.rmse_um
    ]
    return (*warnings, *([_POWER_ALONE] if len(_sources(term.model)) == 1 else []))
