from functools import cache

import numpy as np
import pytest
from thermcomp.calibration import fit, predict
from thermcomp.calibration.position.screw import fit_screw
from thermcomp.models import Model, ModelError, Series
from thermcomp.recordings import Column, Run, read_run, read_runs

from tests.models.screw.rig import INPUTS, true_day
from tests.outside import shared

pytestmark = pytest.mark.slow
day = cache(true_day)


def values_of(columns):
    return np.column_stack([columns[item.name] for item in INPUTS])


def fitted(*kind, sign=1, given=None):
    days = [day(seed, *kind) for seed in (1, 2)]
    series = [Series("day", d["time_s"], values_of(d), sign * d["dy_um"][:, None]) for d in days]
    return Model(INPUTS, ("dy_um",), fit_screw(INPUTS, series, "dy_um", ["y_mm"], given or {}))


def rmse_um(model, columns, first=0, sign=1):
    values = values_of(columns)[first:]
    left_um = model.simulate(columns["time_s"][first:], values, values[0])[:, 0] - sign * columns["true_um"][first:]
    return np.sqrt(np.mean(left_um**2))


@pytest.mark.parametrize(("kind", "sign"), [(("low",), 1), (("high",), 1), (("both", 12), 1), (("low",), -1)])
def test_the_fit_finds_the_fixed_end_and_predicts_another_day(kind, sign):
    model = fitted(*kind, sign=sign)
    assert model.parts[1].term.settings.fixed == kind[0]
    assert rmse_um(model, day(3, *kind), sign=sign) < 1.0


def test_the_users_word_on_the_end_and_the_feed_holds():
    settings = fitted("low", given={"fixed": "high", "feed": "none"}).parts[1].term.settings
    assert (settings.fixed, settings.feed) == ("high", None)


def test_a_sensor_on_the_nut_gives_a_warm_start():
    unseen, first = day(3, "low"), 400
    grown_um = np.ptp(unseen["true_um"][first + 20 : first + 27])
    assert grown_um > 15 and rmse_um(fitted("low"), unseen, first) < 0.12 * grown_um


def run_of(seed):
    columns, units = day(seed, "low"), {"y_mm": "mm", "feed": "mm/min", "dy_um": "um"}
    return Run(f"day {seed}", columns["time_s"], tuple(Column(n, unit, columns[n]) for n, unit in units.items()))


def test_fit_picks_the_screw_by_itself_with_no_sensor_and_gives_it_a_band():
    result = fit([run_of(1), run_of(2), run_of(4)], ["dy_um"], position="y_mm")
    assert [each.family for each in result.comparison if each.chosen] == ["screw"]
    predicted = predict(result.model, run_of(3))
    left_um = np.abs(predicted.error_um[:, 0] - day(3, "low")["true_um"])
    assert np.mean(left_um <= predicted.band_um[:, 0]) > 0.7 and predicted.band_um.mean() < 4


def test_the_screw_family_asks_for_a_position():
    with pytest.raises(ModelError, match="--position"):
        fit([run_of(1)], ["dy_um"], family="screw")


def test_the_simulated_mills_screw_is_followed_from_feed_position_and_air():
    runs = read_runs(sorted(shared("data/mill/screw-zones").glob("*.csv")))
    model = fit(runs, ["y_error_um"], position="y_mm", inputs=["y_feed_mm_min", "ambient"], family="screw").model
    check = read_run(shared("data/mill/check/screw-zones.csv"))
    left_um = predict(model, check).error_um[:, 0] - check.column("y_error_um").values
    assert np.sqrt(np.mean(left_um**2)) <= 1.3 and np.abs(left_um).max() <= 6
