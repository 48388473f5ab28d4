"""The chosen models on their left-out runs as the daemon would run them: logged rows, sensor checks and all."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...models import Model, ModelError
from ...recordings import RunError
from ..cleaning.preparation import Prepared
from ..estimator_tuning.tuning import fit_safeguards
from ..result import LeftOut
from ..scoring.prediction import predict
from .comparison import Trial, joined
from .folds import Fold

_HARM, _HARM_UM = 1.25, 0.5  # checks that raise the left-out error by both this factor and this much are named
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class Validation:
    left_out: tuple[LeftOut, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def validate(data: Prepared, folds: Sequence[Sequence[Fold]], chosen: Sequence[Trial]) -> Validation:
    """`folds` and `chosen` have an entry for each target. The checks, too, are fitted without the left-out runs."""
    predicted_um = [np.full(run.targets.shape, np.nan) for run in data.series]
    unused: Counter[str] = Counter()
    notes, held_rows = [], 0
    for columns in _alike(folds):
        for index, fold in enumerate(folds[columns[0]]):
            parts = joined([part for column in columns for part in chosen[column].parts[index]])
            model = Model(data.inputs, tuple(data.targets[column] for column in columns), parts)
            whole = {number for number, rows in fold.tested if rows == slice(None)}
            training = [run for number, run in enumerate(data.series) if number not in whole]
            model = replace(model, estimator=fit_safeguards(model, training, ()))
            for number, rows in fold.tested:
                run = data.logged[number].rows(slice(rows.stop))
                try:
                    prediction = predict(model, run)
                except (RunError, ModelError):
                    notes.append(f"{run.name} lacks too much for the daemon to start, so it was judged as repaired.")
                    error_um = np.column_stack([chosen[column].predicted_um[number] for column in columns])
                else:
                    error_um = prediction.error_um
                    if rows.stop is None or index == len(folds[columns[0]]) - 1:  # a run's blocks count once
                        unused.update({outage.input for outage in prediction.outages})
                        held_rows += prediction.held_rows
                predicted_um[number][rows, columns] = error_um[rows]
    left_out = tuple(LeftOut(r.name, r.time_s, r.targets, um) for r, um in zip(data.series, predicted_um, strict=True))
    names = ", ".join(name for name, _ in unused.most_common(_MOST_NAMED))
    if unused:
        more = f" and {len(unused) - _MOST_NAMED} more" if len(unused) > _MOST_NAMED else ""
        notes.append(
            f"On left-out runs the daemon's checks set aside {names}{more} at times, and held {held_rows} rows."
        )
    warnings = []
    for column, (target, trial) in enumerate(zip(data.targets, chosen, strict=True)):
        checked_um = np.mean([score.rmse_um for run in left_out if (score := run.score(column))])
        if checked_um > max(_HARM * trial.rmse_um, trial.rmse_um + _HARM_UM):
            warnings.append(
                f"{target}: the left-out RMSE is {trial.rmse_um:.2f} µm on repaired data, and {checked_um:.2f} µm as "
                f"the daemon runs it. Check {names or 'the inputs'}, leave out what is unreliable with --ignore, or "
                "record more runs, so that the checks know more of a healthy machine."
            )
    return Validation(left_out, tuple(dict.fromkeys(notes)), tuple(warnings))


def _alike(folds: Sequence[Sequence[Fold]]) -> list[list[int]]:
    """The targets that are left out together, and so can be run as one model."""
    groups: dict[str, list[int]] = {}
    for column, own in enumerate(folds):
        groups.setdefault(repr([fold.tested for fold in own]), []).append(column)
    return list(groups.values())
