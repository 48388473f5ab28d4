"""The cutting term: a transfer function of spindle power, fitted to what an air-cutting model leaves over.

Horejš 2015, section 4.3. The air-cutting model's own parts are kept as they are.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..models import Input, Model, ModelError, Series
from ..recordings import Column, Run
from .evaluation import RunEvaluation, evaluate
from .gauges import GAUGE_FAULTS
from .inputs import choose_inputs
from .metrics import mean_score
from .options import FitOptions
from .pipeline import fit
from .prediction import input_values
from .result import Comparison, FitResult, LeftOut
from .sensor_faults import fill_gaps

_POWER = re.compile(r"power|leistung|(?<![a-z])(k?w|watt)(?![a-z])", re.IGNORECASE)
_SPEED = re.compile(r"rpm|drehzahl|spindle.?speed", re.IGNORECASE)
_METHOD = (
    "Only the cutting term was fitted; 'before' is without either model. The air-cutting model is as it was given, "
    "so any run that it was fitted on flatters these figures."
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
    term = min(fits, key=lambda one: sum(score.rmse_um for name in targets if (score := one.accuracy(name))))

    model = _joined(air_model, term.model)
    by_name = {scored.name: (run, scored) for run, scored in zip(runs, in_air, strict=True)}
    left_out = tuple(_whole_error(one, term.model.targets, by_name[one.name][1]) for one in term.left_out)
    notes = [f"{scored.name}: {note}" for scored in in_air for note in scored.notes]
    return FitResult(
        model,
        tuple(_series(model, by_name[one.name][0], one) for one in left_out),
        left_out,
        f"{term.method} {_METHOD}",
        findings=(*(finding for scored in in_air for finding in scored.findings), *term.findings),
        comparison=_comparison(term, fits, in_air),
        notes=(*notes, *term.notes),
        warnings=(*term.warnings, *([_POWER_ALONE] if len(term.model.inputs) == 1 else [])),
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
        return [options]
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


def _joined(air_model: Model, term: Model) -> Model:
    used = {item.name for part in term.parts for item in part.term.inputs}
    inputs = {item.name: item for item in air_model.inputs}
    for item in term.inputs:
        if item.name in used:
            inputs[item.name] = _shared_input(inputs[item.name], item) if item.name in inputs else item
    origin = {**term.origin, "added_to": dict(air_model.origin)}
    return Model(tuple(inputs.values()), air_model.targets, air_model.parts + term.parts, air_model.estimator, origin)


def _shared_input(in_air: Input, cutting: Input) -> Input:
    if in_air.kind != cutting.kind or (in_air.unit and cutting.unit and in_air.unit != cutting.unit):
        raise ModelError(
            f"{in_air.name!r} is a {in_air.kind} in {in_air.unit or 'no unit'} to the model given to --add-to, but a "
            f"{cutting.kind} in {cutting.unit or 'no unit'} in these runs. Log it the same way in both."
        )
    return in_air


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


def _comparison(best: FitResult, fits: Sequence[FitResult], in_air: Sequence[RunEvaluation]) -> tuple[Comparison, ...]:
    alone = [
        Comparison(name, "air-cutting model alone", {}, score.rmse_um)
        for name in best.model.targets
        if (score := mean_score([run.score(run.prediction.targets.index(name)) for run in in_air]))
    ]
    with_term = [
        replace(
            item,
            settings={"sources": [source.name for source in one.model.inputs], **item.settings},
            chosen=item.chosen and one is best,
        )
        for one in fits
        for item in one.comparison
        if item.family == "heat-sources"
    ]
    return (*alone, *with_term)
