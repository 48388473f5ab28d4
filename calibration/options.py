"""What a user may tell a fit. Every default is the one for somebody who is no expert."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..models import ModelError

# What the fit finds and leaves out, unless told to trust it.
FAULTS = ("frozen", "over-range", "spike", "dead", "stuck", "jumping", "disagrees")


@dataclass(frozen=True)
class FitOptions:
    """Names of columns may be globs, except for `position`."""

    family: str = "auto"
    inputs: Sequence[str] = ()
    ignore: Sequence[str] = ()
    temperatures: Sequence[str] = ()
    loads: Sequence[str] = ()
    position: Sequence[str] = ()
    position_order: int = 1
    max_sensors: int | None = None
    trust: Sequence[str] = ()  # of FAULTS, or "all"
    settings: Mapping[str, str] = field(default_factory=dict)  # the family's own

    def __post_init__(self) -> None:
        for name in ("inputs", "ignore", "temperatures", "loads", "position", "trust"):
            if isinstance(value := getattr(self, name), str):
                object.__setattr__(self, name, (value,))
        if unknown := set(self.trust) - {*FAULTS, "all"}:
            raise ModelError(f"--trust {min(unknown)!r} is unknown. Use one of: {', '.join(FAULTS)}, all.")
        if "all" in self.trust:
            object.__setattr__(self, "trust", FAULTS)
        if self.max_sensors is not None and self.max_sensors < 1:
            raise ModelError(f"--max-sensors is {self.max_sensors}. Give 1 or more.")
