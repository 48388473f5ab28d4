"""`thermcomp fit`: from calibration runs to a validated model file."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..options.runs import reads_runs

if TYPE_CHECKING:
    from ...recordings import ReadOptions


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


@reads_runs
def command(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Logs, or folders of one test each.")],
    target: Annotated[list[str], _flag("--target", "COLUMN", "A measured error. Give it once per column.")],
    out: Annotated[Path, _flag("--out", "MODEL.json", "The model file to write.")],
    family: Annotated[
        str, _flag("--family", "NAME", "auto (the default), regression, neural, diagram, transfer or screw.")
    ] = "auto",
    inputs: Annotated[list[str] | None, _flag("--input", "GLOB", "Use only these columns.")] = None,
    ignore: Annotated[list[str] | None, _flag("--ignore", "GLOB", "Do not use these columns.")] = None,
    temperature: Annotated[
        list[str] | None, _flag("--temperature", "GLOB", "Take these columns as temperatures.")
    ] = None,
    load: Annotated[
        list[str] | None, _flag("--load", "GLOB", "Take these columns as loads: speed, power, feed.")
    ] = None,
    position: Annotated[
        list[str] | None,
        _flag("--position", "COLUMN", "The error depends on this position. The slide's own comes first."),
    ] = None,
    position_order: Annotated[
        int, _flag("--position-order", "N", "Thermal terms up to this power of position; 1 is a slope.")
    ] = 1,
    screw_fixed: Annotated[
        str,
        _flag("--screw-fixed", "END", "The ball screw is held at the low or high end, or both. The default finds out."),
    ] = "auto",
    max_sensors: Annotated[
        int | None, _flag("--max-sensors", "N", "Use only the N most useful temperature sensors.")
    ] = None,
    trust: Annotated[
        list[str] | None,
        _flag(
            "--trust", "FAULT", "Keep what looks frozen, over-range, spike, dead, stuck, jumping, disagrees; or all."
        ),
    ] = None,
    setting: Annotated[
        list[str] | None, _flag("--set", "KEY=VALUE", "A setting of the family, as in kernel=gaussian.")
    ] = None,
    add_to: Annotated[
        Path | None, _flag("--add-to", "AIR.json", "Fit a cutting term to what this model leaves over.")
    ] = None,
    report: Annotated[Path | None, _flag("--report", "FILE.html", "Also write a report with plots.")] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Fit a model to calibration runs, and say how it does on runs that it has not seen."""
    from ...calibration import fit
    from ...models import load_model, save_model
    from ...recordings import read_runs
    from ..display.fit_summary import describe

    _check_outputs([path for path in (out, report) if path], [*runs, *([add_to] if add_to else [])])
    choices = {
        "family": family,
        "inputs": inputs or (),
        "ignore": ignore or (),
        "temperatures": temperature or (),
        "loads": load or (),
        "position": position or (),
        "position_order": position_order,
        "screw_fixed": screw_fixed,
        "max_sensors": max_sensors,
        "trust": trust or (),
        "settings": _settings(setting or []),
    }
    read = read_runs(runs, options)
    for note in dict.fromkeys(note for run in read for note in run.notes):
        print(f"note: {note}", file=sys.stderr)
    with _progress_bar() as progress:
        if add_to:
            from ...calibration.cutting import add_cutting_term

            result = add_cutting_term(load_model(add_to), read, target, progress=progress, **choices)
        else:
            result = fit(read, target, progress=progress, **choices)
    save_model(result.model, out)
    print(describe(result))
    print(f"\nWrote {out}")
    if report:
        from ...calibration.report import write_fit_report

        write_fit_report(result, report)
        print(f"Wrote {report}")
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _settings(pairs: list[str]) -> dict[str, str]:
    for pair in pairs:
        if not all(pair.partition("=")):
            raise ValueError(f"--set {pair!r} needs a key and a value, as in kernel=gaussian.")
    return {key.strip(): value.strip() for key, _, value in (pair.partition("=") for pair in pairs)}


def _check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Before the work is done, so that a slip of the keyboard costs neither a log nor a minute."""
    read = [file for path in inputs for file in (path.iterdir() if path.is_dir() else [path])]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ValueError("--out and --report name the same file. Give each its own.")
    for path in outputs:
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"{path}: cannot be written. Name a file in a folder that exists.")
        if path.exists() and any(file.exists() and path.samefile(file) for file in read):
            raise ValueError(f"{path}: is one of the inputs, and would be overwritten. Name another file.")


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, float], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("cleaning", total=1.0)
        yield lambda doing, done: bar.update(task, description=doing, completed=done)
