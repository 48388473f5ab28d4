"""The families that can be fitted, and the candidates that a fit compares."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, cast

from ..models import Input, ModelError, Series, Term

# Each family's fitting module under models/, simplest family first.
FITTERS = {
    "regression": "regression.fitting",
    "transfer": "transfer.fitting",
    "heat-sources": "heat_sources.identification",
    "diagram": "diagram.fitting",
    "neural": "neural.fitting",
}
AUTO = ("transfer",)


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
        raise ModelError(f"--family {family!r} is unknown. Use one of: auto, {', '.join(FITTERS)}.")
    return cast(Fitter, importlib.import_module(f"..models.{FITTERS[family]}", __package__))


def candidates(
    family: str, inputs: Sequence[Input], series: Sequence[Series], given: Mapping[str, str]
) -> list[Candidate]:
    if family != "auto":
        return [Candidate(family, settings) for settings in fitter(family).candidates(inputs, series, given)]
    if given:
        raise ModelError(f"--set {min(given)}=... is a setting of one family. Name it with --family.")
    return [Candidate(name, fitter(name).candidates(inputs, series, {})[0]) for name in AUTO]
