"""`thermcomp predict`: a model's error for each row of a run."""

import sys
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
    *,
    options: "ReadOptions",
) -> None:
    """Predict the error in µm for each row of a run, as the daemon would. Needs no measurements."""
    import numpy as np

    from ...calibration.scoring.prediction import predict
    from ...models import load_model
    from ...recordings import read_run, write_csv

    loaded = load_model(model)
    log = read_run(run, options)
    with row_progress("Predicting", len(log.time_s)) as progress:
        prediction = predict(loaded, log, progress=progress)
    for note in log.notes:
        print(f"note: {log.name}: {note}", file=sys.stderr)
    for warning in prediction.warnings:
        print(f"warning: {log.name}: {warning}", file=sys.stderr)

    header = ["time_s", *loaded.targets, *(f"{name} band" for name in loaded.targets if band)]
    columns = [log.time_s.round(6), prediction.error_um.round(6) + 0.0]  # adding zero turns -0 into 0
    table = np.column_stack([*columns, prediction.band_um.round(3)] if band else columns)
    write_csv(out, header, (row.tolist() for row in table), inputs=[model, run])
    print(f"Wrote {len(table)} rows of {', '.join(loaded.targets)} in µm to {out}", file=sys.stderr)
