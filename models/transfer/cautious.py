"""The lags as one Bayesian linear model, which allows for every day having errors of its own.

    error = features · (gains + gains of the day) + a random walk from the reference + noise

What one run shows may belong to that day alone, and residuals within a run say almost nothing about the next. So the
sizes of these terms start from what real machines do, and the marginal likelihood moves them as far as the runs allow.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from .. import bayes
from ..family import Array, Series
from .features import Evidence, Features, count_k
from .ridge import Ridge, left_out_gains, mean_squares

_HOUR_S = 3600.0
_BIN_S, _FEWEST_BINS, _MOST_BINS = 900.0, 24, 120  # rows closer together than a bin say nothing new
_DAY_MEMORY_H = 12.0  # the gains of the day last about this long
_COARSE_K = 0.3  # a sensor with counts this large gets half the variance: its steps are not the machine's
# The variance of what all sensors share, a machine that warms as a whole, beside one sensor's own. A single run cannot
# tell the sensors apart, and leans on it more.
_TOGETHER, _TOGETHER_IN_ONE_RUN = 0.5, 3.0
_EVENNESS = 0.4  # 0 if a kelvin is a kelvin anywhere, 1 if each sensor matters alike however little it moves
_KINDS = {"rise": 1.0, "leftover": 0.9, "load": 2.0, "load by load": 0.7, "load by level": 0.3}
_STEEL_UM_PER_K = 5.0  # 0.4 m of steel; shared among the sensors, this is the least that gains are expected to be
_DAY_UM_PER_K = 0.07
_WALK_SHARE = 0.15  # of the error's size, after an hour
_BELIEF = 0.75  # no model of the residuals is quite right, so their likelihood counts for this share
# Many sensors can explain any few runs, so the likelihood asks for gains that are too large for another day. Their
# size is divided by the number of sensors to this power, and by less for a single run, whose gains the prior sets,
# and from this many runs on.
_CAUTION, _FEW_RUNS = 0.4, 4
_DAY_SHARE = 0.4  # of the size found: the rest is misfit that comes back every day, which the gains should follow
# In a single run, an error below this is no more than days differ by, and tells nothing of the next day. A model
# counts in full from twice this.
_ANY_DAY_UM, _ANY_DAY_UM_PER_K = 6.0, 1.5
# Many sensors explain all of one shift, even this share, which belongs to that day and duty alone. It is taken off
# between these numbers of sensors, and less so between these lengths of the run.
_OF_ONE_DAY, _MANY_SENSORS, _SHIFTS_H = 0.3, (10, 20), (8.0, 16.0)
_TAILS = 8.0  # degrees of freedom of the sizes' priors, so that strong evidence overrules them


class _Sizes(NamedTuple):
    """Natural logarithms of each size over its usual value."""

    gains: float = 0.0
    walk: float = 0.0
    day: float = 0.0
    noise: float = 0.0  # as a share of the walk
    loads: float = 0.0
    evenness: float = 0.0  # not a logarithm, but added to its usual value


_SPREAD = np.array(_Sizes(gains=0.25, walk=0.5, day=1.0, noise=0.3, loads=0.7, evenness=0.5))


class CautiousFit:
    """`gains` are those of the features. `credit`, from 0 to 1, is the share of them that other days may show."""

    def __init__(self, features: Features, series: Sequence[Series]) -> None:
        series = [run for run in series if np.isfinite(run.targets).any() and run.weight > 0]
        self._weights = np.array([run.weight for run in series]) / max(run.weight for run in series)
        self._hours, self._tables = zip(*(_binned(features, run) for run in series), strict=True)
        table = np.vstack(self._tables)
        self.size_um = max(float(np.sqrt(np.mean(table[:, -1] ** 2))), 1e-3)

        sources = [features.sources[number] for number in features.source_of]
        column = {item.name: index for index, item in enumerate(features.inputs)}
        coarse = np.median([count_k(run.values) for run in series], axis=0) / _COARSE_K
        self._of_sensor = np.isin(features.kind_of, ("rise", "leftover"))
        rises = features.kind_of == "rise"
        scale = np.array([source.size for source in sources])
        self._typical_k = float(np.sqrt(np.mean(scale[rises] ** 2))) if rises.any() else 1.0
        self._relative = np.where(self._of_sensor, scale / self._typical_k, 1.0)
        fineness = np.hypot(1, coarse[[column[source.drive[0].input] for source in sources]]) ** -1.0
        self._widths = np.array([_KINDS[kind] for kind in features.kind_of]) * np.where(self._of_sensor, fineness, 1.0)
        together = rises[:, None] * (features.lag_of[:, None] == np.unique(features.lag_of[rises]))
        self._together = together * np.sqrt(_TOGETHER if len(series) > 1 else _TOGETHER_IN_ONE_RUN)

        reach = float(np.sqrt(np.mean(np.sum((table[:, :-1] * self._prior_widths(_Sizes())) ** 2, axis=1))))
        sensors = len(np.unique(features.source_of[rises]))
        least_um = _STEEL_UM_PER_K * self._typical_k / np.sqrt(sensors) if sensors else 0.0
        self._gain_um = float(np.hypot(self.size_um / max(reach, 1e-6) / 2, least_um))
        found = _Sizes(*_climb(self._log_posterior, _SPREAD))
        caution = _CAUTION * np.log(max(sensors, 1)) * min(_FEW_RUNS / len(series), len(series) ** 2 / 4, 1.0)
        self._sizes = found._replace(gains=found.gains - caution, day=found.day + np.log(_DAY_SHARE))
        self.gains = self._mixing(self._sizes) @ self._posterior(self._sizes)[0].mean
        self.credit = 1.0
        if len(series) == 1 and sensors:
            rise_k = np.median(
                np.sqrt(np.mean((table[:, :-1] * scale)[:, rises & (features.lag_of == 0)] ** 2, axis=0))
            )
            any_day_um = max(min(_ANY_DAY_UM, _ANY_DAY_UM_PER_K * rise_k), 1e-6)
            self.credit = float(np.clip(self.size_um / any_day_um - 1, 0, 1))
            doubt = np.interp(sensors, _MANY_SENSORS, (0, 1)) * np.interp(self._hours[0][-1], _SHIFTS_H, (1, 0))
            self.credit *= 1 - _OF_ONE_DAY * float(doubt)

    def left_out_um(self, folds: int) -> float:
        """The mean RMSE of runs that are left out in turn, at these sizes."""
        mixing = self._mixing(self._sizes)
        plain = [np.column_stack([table[:, :-1] @ mixing, table[:, -1]]) for table in self._tables]
        evidence = Evidence(
            np.array([table.T @ table for table in self._whitened(self._sizes)[0]]),
            np.array([table.T @ table / len(table) for table in plain]),
            self._weights,
            np.arange(len(plain)),
        )
        ridge = Ridge(self.gains, np.full(mixing.shape[1], self._gain_width(self._sizes) ** -2), np.ones(len(plain)))
        return float(np.sqrt(mean_squares(evidence.plain, left_out_gains(evidence, ridge, folds))).mean())

    def _prior_widths(self, sizes: _Sizes) -> Array:
        # A source's size is the root of its rise, and the features are already divided by it.
        return self._widths * np.where(
            self._of_sensor, self._relative ** (1 - 2 * (_EVENNESS + sizes.evenness)), np.exp(sizes.loads)
        )

    def _gain_width(self, sizes: _Sizes) -> float:
        return self._gain_um * float(np.exp(sizes.gains))

    def _mixing(self, sizes: _Sizes) -> Array:
        """From weights that are independent and alike to the features' gains."""
        widths = self._prior_widths(sizes)
        return np.hstack([np.diag(widths), widths[:, None] * self._together])

    def _whitened(self, sizes: _Sizes) -> tuple[list[Array], float]:
        """Each run's weights and target with unit noise, and the logarithm of what that scaled them by."""
        mixing = self._mixing(sizes)
        walk_um = _WALK_SHARE * self.size_um * np.exp(sizes.walk)
        day_um = _DAY_UM_PER_K * self._typical_k * np.exp(sizes.day)
        whitened, log_scale = [], 0.0
        for hours, table, weight in zip(self._hours, self._tables, self._weights, strict=True):
            rows = table[:, :-1] @ mixing
            # The reference is a reading too, and its noise stays for the whole run.
            noise = 0.3 * np.exp(2 * sizes.noise) * (np.eye(len(hours)) + 1)
            covariance = walk_um**2 * (np.minimum(hours, hours[:, None]) + noise)
            covariance += day_um**2 * (rows @ rows.T) * np.exp(-np.abs(hours - hours[:, None]) / _DAY_MEMORY_H)
            root = np.linalg.cholesky(covariance / weight)
            whitened.append(
                solve_triangular(root, np.column_stack([rows, table[:, -1]]), lower=True, check_finite=False)
            )
            log_scale -= float(np.log(root.diagonal()).sum())
        return whitened, log_scale

    def _posterior(self, sizes: _Sizes) -> tuple[bayes.Gaussian, float]:
        whitened, log_scale = self._whitened(sizes)
        table = np.vstack(whitened)
        if len(table) > table.shape[1]:  # as many rows as columns say the same
            table = np.asarray(np.linalg.qr(table, mode="r"))
        prior = bayes.prior(np.full(table.shape[1] - 1, self._gain_width(sizes)))
        belief, log_evidence = bayes.condition(prior, table[:, :-1], table[:, -1], np.eye(len(table)))
        return belief, log_evidence + log_scale

    def _log_posterior(self, sizes: Array) -> float:
        log_prior = -(_TAILS + 1) / 2 * np.log1p((sizes / _SPREAD) ** 2 / _TAILS).sum()
        return _BELIEF * self._posterior(_Sizes(*sizes))[1] + float(log_prior)


def _binned(features: Features, run: Series) -> tuple[Array, Array]:
    """Hours since the reference, and the features with the target last, as means over short stretches."""
    rows = np.flatnonzero(np.isfinite(run.targets[:, 0]))
    elapsed_s = run.time_s[rows] - run.time_s[0]
    bins = np.clip(elapsed_s[-1] // _BIN_S, _FEWEST_BINS, _MOST_BINS)
    firsts = np.flatnonzero(np.diff((elapsed_s / (elapsed_s[-1] + 1e-3) * bins).astype(int), prepend=-1))
    table = np.column_stack([elapsed_s / _HOUR_S, features.table(run, rows), run.targets[rows]])
    means = np.add.reduceat(table, firsts) / np.diff(firsts, append=len(rows))[:, None]
    return means[:, 0], means[:, 1:]


def _climb(height: Callable[[Array], float], spread: Array) -> Array:
    """Uphill from zero along each axis in turn, in shrinking steps."""
    best = np.zeros(len(spread))
    highest = height(best)
    for size in (1.5, 0.6):
        for step in np.diag(size * spread):
            for direction in (step, -step):
                before = best
                while np.abs((trial := best + direction) / spread).max() < 12 and (found := height(trial)) > highest:
                    best, highest = trial, found
                if best is not before:
                    break
    return best
