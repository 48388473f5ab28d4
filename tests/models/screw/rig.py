"""A typed screw, strokes for it, and a fine-grained screw that shares no code with the model."""

import numpy as np
from thermcomp.models import Input, Model, Part
from thermcomp.models.screw.screw import Screw
from thermcomp.models.screw.settings import ScrewSettings

INPUTS = (
    Input("y_mm", "position", "mm", (0, 600)),
    Input("feed", "load", "mm/min", (0, 20_000)),
    Input("air", "temperature", "degC"),
    Input("nut", "temperature", "degC"),
)
KEYS = {"position": "y_mm", "feed": "feed", "travel_mm": [0, 600], "fixed": "low"}
HEAT = {"growth_um": 100, "time_constant_s": 3000, "feed_power": 1.3, "cooling_by_feed": 1}
LAGS = [
    {"time_constant_s": 2000, "low_um": 1, "high_um": 4},
    {"input": "air", "time_constant_s": 900, "high_um": 3},
]
ALONG_MM = np.linspace(0, 600, 13)


def screw_model(**changes):
    screw = Screw(INPUTS, ScrewSettings(**{**KEYS, **HEAT, **changes}))
    return Model(INPUTS, ("dy_um",), (Part(screw, ("dy_um",)),))


def strokes(low_mm, high_mm, feed_mm_min, for_s, cycle_s):
    """Times, and rows of a nut that goes to and fro."""
    time_s = np.arange(0, for_s + cycle_s / 2, cycle_s)
    way_mm = high_mm - low_mm
    position_mm = high_mm - np.abs(time_s * feed_mm_min / 60 % (2 * way_mm) - way_mm)
    steady = np.ones(len(time_s))
    return time_s, np.column_stack([position_mm, feed_mm_min * steady, 20 * steady, 20 * steady])


def after(model, time_s, rows, states=None):
    states = states or model.start(rows[0])
    for dt_s, values in zip(np.diff(time_s, prepend=time_s[0]), rows, strict=True):
        states, errors = model.step(states, values, rows[0], dt_s)
    return states, errors


def growth_um(model, time_s, rows):
    """Along the screw, at the end of the rows."""
    return model.errors_along(after(model, time_s, rows)[0], rows[-1], rows[0], "y_mm", ALONG_MM)[:, 0]


def true_day(seed, fixed="low", pretension_um=np.inf, hours=5):
    """Columns by name, a row every 20 s. Sixty cells, by Euler's method; a new stretch and feed every 40 minutes."""
    random, cells_mm = np.random.default_rng(seed), np.arange(5.0, 600, 10)
    degc, rows = np.zeros(60), []
    for row in range(hours * 180):
        if row % 120 == 0:
            low_mm, feed = random.uniform(0, 400), random.choice([4000, 9000, 16000])
            high_mm = random.uniform(low_mm + 150, 600)
        measuring = row % 60 < 7
        working = (cells_mm > low_mm) & (cells_mm < high_mm) & (not measuring)
        for _ in range(8):
            bent = np.diff(degc, 2, prepend=degc[0], append=degc[-1])
            degc += 2.5 * (0.12 * bent - degc / 2500 + 1.5e-5 * feed * working / max(working.sum(), 1))
        grown_um = np.append(0, np.cumsum(degc * 0.115))
        position_mm = row % 60 * 100.0 if measuring else random.uniform(low_mm, high_mm)
        held_um = {"low": 0, "high": grown_um[-1], "both": min(grown_um[-1], pretension_um) * position_mm / 600}[fixed]
        error_um = np.interp(position_mm, np.linspace(0, 600, 61), grown_um) - held_um + 3 * np.sin(position_mm / 150)
        measured_um = error_um + random.normal(0, 0.2) if measuring else np.nan
        rows.append((20.0 * row, position_mm, feed * (not measuring), 20, 20 + degc.mean(), measured_um, error_um))
    return dict(zip(("time_s", "y_mm", "feed", "air", "nut", "dy_um", "true_um"), np.array(rows).T, strict=True))
