"""The table of a simulation's error without and with compensation."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING

from .tables import table_lines

if TYPE_CHECKING:
    from ...simulator.servers.trace import Trace


def tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_before_and_after(title: str, trace: "Trace", cancels: Mapping[str, str]) -> None:
    rows = [["axis", "error", "peak before", "peak after", "RMSE before", "RMSE after", "peak cut"]]
    for axis, target in cancels.items():
        cells = ["not measured"]
        if (before := trace.before(axis)) and (after := trace.after(axis)):
            cells = [f"{before.peak_um:.1f}", f"{after.peak_um:.1f}", f"{before.rmse_um:.2f}", f"{after.rmse_um:.2f}"]
            cells += [f"{before.peak_um / after.peak_um:.1f}x"] if after.peak_um else []
        rows.append([axis, target, *cells])
    print(title, *table_lines(rows, left=2), sep="\n", flush=True)
