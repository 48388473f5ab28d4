"""Scenarios and hand-typed models that the simulator's tests share."""

import json

from thermcomp.models import model_from_json
from thermcomp.simulator import Scenario

MINUTE, HOUR = 60.0, 3600.0
REST = {"lasts": "5min"}
WORK = {"lasts": "175min", "spindle_rpm": 9000, "cutting_kw": 2.0, "feed_mm_min": 10000}
STILL_SHOP = {"ambient": {"mean_c": 20, "swing_k": 0}, "sensors": {"noise_k": 0}, "gauges": {"noise_um": 0}}


def working(*faults, **keys):
    """Three hours of warming up from cold."""
    return Scenario.model_validate({"seed": 7, "duty": [REST, WORK], "faults": faults} | keys)


def standing(*faults, **keys):
    """An idle machine at 20.0 °C, with perfect sensors."""
    return Scenario.model_validate({**STILL_SHOP, "duty": [{"lasts": "1h"}], "faults": faults} | keys)


def one_sensor_model(um_per_k=10.0, sensor="spindle_bearing", **limits):
    """Z alone, with nothing that could stand in for its sensor."""
    part = {"family": "regression", "outputs": ["dz_um"], "parameters": {"terms": {sensor: um_per_k}}}
    inputs = [{"name": sensor, "kind": "temperature", **limits}]
    return model_from_json(json.dumps({"version": 1, "inputs": inputs, "targets": ["dz_um"], "parts": [part]}))
