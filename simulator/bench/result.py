"""What a bench run gives: the truth about the machine, and what the daemon did and said."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...daemon import Event
from ..machine.network import Array
from ..servers.trace import Trace


@dataclass(frozen=True, eq=False)
class BenchResult(Trace):
    """A row for each cycle. Errors and offsets are in µm, tool against workpiece, so that they add up."""

    written_um: Mapping[str, Array]  # what the daemon sent in that cycle; NaN if nothing
    modes: NDArray[np.str_]  # the daemon's, or "stopped"
    latched: NDArray[np.bool_]  # the controller has lost the heartbeat or the valid flag
    events: tuple[tuple[float, Event], ...]
    probe_times_s: tuple[float, ...]
    ready: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))  # as the controller sees it

    def times_of(self, code: str, subject: str | None = None, *, cleared: bool = False) -> list[float]:
        """When an entry of the fault table was raised, or cleared."""
        return [
            time_s
            for time_s, event in self.events
            if event.code == code and event.cleared == cleared and subject in (None, event.subject)
        ]

    def between(self, from_s: float, to_s: float = math.inf) -> NDArray[np.bool_]:
        """Selects the rows from one time up to, but without, another."""
        return (self.time_s >= from_s) & (self.time_s < to_s)
