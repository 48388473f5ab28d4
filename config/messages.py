"""Problems in a site file, worded for the person who has to fix it."""

from collections.abc import Sequence

_MOST_PROBLEMS = 50  # about a screenful


class SiteError(ValueError):
    """Holds every problem found, a line each."""

    def __init__(self, where: object, problems: Sequence[str]) -> None:
        self.problems = tuple(problems)
        lines = [f"{where}: {problem}" for problem in problems[:_MOST_PROBLEMS]]
        super().__init__("\n".join(lines if len(problems) == 1 else [f"{len(problems)} problems", *lines]))
