"""`thermcomp new-model`: a model that is ready to learn from probes."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..options.runs import reads_runs

if TYPE_CHECKING:
    from ...models import Model
    from ...recordings import ReadOptions

_Globs = list[str] | None


@reads_runs
def command(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A site file, or a log. It names the inputs.")],
    out: Annotated[Path, typer.Option(metavar="MODEL.json", help="Where to write the model.")],
    target: Annotated[
        _Globs, typer.Option(metavar="COLUMN...", help="The errors to learn. By default those of the site or --from.")
    ] = None,
    more_targets: Annotated[_Globs, typer.Argument(hidden=True, metavar="")] = None,
    start: Annotated[Path | None, typer.Option("--from", metavar="MODEL", help="Start from this model.")] = None,
    inputs: Annotated[_Globs, typer.Option("--input", metavar="GLOB", help="Use only these inputs.")] = None,
    ignore: Annotated[_Globs, typer.Option(metavar="GLOB", help="Leave these inputs out.")] = None,
    temperature: Annotated[_Globs, typer.Option(metavar="GLOB", help="A log's columns that are temperatures.")] = None,
    load: Annotated[_Globs, typer.Option(metavar="GLOB", help="A log's columns that are loads.")] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Make a model that learns the machine from its probes. It starts from zero, or from another model."""
    from ...models import load_model, model_from_json, model_to_json
    from ...recordings.csv_writer import replacing

    if more_targets and not target:
        raise ValueError(f"give one SOURCE, and put --target before {more_targets[0]!r} if that is a target.")
    if out.is_file() and out.suffix.lower() != ".json":
        raise ValueError(f"{out} exists and is no model file. Give another --out.")
    targets, first = [*(target or ()), *(more_targets or ())], load_model(start) if start else None
    if source.suffix.lower() == ".toml":
        from ...config import load_site
        from ...config.first_model import new_model_for_site

        model, notes = new_model_for_site(load_site(source), targets, first, inputs or (), ignore or ())
    else:
        from ...calibration.estimator_tuning.first_model import new_model_for
        from ...calibration.options import FitOptions
        from ...recordings import read_run

        if not (targets or first):
            raise ValueError("name the errors that probes will measure, as in --target dz_um.")
        kinds = FitOptions(inputs=inputs or (), ignore=ignore or (), temperatures=temperature or (), loads=load or ())
        model, notes = new_model_for(read_run(source, options), targets, first, kinds)
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    model_from_json(text := model_to_json(model), f"{out} was not written")
    with replacing(out, [source, *filter(None, [start])]) as file:
        file.write(text)
    _show(model, first, out)


def _show(model: "Model", first: "Model | None", out: Path) -> None:
    by_kind: dict[str, list[str]] = {}
    for signal in model.learning.signals if model.learning else ():
        by_kind.setdefault(signal.kind, []).append(signal.name)
    print(f"Wrote {out}. It learns {', '.join(model.targets)} from:")
    for kind, names in by_kind.items():
        print(f"  {kind}: {', '.join(names)}")
    if first and (new := [name for name in model.targets if name not in first.targets]):
        print(f"warning: the model of --from has no {', '.join(new)}, which starts from zero.", file=sys.stderr)
    print(f"Until probes teach it, it predicts {'as the model of --from does' if first else 'zero'}.")
