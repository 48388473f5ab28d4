"""Fits the lags: many ridge regressions, averaged by how each does on left-out runs.

All of them are linear in the same features, so their average is one model and costs nothing to run.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..family import Array, Input, Series
from ..schema import Section, checked_settings
from .cautious import CautiousFit
from .features import Evidence, Features
from .lags import Lags
from .ridge import Grouping, fit_ridge, left_out_gains, mean_squares
from .sources import LINEAR_KINDS, Source, leftover_sources, linear_sources, product_sources
from .warm_fitting import with_warm_start


class _Style(NamedTuple):
    selective: bool  # learns which sensors and time constants matter, or treats them alike
    noise_share: float  # how much to guard against noise in the reference


_STYLES = (_Style(True, 0.02), _Style(False, 0.15))
_OBSERVATIONS = (4, 12, 40, 150)  # the ridge's strength, from strong to weak
_PRIORS = {"rise": 1.0, "load": 1.0, "load by load": 0.1, "load by level": 0.1, "rise by level": 0.03}
_DAYS_DIFFER_K = 0.5  # sensors of a rested machine stand to each other within this; few runs do not show it
_INNER_FOLDS = 8
_SHARPNESS = 3.0  # a member's share goes with its left-out RMSE to the minus this power
# The odds of the Bayesian model against the ridges: these at equal left-out RMSE, since the ridges' is optimistic.
_CAUTIOUS_ODDS, _CAUTIOUS_SHARPNESS = 2.0, 20.0
_LEAST_SHARE = 0.02  # a model with less is left out
# Few runs are trusted in full where the ridges miss left-out data by this share of the error, and not at all from twice
# that. The first is for time blocks of a single run, and the second for whole runs.
_BLOCKS_REPEAT, _RUNS_REPEAT = 0.018, 0.08
_DWARFS_DAYS_UM = 50.0  # trust also grows from this size of the error to twice it: days differ by far less
_MOST_OF_RIDGES = 0.8  # an average of two unlike models is safer than either


class Settings(Section):
    products: bool = True  # may use products of inputs
    robust: bool = True  # runs that disagree count for less
    warm_start: bool = True
    cautious: bool = False  # the Bayesian model, which is made for few runs, leads


def candidates(inputs: Sequence[Input], series: Sequence[Series], given: Mapping[str, str]) -> list[dict[str, Any]]:
    return [checked_settings(Settings, given, "transfer").model_dump(exclude_unset=True)]


def fit(inputs: Sequence[Input], series: Sequence[Series], settings: Mapping[str, Any]) -> Lags:
    chosen = checked_settings(Settings, settings, "transfer")

    def from_rest(runs: Sequence[Series]) -> Lags:
        return _cautious(inputs, runs, chosen) if chosen.cautious else _blend(inputs, runs, chosen)

    if not chosen.warm_start:
        return from_rest(series)
    return with_warm_start(from_rest, series, _DAYS_DIFFER_K if chosen.cautious else 0.0)


def run_weights(inputs: Sequence[Input], series: Sequence[Series], settings: Mapping[str, Any]) -> Array:
    """How much each run counts in `fit`, beside what its number of measurements would give it."""
    chosen = checked_settings(Settings, settings, "transfer")
    if chosen.cautious:
        return np.ones(len(series))
    weights = _average(Features(inputs, _sources(inputs, series, chosen)), series, chosen.robust)[1]
    return weights if len(weights) == len(series) else np.ones(len(series))


def _sources(inputs: Sequence[Input], series: Sequence[Series], chosen: Settings) -> list[Source]:
    sources = linear_sources(inputs, series)
    return sources + product_sources(inputs, series, sources) if chosen.products else sources


def _cautious(inputs: Sequence[Input], series: Sequence[Series], chosen: Settings) -> Lags:
    """The Bayesian model; together with the ridges, as far as the machine is seen to repeat itself."""
    features = Features(inputs, [s for s in _sources(inputs, series, chosen) if s.kind != "rise by level"])
    cautious = CautiousFit(features, series)
    gains, _, ridges_um = _average(features, series, chosen.robust)
    repeats_um = cautious.size_um * (_RUNS_REPEAT if len(series) > 1 else _BLOCKS_REPEAT)
    trust = float(np.clip(max(2 - ridges_um / repeats_um, cautious.size_um / _DWARFS_DAYS_UM - 1), 0, 1))
    share, credit = _MOST_OF_RIDGES * trust, trust + (1 - trust) * cautious.credit
    return features.term(credit * (share * gains + (1 - share) * cautious.gains))


def _blend(inputs: Sequence[Input], series: Sequence[Series], chosen: Settings) -> Lags:
    """The ridges; among many runs, together with a Bayesian model that also reads the leftover heat."""
    features = Features(inputs, _sources(inputs, series, chosen))
    gains, _, ridges_um = _average(features, series, chosen.robust)
    linear = linear_sources(inputs, series)
    if not (leftover := leftover_sources(linear, series)):
        return features.term(gains)
    own = Features(inputs, linear + leftover, series)
    cautious = CautiousFit(own, series)
    odds = _CAUTIOUS_ODDS * ((ridges_um + 1e-9) / (cautious.left_out_um(_INNER_FOLDS) + 1e-9)) ** _CAUTIOUS_SHARPNESS
    if (share := odds / (1 + odds)) < _LEAST_SHARE:
        return features.term(gains)
    both = Features(inputs, [*features.sources, *leftover], series)
    return both.term((1 - share) * both.gains_of(features, gains) + share * both.gains_of(own, cautious.gains))


def _average(features: Features, series: Sequence[Series], robust: bool) -> tuple[Array, Array, float]:
    """The members' gains, weights of the runs and left-out RMSE, each averaged by the members' shares."""
    evidence = features.evidence(series)
    members = _members(features, evidence, features.reference_noise(series), robust)
    gains, weights, errors_um = map(np.array, zip(*members, strict=True))
    share = ((errors_um.min() + 1e-9) / (errors_um + 1e-9)) ** _SHARPNESS
    share /= share.sum()
    return share @ gains, share @ weights / evidence.weight, float(share @ errors_um)


def _members(
    features: Features, evidence: Evidence, noise: Array, robust: bool
) -> Iterator[tuple[Array, Array, float]]:
    """Gains, run weights and left-out RMSE: with and without products, in each style, at each strength."""
    is_linear = np.isin(features.kind_of, LINEAR_KINDS)
    for used in [is_linear] if is_linear.all() else [is_linear, np.ones_like(is_linear)]:
        prior = np.array([_PRIORS[kind] for kind in features.kind_of[used]])
        kinds = np.unique(features.kind_of[used], return_inverse=True)[1]
        by_kind = Grouping(kinds, 0.5)
        by_source = Grouping(features.source_of[used], 2.0)
        by_lag = Grouping(kinds * len(features.time_constants_s) + features.lag_of[used], 2.0)
        for style in _STYLES:
            part = replace(evidence, whitened=evidence.whitened + style.noise_share * noise).of(np.flatnonzero(used))
            groupings = [by_kind, by_source, by_lag] if style.selective else [by_kind]
            for observations in _OBSERVATIONS:
                ridge = fit_ridge(part, prior, groupings, observations, robust)
                errors_um = np.sqrt(mean_squares(part.plain, left_out_gains(part, ridge, _INNER_FOLDS)))
                gains = np.zeros(len(used))
                gains[used] = ridge.gains
                yield gains, ridge.weight, float(np.average(errors_um, weights=evidence.weight))
