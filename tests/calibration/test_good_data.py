"""Cleaning leaves good data alone, however oddly they were logged."""

from dataclasses import replace

import numpy as np
import pytest
from thermcomp.calibration import FitOptions, evaluate, fit, predict
from thermcomp.calibration.cleaning.preparation import prepare
from thermcomp.recordings import Column, read_run

from tests.calibration.rig import SENSORS, changed, rig_run
from tests.outside import shared

pytestmark = pytest.mark.slow


def in_bursts(run):
    return replace(
        run,
        time_s=run.time_s[(rows := np.flatnonzero(run.time_s % 300 < 25))],
        columns=tuple(replace(column, values=column.values[rows]) for column in run.columns),
    )


def from_a_controller(run):
    """Whole degrees, and a new value only every five minutes."""
    held = np.searchsorted(run.time_s, run.time_s // 300 * 300)
    for name in SENSORS:
        run = changed(run, name, lambda degc: degc[held].round())
    return run


def with_a_heater(run):
    """It rises by 60 K a minute to its set point, stands there, and is switched off."""
    set_degc = 220.0 * ((run.time_s > 600) & (run.time_s <= 9000))
    degc = np.clip(run.time_s - 578, 22, 220) + 0.1 * np.sin(run.time_s)
    degc = np.where(run.time_s > 9000, 22 + 198 * np.exp(np.minimum(9000 - run.time_s, 0) / 150), degc)
    return replace(run, columns=(*run.columns, Column("nozzle", "degC", degc), Column("nozzle_set", "", set_degc)))


def settled(run):
    """A true plateau: for the last two hours, nothing moves."""
    rows = np.minimum(np.arange(len(run.time_s)), np.searchsorted(run.time_s, 7200))
    run = replace(run, columns=tuple(replace(column, values=column.values[rows]) for column in run.columns))
    return changed(run, "dz_um", lambda um: um + 0.1 * np.sin(run.time_s))


LOGGED = {"plain": lambda run: run, "bursts": in_bursts, "held": from_a_controller, "heater": with_a_heater}
LOGGED["plateau"] = settled


@pytest.mark.parametrize("logged", LOGGED.values(), ids=LOGGED)
def test_cleaning_changes_no_reading_of_a_clean_run(logged):
    run = logged(rig_run(3, hours=4, step_s=5 if logged is in_bursts else 20))
    data = prepare([run], ["dz_um"], FitOptions())
    assert not data.findings
    assert {column.name for column in run.columns if column.unit == "degC"} <= {item.name for item in data.inputs}
    assert np.array_equal(data.series[0].values.T, [run.column(item.name).values for item in data.inputs])
    assert np.array_equal(data.series[0].targets[:, 0], run.lengths_um("dz_um"))


@pytest.mark.parametrize("logged", [from_a_controller, with_a_heater])
def test_the_fit_of_a_clean_run_is_the_same_without_cleaning_and_the_daemon_uses_all_of_it(logged):
    run = logged(rig_run(3, hours=4, step_s=60))
    cleaned, trusted = (predict(fit([run], ["dz_um"], family="transfer", trust=t).model, run) for t in ((), "all"))
    assert np.abs(cleaned.error_um - trusted.error_um).max() < 0.01
    assert not cleaned.outages and not cleaned.held_rows


def test_both_logs_of_the_printer_give_the_same_model_and_it_runs_as_it_was_fitted():
    runs = [read_run(shared(f"data/printer/{name}.csv")) for name in ("one-minute", "as-logged")]
    models = [fit([run], ["dz_um"]).model for run in runs]
    assert [item.name for item in models[0].inputs] == [item.name for item in models[1].inputs]
    for run in runs:
        one, other = (predict(model, run) for model in models)
        assert not one.outages and not other.outages
        left_um = max(evaluate(model, [run]).accuracy("dz_um").rmse_um for model in models)
        assert np.sqrt(np.mean((one.error_um - other.error_um) ** 2)) < left_um < 20
