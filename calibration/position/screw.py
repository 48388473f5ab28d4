"""Fits a ball screw by zones: a few numbers of its heat equation by search, and all gains by least squares."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np
from pydantic import Field
from scipy import optimize

from ...models import Array, Input, ModelError, Part, Series
from ...models.folds import fold_numbers
from ...models.schema import Section, checked_settings, named_inputs
from ...models.screw.screw import Screw, Work
from ...models.screw.settings import MOST_ZONES, Lag, ScrewSettings, usual_lags
from .fitting import require_stops
from .profile import Geometry
from .screw_inputs import air_of, feeds_of, telling_inputs, warm_start_of

INPUT_LAGS_S = (120.0, 2400.0)  # a sensor tells of the part that it sits on, and of its neighbours
_TRIED_TIME_CONSTANTS_S = (900.0, 3600.0)  # a thin screw and a thick one, to tell the fixed end with
_FOLDS = 5  # to choose inputs with
_MOST_INPUTS = 4  # beside feed and air
_WORTH_AN_INPUT = 0.05  # the share of the left-out RMSE that it must save
_RIDGE = 0.03  # a lag's gain counts as if rows of this share of its own size said zero
_MOST_STEPS = 15  # of the search; it settles in about eight
_DIGITS = 5
# What the search varies: first guess, lowest and highest. It works on their logarithms.
_SEARCHED = {
    "time_constant_s": (2400.0, 120.0, 30_000.0),
    "cooling_by_feed": (0.7, 0.01, 10.0),
    "conduction_mm2_per_s": (12.0, 4.0, 30.0),  # steel has 12; the grease and the nut carry more along
    "feed_power": (1.2, 0.6, 2.0),  # 1 for dry friction, 5/3 for a film of oil
    "bearing_loss_per_s": (1e-3, 1e-5, 0.05),
}
_PULL = 0.3  # towards the first guess, in µm for a factor of e: it settles what the runs leave open
_NEVER_FREE = 1e3  # a pretension, as a share of `growth_um`, that no growth reaches
_PRETENSIONS = (_NEVER_FREE, 0.75, 0.5, 0.25)  # tried as shares of the largest growth in the runs


class _Given(Section):
    fixed: Literal["auto", "low", "high", "both"] = "auto"
    feed: str = "auto"  # or an input, or "none"
    zones: int = Field(default=12, ge=2, le=MOST_ZONES)


def screw_candidates(inputs: Sequence[Input], given: Mapping[str, str]) -> list[dict[str, Any]]:
    """The settings worth comparing. `inputs` are all of them, with the positions."""
    if not any(item.kind == "position" for item in inputs):
        raise ModelError("--family screw follows the nut along its axis. Name that axis's column with --position.")
    found = checked_settings(_Given, given, "screw")
    if found.feed not in ("auto", "none"):
        named_inputs([found.feed], [item for item in inputs if item.kind == "load"])
    return [found.model_dump(exclude_defaults=True)]


def fit_screw(
    inputs: Sequence[Input], series: Sequence[Series], target: str, positions: Sequence[str], given: Mapping[str, Any]
) -> tuple[Part, ...]:
    """The geometric profile and the screw. The first of `positions` is the screw's own."""
    wanted = _Given(**given)
    runs = _Runs(inputs, [run for run in series if np.isfinite(run.targets).any()], target, positions)
    air = air_of(inputs, runs.series)
    feeds = feeds_of(inputs, wanted.feed)
    ends = ("low", "high", "both") if wanted.fixed == "auto" else (wanted.fixed,)
    guesses: dict[str, Any] = {name: first for name, (first, _, _) in _SEARCHED.items()}
    air_lags = [lag for lag in usual_lags(air) if lag.input]
    bare = ScrewSettings(
        position=positions[0], travel_mm=runs.travel_mm, zones=wanted.zones, fixed="low", growth_um=1, **guesses
    )
    # Lags of the heat could stand in for either end, so the end is told without them.
    trials = (
        _changed(bare, feed=feed, feed_scale=scale, fixed=end, time_constant_s=seconds, lags=air_lags)
        for (feed, scale), end, seconds in product(feeds, ends, _TRIED_TIME_CONSTANTS_S)
    )
    best = min((each for trial in trials for each in runs.pretensioned(trial)), key=runs.misfit_um2)
    best = _changed(best, lags=usual_lags(air))
    best = runs.searched(best)
    others = [name for name in telling_inputs(inputs, runs.series, air) if name != best.feed]
    if (more := runs.with_useful_inputs(best, others)) is not best:
        best = runs.searched(more)

    solved = runs.solved(best)
    unit = Screw(inputs, _changed(best, growth_um=0.0, pretension_um=0.0))
    gains = np.append(solved.gains, np.zeros(len(unit.feature_widths) - len(solved.gains)))
    fitted = unit.with_weights(gains).settings
    if best.fixed == "both" and best.pretension_um < _NEVER_FREE:
        fitted = _changed(fitted, pretension_um=best.pretension_um * abs(fitted.growth_um))
    else:
        fitted = _changed(fitted, pretension_um=bare.pretension_um)
    fitted = _changed(fitted, warm_start=warm_start_of(Screw(inputs, fitted), inputs, runs.series, air))
    screw = Screw(inputs, ScrewSettings.model_validate(_rounded(fitted.model_dump())))
    return Part(runs.geometry.fit(solved.cold_um, runs.weight), (target,)), Part(screw, (target,))


@dataclass(frozen=True, eq=False)
class _Solved:
    gains: Array
    residual_um: Array  # the weighted rows, then the ridge's
    cold_um: Array  # the measurements less the screw's part


class _Runs:
    """The measured rows, and what a screw with given settings leaves of them."""

    def __init__(self, inputs: Sequence[Input], series: Sequence[Series], target: str, slides: Sequence[str]) -> None:
        self.inputs, self.series = tuple(inputs), series
        columns = [self.inputs.index(item) for item in named_inputs(slides, inputs)]
        self.measured = [np.isfinite(run.targets[:, 0]) for run in series]
        pairs = list(zip(series, self.measured, strict=True))
        at_mm = [run.values[rows][:, columns] for run, rows in pairs]
        require_stops(at_mm, target, slides[0], 1)
        self.geometry = Geometry([inputs[column] for column in columns], np.vstack(at_mm))
        everywhere_mm = np.concatenate([run.values[:, columns[0]] for run in series])
        self.travel_mm = [float(math.floor(everywhere_mm.min())), float(math.ceil(everywhere_mm.max()))]
        self.error_um = np.concatenate([run.targets[rows, 0] for run, rows in pairs])
        self.weight = np.concatenate([np.full(rows.sum(), run.weight) for run, rows in pairs])
        self._profile = self.geometry.columns(self.geometry.at_mm)
        self._folds = fold_numbers(np.repeat(np.arange(len(series)), [len(at) for at in at_mm]), _FOLDS)
        self._work: dict[tuple[str | None, int], Work] = {}

    def _modes(self, screw: Screw, number: int) -> tuple[Array, Array]:
        """In the measured rows of one run, with their positions."""
        run, settings, rows = self.series[number], screw.settings, self.measured[number]
        values = run.values[:, [self.inputs.index(item) for item in screw.inputs]]
        if (key := (settings.feed, number)) not in self._work:  # the path is slow to follow, and never changes
            self._work[key] = Screw(self.inputs, _changed(settings, feed_power=1.0)).work(run.time_s, values, values[0])
        speed, _, borders = self._work[key]
        heat = speed**settings.feed_power
        work = Work(speed, heat, borders * (heat / np.where(speed > 0, speed, 1))[:, None])
        return screw.run_modes(run.time_s, values, values[0], work)[rows], values[rows, 0]

    def _columns(self, settings: ScrewSettings) -> Array:
        screw = Screw(self.inputs, settings)
        return np.vstack([screw.gain_columns(*self._modes(screw, number)) for number in range(len(self.series))])

    def _solve(self, columns: Array, rows: Any = slice(None)) -> tuple[Array, Array]:
        root = np.sqrt(self.weight[rows])
        design = np.column_stack([columns, self._profile])[rows] * root[:, None]
        ridge = np.zeros((columns.shape[1] - 1, design.shape[1]))
        np.fill_diagonal(ridge[:, 1:], _RIDGE * np.linalg.norm(design[:, 1 : columns.shape[1]], axis=0))
        design, wanted = np.vstack([design, ridge]), np.append(self.error_um[rows] * root, ridge[:, 0])
        sizes = np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
        coefficients = np.linalg.lstsq(design / sizes, wanted, rcond=None)[0] / sizes
        return coefficients, design @ coefficients - wanted

    def solved(self, settings: ScrewSettings) -> _Solved:
        columns = self._columns(settings)
        coefficients, residual_um = self._solve(columns)
        gains = coefficients[: columns.shape[1]]
        return _Solved(gains, residual_um, self.error_um - columns @ gains)

    def misfit_um2(self, settings: ScrewSettings) -> float:
        return float((self.solved(settings).residual_um ** 2).sum())

    def pretensioned(self, settings: ScrewSettings) -> list[ScrewSettings]:
        if settings.fixed != "both":
            return [settings]
        screw = Screw(self.inputs, settings)
        most = max((self._modes(screw, n)[0] @ screw.modes.free[-1]).max() for n in range(len(self.series)))
        return [_changed(settings, pretension_um=share * most if share < 1 else share) for share in _PRETENSIONS]

    def searched(self, settings: ScrewSettings) -> ScrewSettings:
        ranges = dict(_SEARCHED)
        if settings.fixed == "both" and 0 < settings.pretension_um < _NEVER_FREE:
            ranges["pretension_um"] = (settings.pretension_um, settings.pretension_um / 30, settings.pretension_um * 30)
        first, low, high = np.log(list(ranges.values())).T

        def at(logs: Array) -> ScrewSettings:
            return _changed(settings, **dict(zip(ranges, np.exp(logs).tolist(), strict=True)))

        def residual_um(logs: Array) -> Array:
            return np.append(self.solved(at(logs)).residual_um, _PULL * (logs - first))

        start = np.log([getattr(settings, name) for name in ranges]).clip(low, high)
        return at(optimize.least_squares(residual_um, start, bounds=(low, high), ftol=1e-3, max_nfev=_MOST_STEPS).x)

    def with_useful_inputs(self, settings: ScrewSettings, names: Sequence[str]) -> ScrewSettings:
        """Adds one input at a time, for as long as that predicts left-out rows clearly better."""
        lags = {name: [Lag(input=name, time_constant_s=seconds) for seconds in INPUT_LAGS_S] for name in names}
        offered = {name: self._columns(_changed(settings, lags=own))[:, 1:] for name, own in lags.items()}
        columns = self._columns(settings)
        rmse_um = self._left_out_um(columns)
        for _ in range(min(_MOST_INPUTS, len(offered))):
            tried_um, name = min((self._left_out_um(np.hstack([columns, own])), n) for n, own in offered.items())
            if tried_um > (1 - _WORTH_AN_INPUT) * rmse_um:
                break
            columns, rmse_um = np.hstack([columns, offered.pop(name)]), tried_um
            settings = _changed(settings, lags=[*settings.lags, *lags[name]])
        return settings

    def _left_out_um(self, columns: Array) -> float:
        design, left_um = np.column_stack([columns, self._profile]), self.error_um.copy()
        for fold in np.unique(self._folds):
            left_um[self._folds == fold] -= design[self._folds == fold] @ self._solve(columns, self._folds != fold)[0]
        return math.sqrt(np.average(left_um**2, weights=self.weight))


def _changed(settings: ScrewSettings, **changes: Any) -> ScrewSettings:
    return settings.model_copy(update=changes)


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_rounded(inner) for inner in value]
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value
