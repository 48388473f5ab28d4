"""`thermcomp replay`: the history through the step again."""

import math
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ..display.tables import print_table
from ..options.site import DEFAULT_SITE, From, HistorySource, To, local_time, open_history, period_s, refuse_to_replace


def command(
    site: HistorySource = DEFAULT_SITE,
    model: Annotated[
        Path | None, typer.Option(metavar="MODEL.json", help="Show what this model would have done instead.")
    ] = None,
    start: From = None,
    end: To = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Save both offsets for each cycle.")] = None,
) -> None:
    """Reproduce the recorded offsets exactly, or show what another model would have done. Writes to no machine."""
    from ...daemon.storage.replay import replay
    from ...models import load_model
    from ...recordings import write_csv
    from ...recordings.history.tables import utc_text

    if out:
        refuse_to_replace(out)
    other = load_model(model) if model else None
    with open_history(site) as history:
        period = period_s(history, start, end)
        columns = (column for _, stretch in history.stretches(*period) for column in stretch.columns)
        axes = list(dict.fromkeys(name for role, name, _ in columns if role == "written"))
        tallies: dict[str, tuple[int, float, float]] = dict.fromkeys(
            axes, (0, 0.0, 0.0)
        )  # cycles, sum of squares, peak
        first_difference_s = None

        def rows() -> Iterator[list[Any]]:
            nonlocal first_difference_s
            for utc_s, recorded_um, outputs in replay(history, *period, other):
                replayed_um = outputs.offsets_um
                if first_difference_s is None and replayed_um != recorded_um:
                    first_difference_s = utc_s
                for axis in recorded_um.keys() & replayed_um.keys() & tallies.keys():
                    cycles, squares_um2, peak_um = tallies[axis]
                    difference_um = abs(replayed_um[axis] - recorded_um[axis])
                    tallies[axis] = cycles + 1, squares_um2 + difference_um**2, max(peak_um, difference_um)
                yield [utc_text(utc_s), *(um.get(axis) for axis in axes for um in (recorded_um, replayed_um))]

        if out:
            header = [f"{axis} {role} (um)" for axis in axes for role in ("recorded", "replayed")]
            write_csv(out, ["utc", *header], rows())
        else:
            deque(rows(), maxlen=0)
    print_table(
        ("axis", "cycles", "RMS difference (um)", "peak difference (um)"),
        (
            [axis, str(cycles), f"{math.sqrt(squares_um2 / max(cycles, 1)):.4g}", f"{peak_um:.4g}"]
            for axis, (cycles, squares_um2, peak_um) in tallies.items()
        ),
    )
    if other is None and first_difference_s is not None:
        raise ValueError(
            f"the replay first differs from the record at {local_time(first_difference_s)}. "
            "Was it recorded by another version of thermcomp, or on another kind of processor?"
        )
    if other is None:
        print("Every recorded offset was reproduced exactly.")
