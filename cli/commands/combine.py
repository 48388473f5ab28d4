"""`thermcomp combine`: adds model files together."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer


def command(
    models: Annotated[list[Path], typer.Argument(metavar="MODEL...", help="The model files to add up.")],
    out: Annotated[Path, typer.Option(metavar="MODEL.json", help="The model file to write.")],
    volumetric: Annotated[
        str | None,
        typer.Option(metavar="LAYOUT", help="The targets are error components of this machine, such as XYFZ."),
    ] = None,
    position: Annotated[
        list[str] | None, typer.Option(metavar="INPUT", help="With --volumetric: X, then Y, then Z.")
    ] = None,
    tool_length: Annotated[
        str | None, typer.Option(metavar="MM|INPUT", help="With --volumetric: a length, or the input for it.")
    ] = None,
) -> None:
    """Add models together: each keeps its targets, and a target that they share gets the sum."""
    from ...models import add_models, load_model, save_model, volumetric_model
    from ...models.estimator.joining import unchecked_sensors

    if not volumetric and (position or tool_length):
        raise ValueError("--position and --tool-length belong to --volumetric. Add it, or leave them out.")
    if not volumetric and len(models) < 2:
        raise ValueError("found one model. Name two or more to add up.")
    loaded = [load_model(path) for path in models]
    for index, path in enumerate(models):
        if out.exists() and out.samefile(path):
            raise ValueError(f"{out} is one of the inputs, and would be overwritten. Name another file.")
        if any(path.samefile(earlier) for earlier in models[:index]):
            raise ValueError(f"{path} is given twice, which would double its error. Give it once.")
    total = add_models(loaded)
    model = volumetric_model(total, volumetric, position or (), **_tool(tool_length)) if volumetric else total
    save_model(model, out)

    for target in total.targets:
        sources = [str(path) for path, one in zip(models, loaded, strict=True) if target in one.targets]
        print(f"{target} = {' + '.join(sources)}")
    print(f"Wrote {out}, a model of {', '.join(model.targets)}. Score it with `thermcomp evaluate`.")
    if any(one.estimator for one in loaded) and (names := unchecked_sensors(model)):
        print(
            f"warning: the sensor checks do not carry over for {', '.join(names)}, so the daemon will hold if one "
            "of these is lost. To keep them, fit one of the models with all the sensors.",
            file=sys.stderr,
        )


def _tool(length: str | None) -> dict[str, Any]:
    try:
        return {"tool_length_mm": float(length or 0)}
    except ValueError:
        return {"tool_length_input": length}
