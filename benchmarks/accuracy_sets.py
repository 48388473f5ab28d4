"""Every family and every peer on the lathe, the spindle, the printer and the mill."""

import importlib.util
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import accuracy_peers as peers
import numpy as np
from accuracy_data import (
    LATHE,
    MILL,
    PRINTER,
    SCREW,
    SPINDLE,
    SPINDLE_FITTED,
    SPINDLE_SCORED,
    Predictor,
    Task,
    markdown,
    read,
    scores,
    with_fit,
)
from thermcomp.calibration import fit
from thermcomp.calibration.scoring.prediction import predict
from thermcomp.models import Array, Model
from thermcomp.recordings import Run

Method = Callable[[Sequence[Run], Task], Predictor]
_PRINTER_FITTED_S = (5400.0, 11_700.0)  # while it still warms; and until the bed has begun to cool


def predictor_of(model: Model) -> Predictor:
    return lambda run: predict(model, run).error_um


def thermcomp(runs: Sequence[Run], task: Task, **choices: Any) -> Predictor:
    return predictor_of(fit(runs, task.targets, position=task.position or (), **choices).model)


def nothing(runs: Sequence[Run], task: Task) -> Predictor:
    return lambda run: np.zeros((len(run.time_s), len(task.targets)))


METHODS: dict[str, Method] = {
    "No compensation": nothing,
    "**thermcomp, default**": thermcomp,
    "`transfer`": partial(thermcomp, family="transfer"),
    "`transfer`, `sources=all`": partial(thermcomp, family="transfer", settings={"sources": "all"}),
    "`regression`": partial(thermcomp, family="regression"),
    "`neural`": partial(thermcomp, family="neural"),
    "`diagram`": partial(thermcomp, family="diagram"),
    "Ridge on lagged rises": peers.ridge,
    "scikit-learn linear": peers.linear,
    "scikit-learn network": peers.network,
    "scikit-learn boosting": peers.boosting,
    "SysIdentPy FROLS": peers.frols,
}


def methods(only: str) -> Iterator[tuple[str, Method]]:
    for name, method in METHODS.items():
        if method is peers.frols and not importlib.util.find_spec("sysidentpy"):
            print("SysIdentPy is left out. For it: pip install --no-deps sysidentpy", file=sys.stderr)
        elif method is nothing or only.casefold() in name.casefold():
            started = time.process_time()
            yield name, method
            print(f"  {name}: {time.process_time() - started:.0f} s", file=sys.stderr)


def in_folds_um(method: Method, runs: Sequence[Run], count: int) -> Array:
    """(runs, targets): the RMSE of each lathe run under a model that was fitted without its fold."""
    rmse_um = []
    for first in range(count):
        predictor = method([run for index, run in enumerate(runs) if index % count != first], LATHE)
        rmse_um += [[item.rmse_um for item in scores(predictor, run, LATHE)] for run in runs[first::count]]
    return np.array(rmse_um)


def later_stretch_um(method: Method, run: Run) -> list[float]:
    """The MAE of each of the spindle's probes, on its authors' split."""
    predictor = method([run.rows(SPINDLE_FITTED)], SPINDLE)
    return [item.mae_um for item in scores(predictor, run.rows(slice(SPINDLE_SCORED.stop)), SPINDLE, SPINDLE_SCORED)]


def lathe(data: Path, only: str = "", folds: int | None = 4) -> str:
    """`folds` None leaves out one run at a time."""
    runs = read(data, "lathe/*.csv")
    count = folds or len(runs)
    rows = []
    for name, method in methods(only):
        rmse_um = in_folds_um(method, runs, count)
        rows.append([name, *np.mean(rmse_um, axis=0), *np.median(rmse_um, axis=0)])
    table = markdown(["RMSE, µm", "X, mean", "Z, mean", "X, median run", "Z, median run"], rows)
    return f"{table}\n\n{len(runs)} runs in {count} folds."


def spindle(data: Path, only: str = "") -> str:
    (run,) = read(data, "spindle/data.xlsx")
    rows = []
    for name, method in methods(only):
        mae_um = later_stretch_um(method, run)
        rows.append([name, *mae_um, float(np.mean(mae_um))])
    return markdown(["MAE, µm", *SPINDLE.targets, "mean"], rows)


def printer(data: Path, only: str = "") -> str:
    """One warm-up, logged in two ways. Each fit is scored on the later stretch of the one-minute file."""
    sparse, bursts = read(data, "printer/one-minute.csv", "printer/as-logged.csv")
    rows = []
    for name, method in methods(only):
        row: list[str | float] = [name]
        for run in (sparse, bursts):
            for until_s in _PRINTER_FITTED_S:
                predictor = method([run.rows(slice(int(np.searchsorted(run.time_s, until_s))))], PRINTER)
                later = slice(int(np.searchsorted(sparse.time_s, until_s)), None)
                row.append(scores(predictor, sparse, PRINTER, later)[0].rmse_um)
        rows.append(row)
    fitted = [
        f"{file}, first {until_s / 60:.0f} min" for file in ("Minutes", "Bursts") for until_s in _PRINTER_FITTED_S
    ]
    return markdown(["RMSE, µm", *fitted], rows)


def mill(data: Path, only: str = "") -> str:
    fitted = read(data, "mill/air/*", "mill/cutting/*")
    checks = read(data, "mill/check/air-random.csv", "mill/check/cutting-2kw.csv", "mill/check/warm-start.csv")
    before = [scores(nothing(fitted, MILL), run, MILL)[1] for run in checks[:2]]
    rows = []
    for name, method in methods(only):
        predictor = method(fitted, MILL)
        air, cutting, warm = (scores(predictor, run, MILL) for run in checks)
        cut = min(before[0].peak_um / air[1].peak_um, before[1].peak_um / cutting[1].peak_um)
        rows.append([name, *map(with_fit, air + cutting), f"{cut:.1f}×", warm[0].rmse_um, warm[1].rmse_um])
    header = ["RMSE, µm (fit)", "Air Y", "Air Z", "2 kW Y", "2 kW Z", "Peak Z cut", "Warm Y", "Warm Z"]
    return markdown(header, rows)


def screw(data: Path, only: str = "") -> str:
    fitted, (check,) = read(data, "mill/screw/*"), read(data, "mill/check/screw-random.csv")
    (before,) = scores(nothing(fitted, SCREW), check, SCREW)
    rows = []
    for name, method in methods(only):
        if method is not peers.frols:  # ARX needs a measurement in every row, and knows no position
            (after,) = scores(method(fitted, SCREW), check, SCREW)
            rows.append([name, after.rmse_um, after.peak_um, f"{before.rmse_um / after.rmse_um:.1f}×"])
    return markdown(["Method", "RMSE, µm", "Peak, µm", "RMSE cut"], rows)


def no_sensors(data: Path) -> str:
    """With only what a controller knows: the lathe's three motor temperatures, and the spindle's speed."""

    def only(run: Run, task: Task, *inputs: str) -> Run:
        return replace(run, columns=tuple(run.column(name) for name in (*inputs, *task.targets)))

    runs = [only(run, LATHE, "Spindle Motor", "X Motor", "Z Motor") for run in read(data, "lathe/*.csv")]
    run = only(read(data, "spindle/data.xlsx")[0], SPINDLE, "spindle")
    rows = [
        [name, *in_folds_um(method, runs, 4).mean(axis=0), float(np.mean(later_stretch_um(method, run)))]
        for name, method in METHODS.items()
        if method in (nothing, thermcomp, peers.ridge)
    ]
    return markdown(["Method", "Lathe X, RMSE µm", "Lathe Z, RMSE µm", "Spindle, MAE µm"], rows)
