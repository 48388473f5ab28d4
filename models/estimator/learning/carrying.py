"""What was learned goes into a model file, or over to another model."""

from dataclasses import replace

import numpy as np

from ... import bayes
from ...family import Array
from ...model import Model
from .columns import OUTPUT, Columns, with_weights
from .learner import Learner
from .lessons.lasting import Lasting
from .settings import Knowledge, Sizes
from .state import Learned

_TRIAL_ROWS, _TRIAL_STEP_S = 1500, 120.0  # two days: many times the slowest lag
_TRIAL_K = 3.0  # a usual rise


def written_down(learner: Learner, learned: Learned) -> Model:
    """An ordinary model with the weights in use, which is as sure of them as the learner is."""
    model, targets = learner.model, {}
    weights = [one.influence * one.belief.mean for one in learned.lasting]
    for own, known, one, used in zip(learner.columns, learner.known, learned.lasting, weights, strict=True):
        if not one.lessons:
            targets[model.targets[own.index]] = known
            continue
        rows = one.all_evidence().rows
        measured = rows @ (one.belief.mean - used)
        if not own.follows_position:  # The last column is the model's output, which now has the weights in it.
            rows = np.column_stack([rows[:, :-1], rows @ (own.written + used) * own.widths[-1]])
        sizes = np.clip(one.standing.sizes, 1e-4, 1e3).round(4).tolist()
        targets[model.targets[own.index]] = Knowledge(
            sizes=Sizes(**dict(zip(Sizes.model_fields, sizes, strict=True))),
            earned=np.clip(one.standing.earned, 0, 1e9).round(3).tolist(),
            lessons=known.lessons + one.lessons,
            **own.stored(bayes.Evidence(rows, measured)),
        )
    assert model.learning
    learning = model.learning.model_copy(update={"targets": targets})
    return replace(with_weights(model, learner.features, learner.columns, weights), learning=learning)


def handed_over(new: Learner, old: Learner, learned: Learned) -> Learned:
    """The lessons are measurements of the machine, so they hold for any model that reads what they were taught on."""
    lasting, logs = list(new.nothing.lasting), list(new.nothing.logs)
    if not set(old.features.names) <= set(new.features.names):
        return new.nothing
    new_um, old_um = _in_features(new), _in_features(old)
    for ours, name in zip(new.columns, new.model.targets, strict=True):
        if name not in old.model.targets:
            continue
        theirs = old.columns[old.model.targets.index(name)]
        shift = None
        if not (ours.follows_position or theirs.follows_position):
            new_raw = theirs.taken_from(new.features.names, new_um[ours.index, None])[0]
            shift = (new_raw - np.append(old_um[theirs.index], 0.0)) / theirs.widths
        elif _parts_of(new.model, name) != _parts_of(old.model, name):
            continue
        lasting[ours.index] = _moved(learned.lasting[theirs.index], theirs, lasting[ours.index], ours, shift)
        logs[ours.index] = learned.logs[theirs.index]
    return Learned(tuple(lasting), tuple(logs), learned.probes)


def _moved(old: Lasting, theirs: Columns, blank: Lasting, ours: Columns, shift: Array | None) -> Lasting:
    """`shift` are the weights by which the new model's output exceeds the old one's."""

    def moved(rows: Array, measured: Array) -> bayes.Evidence:
        more = 0 * measured if shift is None else rows @ shift
        raw = rows / theirs.widths + np.outer(more, [name == OUTPUT for name in theirs.names])
        return bayes.Evidence(ours.taken_from(theirs.names, raw) * ours.widths, measured - more)

    if not old.lessons:
        return blank
    evidence = blank.evidence
    if old.lessons > old.kept.size:  # Some have been summed up, together with the old model's calibration.
        evidence = bayes.summed(evidence, moved(*old.evidence))
    changes, change_um = moved(old.kept.changes, old.kept.change_um)
    kept = old.kept._replace(changes=changes, change_um=change_um)
    return replace(blank, evidence=evidence, kept=kept, standing=old.standing, before=old.before, lessons=old.lessons)


def _parts_of(model: Model, target: str) -> list[object]:
    return [(p.term.family, p.term.parameters(), p.along, p.scale) for p in model.parts if target in p.outputs]


def _in_features(learner: Learner) -> Array:
    """(targets, features): the weights that come closest to the model, on a made-up run that moves every input."""
    model, features = learner.model, learner.features
    if not (model.parts and features.size) or all(own.follows_position for own in learner.columns):
        return np.zeros((len(model.targets), features.size))
    assert model.learning
    signals = {signal.name: signal for signal in model.learning.signals}
    time_s = np.arange(0.0, _TRIAL_ROWS * _TRIAL_STEP_S, _TRIAL_STEP_S, dtype=float)
    values = np.zeros((_TRIAL_ROWS, len(model.inputs)))
    for column, item in enumerate(model.inputs):
        # Levels that look random, each held for 10 to 50 minutes.
        held = np.arange(_TRIAL_ROWS) // (5 + 7 * column % 21)
        levels = (np.sin(held * 12.9898 + column * 78.233) * 43758.5453) % 1.0 * (held > 0)
        if item.kind == "load" and item.name in signals:
            signal = signals[item.name]
            values[:, column] = signal.full * (levels.round() if signal.kind == "switch" else levels)
        else:
            values[:, column] = (item.range or (20.0,))[0] + _TRIAL_K * levels * (item.name in signals)
    rows = features.of_run(time_s, values) * features.prior_um
    output_um = model.simulate(time_s, values, values[0])
    return (np.linalg.solve(rows.T @ rows + 1e-3 * np.eye(features.size), rows.T @ output_um)).T * features.prior_um
