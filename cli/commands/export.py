"""`thermcomp export`: history as CSV."""

from pathlib import Path
from typing import Annotated

import typer

from ..options.site import From, HistorySource, To, open_history, period_s, refuse_to_replace


def command(
    site: HistorySource,
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="The file to write.")],
    start: From = None,
    end: To = None,
    events: Annotated[bool, typer.Option("--events", help="The events instead of the cycles.")] = False,
) -> None:
    """Write a period of the history to CSV: inputs, state, and requested, written and read-back offsets."""
    from ...recordings.history.tables import export_cycles, export_events

    refuse_to_replace(out)
    with open_history(site) as history:
        (export_events if events else export_cycles)(history, out, *period_s(history, start, end))
    print(f"Wrote {out}.")
