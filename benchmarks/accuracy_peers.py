"""scikit-learn and SysIdentPy, used as an engineer who has cleaned the logs by eye would use them."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from accuracy_data import Predictor, Task, live_um
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.model_selection import GroupKFold, KFold
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from thermcomp.models import Array
from thermcomp.recordings import Run

_PROBE_INTERVAL_S = 900
_RIDGE_LAGS_S, _RIDGE_ROWS = np.array([120.0, 900.0, 3600.0]), 5000
_FROLS_VARIANTS = (("NARMAX", 60.0), ("NARMAX", 300.0), ("NFIR", 120.0))  # with and without feedback; sample time


def _names(like: Run, task: Task) -> list[str]:
    return [column.name for column in like.columns if column.name not in (*task.targets, *task.faulty, task.position)]


def _features(run: Run, task: Task, like: Run) -> Array:
    """Temperature rises and loads; along a slide, also those times the position, and its powers."""
    names = _names(like, task)
    columns = [_resampled(run.time_s, run.time_s, run.column(name).values) for name in names]
    features = np.column_stack(
        [values if name in task.loads else values - values[0] for name, values in zip(names, columns, strict=True)]
    )
    if task.position is None:
        return features
    metres = run.positions_mm(task.position)[:, None] / 1000
    return np.hstack([features, features * metres, metres ** np.arange(1, 5)])


def _resampled(at_s: Array, time_s: Array, values: Array, longest_gap_s: float = np.inf) -> Array:
    known = np.isfinite(values)
    time_s, values = time_s[known], values[known]
    before = time_s[np.maximum(np.searchsorted(time_s, at_s, "right") - 1, 0)]
    after = np.append(time_s, np.inf)[np.searchsorted(time_s, at_s)]
    return np.where(after - before <= longest_gap_s, np.interp(at_s, time_s, values), np.nan)


def _targets(run: Run, task: Task, at_s: Array) -> Array:
    """Probe readings are joined by lines, or the few of them would count for nothing beside the dense logs."""
    if task.position:
        return live_um(run, task)
    return np.column_stack([_resampled(at_s, run.time_s, um, _PROBE_INTERVAL_S) for um in live_um(run, task).T])


def _scikit_learn(make: Callable[[], Any], runs: Sequence[Run], task: Task) -> Predictor:
    features = np.vstack([_features(run, task, runs[0]) for run in runs])
    targets_um = np.vstack([_targets(run, task, run.time_s) for run in runs])
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fitted = [make().fit(features[np.isfinite(um)], um[np.isfinite(um)]) for um in targets_um.T]
    return lambda run: np.column_stack([one.predict(_features(run, task, runs[0])) for one in fitted])


def linear(runs: Sequence[Run], task: Task) -> Predictor:
    return _scikit_learn(LinearRegression, runs, task)


def network(runs: Sequence[Run], task: Task) -> Predictor:
    def make() -> Any:
        # All 150 epochs are run: on scaled targets the default tolerance would stop it after a few.
        net = MLPRegressor(hidden_layer_sizes=(20,), activation="logistic", max_iter=150, tol=0, random_state=0)
        return TransformedTargetRegressor(make_pipeline(StandardScaler(), net), transformer=StandardScaler())

    return _scikit_learn(make, runs, task)


def boosting(runs: Sequence[Run], task: Task) -> Predictor:
    return _scikit_learn(lambda: HistGradientBoostingRegressor(random_state=0), runs, task)


def _lagged(run: Run, task: Task, like: Run) -> Array:
    """Rises and loads as they are and through lags; along a slide, as in `_features`."""
    now = _features(run, replace(task, position=None, faulty=(*task.faulty, task.position or "")), like)
    lagged = np.zeros((len(now), len(_RIDGE_LAGS_S), now.shape[1]))
    for row, step_s in enumerate(np.diff(run.time_s), 1):
        lagged[row] = now[row] + np.exp(-step_s / _RIDGE_LAGS_S[:, None]) * (lagged[row - 1] - now[row])
    features = np.hstack([now, lagged.reshape(len(now), -1)])
    if task.position is None:
        return features
    metres = run.positions_mm(task.position)[:, None] / 1000
    return np.hstack([features, features * metres, metres ** np.arange(5)])


def ridge(runs: Sequence[Run], task: Task) -> Predictor:
    """With no intercept. The strength is the best on left-out runs, or on time blocks of a single run."""
    tables = [_lagged(run, task, runs[0]) for run in runs]
    features, run_of = np.vstack(tables), np.repeat(np.arange(len(runs)), list(map(len, tables)))
    # A kelvin is a kelvin anywhere. Loads, and the powers of a position, are scaled to a rise of 10 K.
    names = _names(runs[0], task)
    is_rise = np.resize([name not in task.loads for name in names], features.shape[1])
    is_rise[-5:] &= task.position is None
    scale = np.where(is_rise, 1.0, np.maximum(np.abs(features).max(axis=0), 1e-9) / 10)
    gains = []
    for um in np.vstack([_targets(run, task, run.time_s) for run in runs]).T:
        rows = np.flatnonzero(np.isfinite(um))
        rows = rows[:: len(rows) // _RIDGE_ROWS + 1]
        count = len(np.unique(run_of[rows]))
        folds = list(GroupKFold(min(count, 5)).split(rows, groups=run_of[rows]) if count > 1 else KFold(5).split(rows))
        strengths = len(rows) * np.logspace(-5, 2, 15)
        found = RidgeCV(strengths, fit_intercept=False, cv=folds, scoring="neg_root_mean_squared_error")
        gains.append(found.fit(features[rows] / scale, um[rows]).coef_ / scale)
    return lambda run: _lagged(run, task, runs[0]) @ np.transpose(gains)


def frols(runs: Sequence[Run], task: Task) -> Predictor:
    """Linear models by FROLS and AIC. Each target takes the variant that free-runs best on the fitted runs."""
    variants = [_frols(runs, task, *variant) for variant in _FROLS_VARIANTS]
    errors = [
        sum(np.sqrt(np.nanmean((live_um(run, task) - variant(run)) ** 2, axis=0)) for run in runs)
        for variant in variants
    ]
    best = np.argmin(errors, axis=0)
    return lambda run: np.choose(best, [variant(run) for variant in variants])


def _frols(runs: Sequence[Run], task: Task, model_type: str, period_s: float) -> Predictor:
    from sysidentpy.basis_function import Polynomial
    from sysidentpy.model_structure_selection import FROLS
    from sysidentpy.parameter_estimation import LeastSquares

    class WithinRuns(Polynomial):
        """FROLS takes one unbroken series. Blank regressors keep a row across a seam out of the fit."""

        unbroken: Array

        def fit(self, *arguments: Any, **keywords: Any) -> Array:
            return super().fit(*arguments, **keywords) * self.unbroken[:, None]

    def evenly(run: Run) -> tuple[Array, Array]:
        """Its lags start at 1, so each input is also given a row early: u(k) beside u(k-1)."""
        at_s = np.arange(run.time_s[0], run.time_s[-1] + period_s, period_s)
        features = _features(run, task, runs[0]).T
        return at_s, np.column_stack(
            [np.interp(at_s + ahead, run.time_s, u) for ahead in (0, period_s) for u in features]
        )

    sampled = [evenly(run) for run in runs]
    features = np.vstack([values for _, values in sampled])
    varies = np.ptp(features, axis=0) > 0
    targets_um = np.vstack([_targets(run, task, at_s) for run, (at_s, _) in zip(runs, sampled, strict=True)])
    sample = np.concatenate([np.arange(len(at_s)) for at_s, _ in sampled])
    fitted = []
    for um in targets_um.T:
        known, basis = np.isfinite(um), WithinRuns(degree=1)
        basis.unbroken = np.diff(sample[known]) == 1
        model = FROLS(
            ylag=1,
            xlag=[[1]] * varies.sum(),
            n_info_values=20,
            model_type=model_type,
            basis_function=basis,
            estimator=LeastSquares(),
        )
        with warnings.catch_warnings(action="ignore"):
            fitted.append(model.fit(X=features[known][:, varies], y=um[known, None]))

    def predict(run: Run) -> Array:
        at_s, values = evenly(run)
        outputs = [model.predict(X=values[:, varies], y=np.zeros((len(values), 1)))[:, 0] for model in fitted]
        return np.column_stack([np.interp(run.time_s, at_s, um) for um in outputs])

    return predict
