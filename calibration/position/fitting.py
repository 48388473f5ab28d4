"""Fits an error that depends on position: a geometric profile plus thermal slopes (Chen 1996, eq. 2).

A row holds the error at one position only, so the slopes are not measured. They are first drawn out
of each run as smooth curves in time, and any family can then be fitted to those curves.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...models import Along, Array, Input, Model, ModelError, Part, Series, Term
from ...models.model_file import MAX_POWER
from ...models.schema import named_inputs
from .profile import LEAST_TRAVEL_MM, Geometry, stops_of
from .slopes import slope_curves

FitTerm = Callable[[Sequence[Input], Sequence[Series]], Term]


def fit_position(
    inputs: Sequence[Input],
    series: Sequence[Series],
    target: str,
    positions: Sequence[str],
    fit_term: FitTerm,
    order: int = 1,
) -> tuple[Part, ...]:
    """The profile, a thermal part for each power of position up to `order`, and any drift of the whole.

    Each series has one target, as measured. The first of `positions` is the slide's own; the profile
    depends on all. `fit_term` fits a family, and is shown no position.
    """
    inputs = tuple(inputs)
    columns = [inputs.index(item) for item in named_inputs(positions, inputs)]
    thermal = [column for column, item in enumerate(inputs) if item.kind != "position"]
    series = [run for run in series if np.isfinite(run.targets).any()]
    measured = [np.isfinite(run.targets[:, 0]) for run in series]
    at_mm = [run.values[rows][:, columns] for run, rows in zip(series, measured, strict=True)]
    require_stops(at_mm, target, positions[0], order)
    geometry = Geometry([inputs[column] for column in columns], np.vstack(at_mm))
    weight = np.concatenate([np.full(len(at), run.weight) for run, at in zip(series, at_mm, strict=True)])

    def thermal_part(wanted: Sequence[Array], along: Along | None) -> Part:
        runs = []
        for run, rows, values in zip(series, measured, wanted, strict=True):
            if np.isfinite(values).any():
                targets = np.full(run.targets.shape, np.nan)
                targets[rows, 0] = values
                runs.append(replace(run, values=run.values[:, thermal], targets=targets))
        return Part(fit_term([inputs[column] for column in thermal], runs), (target,), along)

    def left_by(parts: Sequence[Part]) -> list[Array]:
        model = Model(inputs, (target,), tuple(parts))
        return [
            (run.targets - model.simulate(run.time_s, run.values, run.reference))[rows, 0]
            for run, rows in zip(series, measured, strict=True)
        ]

    def profile_part(errors_um: Sequence[Array]) -> Part:
        return Part(geometry.fit(np.concatenate(errors_um), weight), (target,))

    times_s = [run.time_s[rows] - run.time_s[0] for run, rows in zip(series, measured, strict=True)]
    sensors = [column for column, item in enumerate(inputs) if item.kind == "temperature"]
    rises_k = [(run.values - run.reference)[rows][:, sensors] for run, rows in zip(series, measured, strict=True)]
    errors_um = left_by([])
    curves = slope_curves(times_s, at_mm, rises_k, errors_um, geometry, order)
    cold = profile_part([error - warm for error, warm in zip(errors_um, curves.thermal_um(), strict=True)])
    if "tables" in cold.term.parameters():  # the curves have taken up some of the ripple that the table now holds
        curves = slope_curves(times_s, at_mm, rises_k, left_by([cold]), geometry, order)
    from_mm = curves.stillest_mm()
    coefficients = curves.about(from_mm)
    parts = [
        thermal_part(
            [np.where(seen, run[:, power], np.nan) for run, seen in zip(coefficients, curves.seen, strict=True)],
            Along(positions[0], from_mm, power),
        )
        for power in range(1, order + 1)
    ]
    drift_um = np.concatenate([run[:, 0] for run in coefficients])
    if np.sqrt(np.mean(drift_um**2)) > curves.noise_um:
        parts.append(thermal_part(left_by([cold, *parts]), None))
    # Fitted to all that the thermal parts leave, the profile does not rest on the first rows alone.
    return profile_part(left_by(parts)), *parts


def require_stops(at_mm: Sequence[Array], target: str, slide: str, order: int) -> None:
    if not 1 <= order <= MAX_POWER:
        raise ModelError(f"--position-order is {order}. Give 1 to {MAX_POWER}.")
    travel_mm = np.ptp(np.vstack(at_mm)[:, 0]) if at_mm else 0.0
    stops = [len(stops_of(at[:, 0], travel_mm)) for at in at_mm]
    if max(stops, default=0) <= order or travel_mm < LEAST_TRAVEL_MM:
        raise ModelError(
            f"{target} is measured at {max(stops, default=0)} position(s) of {slide} in a run, over "
            f"{travel_mm:g} mm; a slope of order {order} needs {order + 1} or more, at least 1 mm apart. "
            "Measure at more stops, or fit without --position."
        )
