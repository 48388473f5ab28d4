"""`thermcomp inspect`: how a log is read, and what looks wrong in it."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...primitives.units import duration
from ..display.tables import number, table_lines
from ..options.runs import reads_runs

if TYPE_CHECKING:
    from ...recordings import ReadOptions
    from ...recordings.joining import Reading


@reads_runs
def command(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A log, or a folder of files from one test.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw the columns: .png, .svg or .pdf.")] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Show how a log is read, and what looks wrong in it."""
    from ...recordings import RunError
    from ...recordings.inspection.description import describe
    from ...recordings.reading import read

    readings = read(run, options, lenient=True)
    first, *others = map(describe, readings)
    if as_json:
        print(json.dumps({"version": 1, **first, "other_runs": others}, indent=2, allow_nan=False))
    else:
        text = "\n\n".join(map(_as_text, (first, *others)))
        # A name from a file must not steer the terminal.
        print("".join(sign if sign.isprintable() or sign == "\n" else "?" for sign in text))
    if plot is not None:
        _draw(readings, plot, run)
    if error := readings[0].clock_error:
        raise RunError(error)


def _as_text(run: dict[str, Any]) -> str:
    summary = f"{run['name']}: {run['rows']:,} rows, {len(run['columns'])} columns"
    if run["period_s"] is not None:
        summary += f", {duration(run['duration_s'])}, a row every {duration(run['period_s'])}"
    lines = [summary]
    for facts in run["read_as"][:20]:
        lines += [facts["file"]] if len(run["read_as"]) > 1 else []
        lines += [f"  {key:<11}{value}" for key, value in facts.items() if key != "file"]
    if run["start"]:
        doubt = "".join(f" or {start}" for start in run["other_starts"])
        lines.append(f"  {'start':<11}{run['start']}{doubt and doubt + ' (--date-order; the run is the same)'}")
    lines += ["", *_column_table(run["columns"])]
    for title, items in (("Notes", run["notes"]), ("Looks wrong", run["findings"])):
        lines += ["", title, *(f"  {item}" for item in items)] if items else []
    return "\n".join(lines)


def _column_table(columns: list[dict[str, Any]]) -> list[str]:
    rows = [["column", "unit", "first", "min", "max", "missing", "longest gap"]]
    for column in columns:
        figures = [number(column[key], ".7g") for key in ("first", "minimum", "maximum")]
        gap = f"{column['longest_gap_rows']:,} rows" if column["missing"] else "-"
        rows.append([column["name"], column["unit"] or "-", *figures, f"{column['missing']:,}", gap])
    return table_lines(rows, left=2)


def _draw(readings: list["Reading"], path: Path, source: Path) -> None:
    from ...recordings.csv_writer import replacing
    from ...recordings.inspection.plot import FORMATS, plot_run

    if (file_format := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise ValueError(f"--plot {path}: end the name in .png, .svg or .pdf.")
    picture = plot_run(readings[0].run, file_format, timed=readings[0].clock_error is None)
    with replacing(path, [] if source.is_dir() else [source]) as file:
        file.buffer.write(picture)
    rest = " Give --sheet to draw another." if len(readings) > 1 else ""
    print(f"Drew {readings[0].run.name} in {path}.{rest}", file=sys.stderr)
