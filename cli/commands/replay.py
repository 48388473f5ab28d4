"""`thermcomp replay`: the history through the step again."""

from pathlib import Path
from typing import Annotated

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
    from ...daemon.storage.replay_comparison import compare_replay
    from ...models import load_model

    if out:
        refuse_to_replace(out)
    other = load_model(model) if model else None
    with open_history(site) as history:
        axes, first_difference_s = compare_replay(history, *period_s(history, start, end), other, out)
    rows = ([axis, str(d.cycles), f"{d.rms_um:.4g}", f"{d.peak_um:.4g}"] for axis, d in axes.items())
    print_table(("axis", "cycles", "RMS difference (um)", "peak difference (um)"), rows)
    if other is None and first_difference_s is not None:
        raise ValueError(
            f"the replay first differs from the record at {local_time(first_difference_s)}. "
            "Was it recorded by another version of thermcomp, or on another kind of processor?"
        )
    if other is None:
        print("Every recorded offset was reproduced exactly.")
