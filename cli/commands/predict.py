"""`thermcomp predict`: a model's error for each row of a run."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..display.progress import row_progress
from ..options.runs import reads_runs

if TYPE_CHECKING:
    from ...recordings import ReadOptions


@reads_runs
def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")],
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A log, or a folder of files from one test.")],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Where to write the prediction.")],
    band: Annotated[bool, typer.Option("--band", help="Add half the width of each target's 90 % band, in µm.")] = False,
    probes: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Measurements to tell it: the run's clock, and targets in µm since its start."
        ),
    ] = None,
    learned: Annotated[
        Path | None, typer.Option(metavar="MODEL2.json", help="Write the model with what the probes have taught.")
    ] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Predict the error in µm for each row of a run, as the daemon would. Needs no measurements."""
    import numpy as np

    from ...calibration.scoring.prediction import predict, require_learning
    from ...calibration.scoring.probes_file import one_reading, probes_on_rows
    from ...models import load_model, model_to_json
    from ...recordings import write_csv
    from ...recordings.csv_writer import replacing

    loaded, sources = load_model(model), [model, run, *filter(None, [probes])]
    if learned:
        require_learning(loaded)
        if not probes:
            raise ValueError("--learned needs --probes: a model learns from probes only.")
        if learned.resolve() == out.resolve() or (learned.is_file() and learned.suffix.lower() != ".json"):
            raise ValueError(f"--learned {learned} is --out, or exists and is no model file. Give another name.")
    reading = one_reading(run, options)
    log, told = reading.run, probes_on_rows(probes, loaded, reading, options) if probes else None
    for level, lines in (("note", told.notes), ("warning", told.warnings)) if told else ():
        for line in lines:
            print(f"{level}: {probes}: {line}", file=sys.stderr)
    with row_progress("Predicting", len(log.time_s)) as progress:
        probes_um, at_mm = (told.um, told.positions_mm) if told else (None, None)
        prediction = predict(loaded, log, probes_um=probes_um, probe_positions_mm=at_mm, progress=progress)
    for note in log.notes:
        print(f"note: {log.name}: {note}", file=sys.stderr)
    for warning in prediction.warnings:
        print(f"warning: {log.name}: {warning}", file=sys.stderr)

    header = ["time_s", *loaded.targets, *(f"{name} band" for name in loaded.targets if band)]
    columns = [log.time_s.round(6), prediction.error_um.round(6) + 0.0]  # adding zero turns -0 into 0
    table = np.column_stack([*columns, prediction.band_um.round(3)] if band else columns)
    with replacing(learned, sources) if learned else nullcontext() as file:  # both files are written, or neither
        if file:
            file.write(model_to_json(prediction.learned_model()))
        write_csv(out, header, (row.tolist() for row in table), inputs=sources)
    print(f"Wrote {len(table)} rows of {', '.join(loaded.targets)} in µm to {out}", file=sys.stderr)
    if learned:
        lessons = ", ".join(
            f"{name} from {one.lessons} of {one.probes} probes" for name, one in prediction.learning().items()
        )
        print(f"Wrote {learned}, which has learned {lessons}", file=sys.stderr)
