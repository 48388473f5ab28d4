"""Reads a scenario: one of those built in, or a user's TOML file."""

import re
from pathlib import Path

from pydantic import ValidationError

from ..config.messages import SiteError, explain, suggestion
from ..config.site_file import read_toml
from .scenario import Scenario

FORMAT_VERSION = 1
_FOLDER = Path(__file__).parent / "scenarios"
BUILT_IN = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))


class ScenarioError(SiteError):
    """Holds every problem found in a scenario, a line each."""


def load_scenario(name_or_path: str | Path) -> Scenario:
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
        problems = [_reworded(problem) for problem in explain(error, Scenario)]
        causes = [problem for problem in problems if "after validation" not in problem]
        raise ScenarioError(path, causes or problems) from None


def _reworded(problem: str) -> str:
    """In the file's own terms: entries count from one, and times carry their unit."""
    problem = re.sub(r"^(\w+)\.(\d+)(\.|: )", lambda m: f"{m[1]} {int(m[2]) + 1}: ", problem.removeprefix(": "))
    problem = re.sub(r"(\w+)_s is missing\. Add it\.", r'\1 is missing. Add it, such as \1 = "90min".', problem)
    problem = re.sub(r"(Did you mean (?:lasts|at|every|random_every))_s", r"\1", problem)
    return re.sub(r"^(\w+): should be a valid tuple", r"\1 is a list. Head each entry [[\1]]", problem)
