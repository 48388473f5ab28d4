"""Runs in a form that a test can compare."""

import math


def contents(run):
    """Each column's unit and values, by name. None stands for a missing value."""
    return {c.name: (c.unit, [None if math.isnan(v) else round(v, 6) for v in c.values.tolist()]) for c in run.columns}


def times(run):
    return [round(t, 6) for t in run.time_s.tolist()]


def told(run):
    return " ".join(run.notes)
