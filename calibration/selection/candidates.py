"""The families that can be fitted, and the candidates that a fit compares."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, cast

from ...models import Input, ModelError, Series, Term
from ...models.heat_sources.settings import SETTINGS as HEAT_SOURCE_SETTINGS
from ..options import FitOptions
from ..position.screw import screw_candidates
from .few_runs import calls_for_caution

# Each family's fitting module under models/, simplest family first.
FITTERS = {
    "regression": "regression.fitting",
    "transfer": "transfer.fitting",
    "heat-sources": "heat_sources.identification",
    "diagram": "diagram.fitting",
    "neural": "neural.fitting",
}
WITHOUT_MEMORY = ("regression", "diagram", "neural")
# What `auto` compares, simplest first: a family, and which of its candidates.
AUTO = (("regression", 0), ("transfer", 0), ("regression", -1), ("diagram", 0), ("neural", 0))
FAVOURITE = "transfer"  # it has memory, weighs runs, and extrapolates along straight lines


class Fitter(Protocol):
    """A family's fitting module. It is given one target at a time."""

    def candidates(
        self, inputs: Sequence[Input], series: Sequence[Series], given: Mapping[str, str]
    ) -> list[dict[str, Any]]:
        """The settings worth comparing, simplest first, within those that the user has given."""
        ...

    def fit(self, inputs: Sequence[Input], series: Sequence[Series], settings: Mapping[str, Any]) -> Term: ...


@dataclass(frozen=True, eq=False)
class Candidate:
    family: str
    settings: Mapping[str, Any]

    def fit(self, inputs: Sequence[Input], series: Sequence[Series]) -> Term:
        return fitter(self.family).fit(inputs, series, self.settings)


def fitter(family: str) -> Fitter:
    if family not in FITTERS:
        raise ModelError(f"--family {family!r} is unknown. Use one of: auto, {', '.join(FITTERS)}, screw.")
    return cast(Fitter, importlib.import_module(f"...models.{FITTERS[family]}", __package__))


def candidates(options: FitOptions, inputs: Sequence[Input], series: Sequence[Series]) -> list[Candidate]:
    """Simplest first."""
    family, given = options.family, options.settings
    if family == "screw":
        return []
    if family == "transfer" and given.keys() & set(HEAT_SOURCE_SETTINGS):
        family = "heat-sources"
    if family != "auto":
        offered = [Candidate(family, settings) for settings in fitter(family).candidates(inputs, series, given)]
    elif given:
        raise ModelError(f"--set {min(given)}=... is a setting of one family. Name it with --family.")
    else:
        offered = [Candidate(name, fitter(name).candidates(inputs, series, {})[which]) for name, which in AUTO]
        if calls_for_caution(series):
            offered.insert(1, Candidate("transfer", {"cautious": True}))
    if "disagrees" in options.trust:
        return [replace(c, settings={**c.settings, "robust": False}) if c.family == "transfer" else c for c in offered]
    return offered


def screw_candidates_of(options: FitOptions, inputs: Sequence[Input]) -> list[Candidate]:
    """`inputs` include the positions. The screw makes a whole model by itself, and so has no `Fitter`."""
    if options.family == "screw" or (options.family == "auto" and options.position):
        fixed = {} if options.screw_fixed == "auto" else {"fixed": options.screw_fixed}
        return [Candidate("screw", settings) for settings in screw_candidates(inputs, {**options.settings, **fixed})]
    return []
