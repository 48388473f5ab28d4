"""The tables of a simulation's error without and with compensation."""

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from .tables import table_lines

if TYPE_CHECKING:
    from ...simulator.bench.learning_run import Week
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


def print_weeks(title: str, weeks: Sequence["Week"]) -> None:
    rows = [["axis", "week", "probes", "no compensation", "last probe alone", "learning"]]
    for axis in weeks[0].error_um:
        for number, week in enumerate(weeks, 1):
            errors_um = week.error_um[axis], week.last_probe_um[axis], week.left_um[axis]
            rows.append([axis, str(number), str(week.probes), *(f"{um:.1f}" for um in errors_um)])
    print(title, *table_lines(rows, left=1), sep="\n", flush=True)
