"""`thermcomp plc-code`: a model as a function block for the controller's PLC."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")],
    out: Annotated[Path, typer.Option(metavar="FILE.st", help="Where to write the Structured Text.")],
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The function block's name.")] = "FB_ThermalModel",
) -> None:
    """Write a model as IEC 61131-3 Structured Text, to run in the PLC with no PC."""
    from ...models import load_model
    from ...models.plc import plc_code
    from ...primitives.files import write_whole

    loaded = load_model(model)
    if out.exists() and out.samefile(model):
        raise ValueError(f"{out} is the model, and would be overwritten. Name another file, such as model.st.")
    code = plc_code(loaded, name, model.name)
    try:
        write_whole(out, code.text)
    except OSError as error:
        raise ValueError(
            f"{out} was not written: {error.strerror}. Name a file in a folder that you may write."
        ) from None

    print(f"Wrote {name} to {out}: {code.text.count(chr(10))} lines.")
    for own, identifier in (*code.inputs.items(), *code.outputs.items()):
        if own != identifier:
            print(f"  {own!r} is called {identifier}")
    if not loaded.parts:
        print("This model has learned nothing yet, so the block's outputs are always zero.")
    print("Its outputs are errors in µm: the offset is their negative. Limit the offset and its rate in the PLC.")
