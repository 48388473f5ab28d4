"""`thermcomp record`: log a machine for calibration."""

import math
import sys
import time
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...primitives.units import parse_duration
from ..display.tables import number, printable, table_lines
from ..options.site import SiteFile
from ..process import exit_on_signal, run_until_stopped

if TYPE_CHECKING:
    from ...daemon.commissioning.record import Progress

_REDRAW_S = 0.25  # as fast as anyone reads


def command(
    site: SiteFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="The run to write. Default: run-DATE-TIME.csv.")
    ] = None,
    duration: Annotated[str | None, typer.Option(metavar="8h", help="Stop after this. Default: at Ctrl-C.")] = None,
) -> None:
    """Log every input and gauge to a run that `fit` reads. Needs no model, and writes nothing to the machine."""
    exit_on_signal()
    from rich.console import Console
    from rich.live import Live

    from ...config import load_site
    from ...daemon.commissioning.record import Progress, record

    settings = load_site(site)
    duration_s = math.inf if duration is None else parse_duration(duration, "--duration")
    out = out or Path(f"run-{datetime.now():%Y%m%d-%H%M%S}.csv")
    last, shown_s = Progress(0, 0.0, []), 0.0
    failing: set[str] = set()
    live = Live(
        console=Console(stderr=True, markup=False, highlight=False, emoji=False), auto_refresh=False, transient=True
    )

    def show(progress: Progress) -> None:
        nonlocal last, shown_s, failing
        last = progress
        if sys.stderr.isatty():
            if time.monotonic() - shown_s > _REDRAW_S:
                shown_s = time.monotonic()
                live.start()
                live.update(_table(progress, out), refresh=True)
        elif progress.rows:
            problems = {rule.name: item.problem for rule, item in progress.inputs if item.problem}
            for name in problems.keys() - failing:
                print(printable(f"at {progress.elapsed_s:.0f} s, {name}: {problems[name]}"), file=sys.stderr)
            failing = set(problems)

    try:
        run_until_stopped(record(settings, out, duration_s, show))
    finally:
        live.stop()
    if not last.rows:
        why = next((f" ({rule.name}: {item.problem})" for rule, item in last.inputs if item.problem), "")
        raise ValueError(f"nothing could be read{why}. Run `thermcomp check {site} --connect --no-model`.")
    print(f"Recorded {last.rows} rows over {timedelta(seconds=round(last.elapsed_s))} to {out}.")


def _table(progress: "Progress", out: Path) -> str:
    rows = [("input", "value", "unit", "")]
    for rule, item in progress.inputs:
        rows.append((rule.name, number(None if item.problem else item.good, ".6g"), rule.unit, item.problem or ""))
    title = f"{out}: {progress.rows} rows, {timedelta(seconds=round(progress.elapsed_s))}. Ctrl-C stops."
    return "\n".join(table_lines([*rows, (title,)]))
