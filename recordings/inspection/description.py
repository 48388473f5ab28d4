"""How a log was read and what looks wrong in it, as plain data."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..clock.calendar_time import spelled
from ..joining import Reading
from .findings import findings, summarise


def describe(reading: Reading) -> dict[str, Any]:
    """What `thermcomp inspect --json` prints for one run."""
    run, timed = reading.run, reading.clock_error is None
    start_s = None if reading.calendar_s is None else reading.calendar_s + run.time_s[0]
    starts = [] if start_s is None else [spelled(start_s + shift) for shift in (0, *reading.other_shifts_s)]
    return {
        "name": run.name,
        "rows": len(run.time_s),
        "duration_s": round(float(run.time_s[-1] - run.time_s[0]), 9) if timed else None,
        "period_s": round(float(np.median(np.diff(run.time_s))), 9) if timed and len(run.time_s) > 1 else None,
        "start": starts[0] if starts else None,
        "other_starts": starts[1:],
        "read_as": [{"file": source, **facts} for source, facts in reading.facts.items()],
        "columns": [asdict(summarise(column)) for column in run.columns],
        "left_out": [{"name": name, "reason": why} for name, why in reading.left_out.items()],
        "notes": list(run.notes),
        "findings": findings(run, timed=timed),
        "error": reading.clock_error,
    }
