"""`thermcomp explain`: what was applied when this part was cut, and why?"""

import math
from typing import Annotated

import typer

from ...primitives.units import parse_duration
from ..display.tables import number, print_table, printable
from ..options.site import HistorySource, local_time, no_cycles, open_history, parse_moment


def command(
    site: HistorySource,
    at: Annotated[str, typer.Option(metavar="TIME", help='When the cut began: "2026-03-02 14:30", or "2h ago".')],
    lasting: Annotated[str, typer.Option("--for", metavar="10min", help="How long it took.")] = "1s",
) -> None:
    """Show what was applied at a time in the past, and why: offsets, model, inputs, faults and events."""
    from ...daemon.storage.explain import explain_period

    from_s = parse_moment(at, "--at")
    to_s = from_s + parse_duration(lasting, "--for")
    with open_history(site) as history:
        found = explain_period(history, from_s, to_s)
        if found is None:
            raise no_cycles(history)
    first = found.first
    print(f"At {local_time(found.utc_s)}: {', then '.join(found.modes)}, with model {found.model}.")
    if found.silent:
        print("That is its last cycle before the time asked for: the daemon was not running then, or kept no history.")
    if found.shadow:
        print("It ran in shadow: nothing was written.")
    for event in found.faults:
        print(printable(f"  {event.level}: {event.message}"))
    print("\nrequested = datum - predicted error; the limiter makes it the offset written.")
    rows = []
    for axis, (low_um, high_um) in found.applied_um.items():
        error_um, band_um, requested_um, written_um, applied_um = (
            first.get((role, axis, "um"), math.nan) for role in ("error", "band", "requested", "written", "readback")
        )
        numbers = (requested_um + error_um, error_um, band_um, requested_um, written_um, applied_um)
        rows.append([axis, *map(number, numbers), f"{number(low_um)} to {number(high_um)}"])
    print_table(("axis (um)", "datum", "error", "band", "requested", "written", "read back", "over the period"), rows)
    rows = [
        [name, number(value, ".6g"), unit, number(value - found.reference.get(name, math.nan), "+.1f")]
        for (role, name, unit), value in first.items()
        if role == "input"
    ]
    print_table(("input", "value", "unit", "rise since the reference"), rows)
    for title, events in (("before", found.before), ("meanwhile", found.during)):
        if events:
            print_table((title, ""), ([local_time(event.utc_s), event.message] for event in events))
