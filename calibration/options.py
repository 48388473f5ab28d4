"""What a user may tell a fit. Every default is the one for somebody who is no expert."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..models import ModelError

# What the fit finds and leaves out, unless told to trust it.
FAULTS = ("frozen", "over-range", "spike", "dead", "stuck", "jumping", "disagrees")
SCREW_ENDS = ("auto", "low", "high", "both")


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
    screw_fixed: str = "auto"  # the end of the first position's travel that holds its ball screw: low, high or both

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
        if self.screw_fixed not in SCREW_ENDS:
            raise ModelError(f"--screw-fixed {self.screw_fixed!r} is unknown. Use one of: {', '.join(SCREW_ENDS)}.")
        if self.screw_fixed != "auto" and not (self.position and self.family in ("auto", "screw")):
            raise ModelError("--screw-fixed is for a ball screw. Give --position with it, and no --family but screw.")
