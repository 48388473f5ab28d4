"""`thermcomp init`: a site file to start from."""

import os
import re
from pathlib import Path
from typing import Annotated

import typer

from ..display.tables import printable
from ..options.site import DEFAULT_SITE

_DEFAULT_MODEL = "model.json"
_DEFAULT_SENSORS = "4"
_MAX_SENSORS = 1000  # a site file takes 1,024 inputs

_MODEL = "Its inputs and targets. Default: model.json, if it is there."
_CONTROLLER = "sinumerik, fanuc, fanuc-focas, heidenhain, beckhoff, linuxcnc or generic."
_MODULE = (
    "The temperature module: wago-750-464, beckhoff-el3204, siemens-sm1231, adam-4015, adam-6015, "
    "moxa-e1260, r4dcb08, ds18b20 or generic."
)
_SENSORS = "With no model yet, for `record`: how many (4), or their names."
_TABLE = "Send an error that depends on position as a table of so many offsets, for the PLC to join."
_AXIS = "An axis and what it cancels, once each. Default: by the targets' names."


def command(
    model: Annotated[Path | None, typer.Option(metavar="MODEL.json", help=_MODEL)] = None,
    controller: Annotated[str, typer.Option(metavar="NAME", help=_CONTROLLER)] = "generic",
    module: Annotated[str, typer.Option(metavar="NAME", help=_MODULE)] = "generic",
    sensors: Annotated[str | None, typer.Option(metavar="N|NAME,...", help=_SENSORS)] = None,
    axis: Annotated[list[str] | None, typer.Option(metavar="z=TARGET", help=_AXIS)] = None,
    name: Annotated[str, typer.Option(help="The machine's name, for the status page and the metrics.")] = "machine",
    out: Annotated[Path, typer.Option(metavar="FILE", help="The site file to write; - prints it.")] = DEFAULT_SITE,
    force: Annotated[bool, typer.Option("--force", help="Replace it if it exists.")] = False,
    table: Annotated[int | None, typer.Option(metavar="POINTS", min=2, max=16, help=_TABLE)] = None,
) -> None:
    """Write a commented site file for a controller and a temperature module."""
    import tomllib

    from ...config import profiles, site_from_dict
    from ...models import load_model
    from ...recordings.csv_writer import replacing

    printing = str(out) == "-"
    if model and sensors is not None:
        raise ValueError("a model names its own sensors. Drop --sensors, or --model.")
    if not (printing or force) and os.path.lexists(out):
        raise ValueError(f"{out} exists, and is kept. Choose another --out, or replace it with --force.")
    devices = profiles.load_controller(controller), profiles.load_module(module)
    model_path = model or out.parent / _DEFAULT_MODEL
    if model or (sensors is None and model_path.exists()):
        plan = profiles.plan_for_model(load_model(model_path), _axes(axis or []), table or 0)
        purpose = f"for {model_path}"
    elif table:
        raise ValueError("--table needs the model whose error it is to carry. Add --model MODEL.json.")
    else:
        names = _sensor_names(_DEFAULT_SENSORS if sensors is None else sensors)
        plan, purpose = profiles.plan_for_recording(names, _axes(axis or [])), "for `record`, with no model yet"
    text = profiles.site_text(plan, *devices, name=name, model_path=_seen_from(out.parent, model_path))
    site = site_from_dict(tomllib.loads(text), out.parent, "the site file for these options")
    if printing:
        print(text, end="")
        return
    with replacing(out, [model_path]) as file:
        file.write(text)
    cancels = ", ".join(f"{key} cancels {table.cancels}" for key, table in site.axes.items())
    print(printable(f"Wrote {out} {purpose}. Inputs: {len(site.inputs)}. Axes: {cancels}."))
    check = f"thermcomp check {out} --connect{' --no-model' if plan.gauges else ''}"
    print(printable(f"Next: work through its lines marked {profiles.PLACEHOLDER}, then run `{check}`."))


def _seen_from(folder: Path, model: Path) -> str:
    """A link to a model stays one, so that it can be pointed at the next."""
    return Path(os.path.relpath(model.parent.resolve(), folder.resolve()), model.name).as_posix()


def _sensor_names(text: str) -> list[str]:
    if re.fullmatch(r"\s*[-+]?[0-9.]*\s*", text):
        if not re.fullmatch(r"\s*[0-9]{1,4}\s*", text) or not 1 <= int(text) <= _MAX_SENSORS:
            raise ValueError(
                f"--sensors {text!r}: give a number from 1 to {_MAX_SENSORS}, or names such as bed,column."
            )
        return [f"T{number}" for number in range(1, int(text) + 1)]
    names = [name.strip() for name in text.split(",")]
    if not all(names):
        raise ValueError(f"--sensors {text!r} has an empty name. Remove the spare comma.")
    return names


def _axes(pairs: list[str]) -> dict[str, str]:
    from ...config.profiles.plan import AXIS_LETTERS

    targets: dict[str, str] = {}
    for pair in pairs:
        letter, _, target = pair.partition("=")
        letter = letter.strip().lower()
        if letter not in AXIS_LETTERS or not target.strip():
            raise ValueError(f"--axis {pair!r}: give an axis's letter and the target that it cancels, as in z=dz_um.")
        if letter in targets:
            raise ValueError(f"--axis names {letter} twice. An axis cancels one target.")
        targets[letter] = target.strip()
    return targets
