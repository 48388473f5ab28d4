"""Runs a model's generated text, row by row, beside `predict`."""

import numpy as np
from thermcomp.calibration.scoring.prediction import input_values, predict
from thermcomp.models import load_model
from thermcomp.models.plc import plc_code
from thermcomp.recordings import Column, Run, read_run

from tests.outside import ROOT
from tests.structured_text import FunctionBlock

RELEASED = ROOT / "tests/releases/0.1.0"
# The promise is 0.05 µm. The arithmetic is the same, so anything beyond rounding is a fault.
ROUNDING_UM = 1e-5


def released(family):
    return load_model(RELEASED / f"models/{family}.json")


def released_run():
    return read_run(RELEASED / "run.csv")


class Plc(FunctionBlock):
    def __init__(self, model):
        self.code = plc_code(model)
        super().__init__(self.code.text)

    def call(self, values, dt_s=1.0, reference=False):
        self(DtS=dt_s, TakeReference=reference, **dict(zip(self.code.inputs.values(), values, strict=True)))
        return [self[name] for name in self.code.outputs.values()]

    def run(self, time_s, rows):
        errors_um = []
        for row, (dt_s, values) in enumerate(zip(np.diff(time_s, prepend=time_s[0]), rows, strict=True)):
            errors_um.append(self.call(values, dt_s, reference=row == 0))
            assert self["Ok"], f"row {row}"
        return np.array(errors_um)


def run_of(model, time_s, rows):
    columns = (Column(item.name, item.unit, values) for item, values in zip(model.inputs, rows.T, strict=True))
    return Run("made up", np.asarray(time_s, dtype=float), tuple(columns))


def wandering(model, seed=0, rows=150, longest_s=40):
    """Uneven steps. Temperatures wander by many kelvin, and loads switch, in both directions."""
    random = np.random.default_rng(seed)
    time_s = np.cumsum(random.choice([0.5, 1.0, 7.3, longest_s], rows))
    columns = []
    for item in model.inputs:
        low, high = item.range or (0, 600 if item.kind == "position" else 10)
        wave = np.sin(time_s / random.uniform(150, 500) + random.uniform(0, 6))
        held = random.choice([0, 0, 0.3, 1, -0.7], rows // 10 + 1).repeat(10)[:rows]
        by_kind = {
            "temperature": 25 + 9 * wave,
            "load": high * held,
            "position": low + (high - low) * (0.5 + 0.6 * wave),
        }
        columns.append(by_kind[item.kind])
    return run_of(model, time_s, np.column_stack(columns))


def assert_matches(model, run):
    """Gives the errors."""
    predicted = predict(model, run)
    assert not predicted.held_rows and not predicted.outages, "the run is not healthy"
    assert np.ptp(predicted.error_um) > 0.5, "too little happens in the run"
    errors_um = Plc(model).run(run.time_s, input_values(model, run))
    np.testing.assert_allclose(errors_um, predicted.error_um, rtol=0, atol=ROUNDING_UM)
    return errors_um
