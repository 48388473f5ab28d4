"""Reads a scenario: one of those built in, or a user's TOML file."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...config.messages import SiteError
from ...config.site_file import read_toml
from ...primitives.validation import Location, TomlWording, explain, suggestion
from ..machine.scenario import Scenario

FORMAT_VERSION = 1
_FOLDER = Path(__file__).parent / "scenarios"
BUILT_IN = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))


class ScenarioError(SiteError):
    """Holds every problem found in a scenario, a line each."""


def load_scenario(name_or_path: str | Path) -> Scenario:
    """A built-in scenario by its name, or a TOML file. Raises ScenarioError with every problem in it."""
    path = _FOLDER / f"{name_or_path}.toml" if name_or_path in BUILT_IN else Path(name_or_path)
    if not path.is_file():
        hint = suggestion(str(name_or_path), BUILT_IN)
        raise ScenarioError(path, [f"neither a file nor a built-in scenario. {hint}"])
    document = read_toml(path)
    version = document.get("version")
    if version is None:
        raise ScenarioError(path, [f"version is missing. Add version = {FORMAT_VERSION} at the top."])
    if isinstance(version, int) and version > FORMAT_VERSION:
        problem = f"version = {version} is newer than this thermcomp reads ({FORMAT_VERSION}). Upgrade."
        raise ScenarioError(path, [problem])
    try:
        return Scenario.model_validate(document)
    except ValidationError as error:
        # A list whose entries are wrong is also reported as too short, which would only mislead.
        problems = explain(error, Scenario, wording=_ScenarioWording())
        causes = [problem for problem in problems if "after validation" not in problem]
        raise ScenarioError(path, causes or problems) from None


class _ScenarioWording(TomlWording):
    """In the file's own terms: entries count from one, and times carry their unit."""

    def place(self, location: Location) -> str:
        if len(location) < 2 or not isinstance(location[1], int):
            return super().place(location)
        return f"{location[0]} {location[1] + 1}: {super().place(location[2:])}".removesuffix(": ")

    def unknown(self, place: str, key: str, known: Iterable[str]) -> str:
        return re.sub(
            r"(Did you mean (?:lasts|at|every|random_every|step))_s", r"\1", super().unknown(place, key, known)
        )

    def missing(self, place: str, hint: str) -> str:
        if place.endswith("_s"):
            return f'{place[:-2]} is missing. Add it, such as {place[:-2].split()[-1].split(".")[-1]} = "90min".'
        return super().missing(place, hint)

    def wrong(self, place: str, found: Any, wanted: str) -> str:
        if place.isidentifier() and wanted.startswith("should be a valid tuple"):
            return f"{place} is a list. Head each entry [[{place}]]."
        return super().wrong(place, found, wanted).removeprefix(": ")
