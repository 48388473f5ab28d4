"""The comparisons of the three papers, repeated on unseen runs of the simulated mill."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from accuracy_data import MILL, markdown, read, scores, with_fit
from accuracy_sets import predictor_of
from thermcomp.calibration import fit
from thermcomp.calibration.cutting import add_cutting_term
from thermcomp.models import Array
from thermcomp.models.diagram.kernels import KERNELS, RADIAL
from thermcomp.recordings import Run

_NOISE_K = 0.4
_CUT = "spindle_bearing"
_Z = replace(MILL, targets=("dz_um",))


def _changed(run: Run, names: list[str], change: Callable[[Array], Array]) -> Run:
    """The first row stays: the daemon takes its reference only from readings that agree."""
    columns = [
        replace(column, values=np.append(column.values[0], change(column.values)[1:]))
        if column.name in names
        else column
        for column in run.columns
    ]
    return replace(run, columns=tuple(columns))


def robustness(data: Path) -> str:
    """Chen 1996, section on noise and fault tolerance."""
    air, (check,) = read(data, "mill/air/*"), read(data, "mill/check/air-random.csv")
    sensors = [column.name for column in check.columns if column.name not in (*MILL.targets, *MILL.loads)]
    random = np.random.default_rng(0)
    noisy = _changed(check, sensors, lambda values: values + random.normal(0, _NOISE_K, len(values)))
    flat = _changed(check, [_CUT], lambda values: np.full(len(values), values[0]))
    lost = _changed(check, [_CUT], lambda values: np.full(len(values), np.nan))
    models = {
        "`regression`, `order=2`": fit(air, _Z.targets, family="regression", inputs=sensors, settings={"order": "2"}),
        "`neural`, `hidden=20`, `networks=1`": fit(
            air, _Z.targets, family="neural", inputs=sensors, settings={"hidden": "20", "networks": "1"}
        ),
        "default, which also reads loads": fit(air, _Z.targets),
    }
    rows = []
    for name, result in models.items():
        bare, guarded = predictor_of(replace(result.model, estimator={})), predictor_of(result.model)
        trials = [(bare, check), (bare, noisy), (bare, flat), (guarded, flat), (guarded, lost)]
        rows.append([name, *(scores(predictor, run, _Z)[0].rmse_um for predictor, run in trials)])
    header = ["Z RMSE, µm", "As logged", f"{_NOISE_K} °C noise", "Cut", "Cut, with checks", "Cut and flagged"]
    return markdown(header, rows)


def kernels(data: Path) -> str:
    """Naumann 2020: four sensors with five points each."""
    air, checks = read(data, "mill/air/*"), read(data, "mill/check/air-random.csv", "mill/check/warm-start.csv")
    grid = {"sensors": "4", "points": "5", "loads": "false"}
    trials = {"linear regression, all sensors": ("regression", {"order": "1", "stepwise": "false", "loads": "false"})}
    for kernel in KERNELS:
        for form in ("tensor", "radial") if kernel in RADIAL else ("tensor",):
            label = f"`{kernel}`" + (f", {form}" if kernel in RADIAL else "")
            trials[label] = ("diagram", {**grid, "kernel": kernel, "form": form})
    rows = []
    for label, (family, settings) in trials.items():
        model = fit(air, _Z.targets, family=family, settings=settings).model
        cold, warm = (scores(predictor_of(replace(model, estimator={})), run, _Z)[0] for run in checks)
        rows.append([label, cold.rmse_um, cold.peak_um, warm.rmse_um])
    return markdown(["Z, µm", "Air RMSE", "Air peak", "Warm start RMSE"], rows)


def cutting(data: Path) -> str:
    """Horejš 2015, section 4.3."""
    air, cuts = read(data, "mill/air/*"), read(data, "mill/cutting/*")
    checks = read(data, "mill/check/air-random.csv", "mill/check/cutting-2kw.csv")
    in_air = fit(air, MILL.targets, ignore=["spindle_kw"]).model
    models = {
        "Air only, without power": in_air,
        "plus a cutting term, from the cutting runs": add_cutting_term(in_air, cuts, MILL.targets).model,
        "plus a cutting term, from air and cutting runs": add_cutting_term(in_air, air + cuts, MILL.targets).model,
        "Air and cutting in one default fit": fit(air + cuts, MILL.targets).model,
    }
    rows = [
        [name, *(with_fit(item) for run in checks for item in scores(predictor_of(model), run, MILL))]
        for name, model in models.items()
    ]
    return markdown(["RMSE, µm (fit)", "Air Y", "Air Z", "2 kW Y", "2 kW Z"], rows)
