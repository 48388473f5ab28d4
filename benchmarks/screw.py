"""The ball screw family on the simulated mill's runs: accuracy, and the cost of a step.

python benchmarks/screw.py DATA [--section accuracy|step]...
"""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from speed_step import STEPS, _stepping, best_step_us, stepping
from thermcomp.calibration import fit, predict
from thermcomp.models import Array, Estimator, Model, add_models, model_from_json, model_to_json
from thermcomp.recordings import Run, read_run, read_runs
from threadpoolctl import threadpool_limits

TARGET, POSITION, FEED, AIR = "y_error_um", "y_mm", "y_feed_mm_min", "ambient"
CHECKS = {"screw-zones": "screw-zones.csv", "screw": "screw-random.csv"}


def _runs(data: Path, name: str) -> tuple[Sequence[Run], Run]:
    """The calibration runs, and the run that is scored."""
    return read_runs(sorted((data / "mill" / name).glob("*.csv"))), read_run(data / "mill/check" / CHECKS[name])


def _fitted(data: Path, name: str, **choices: Any) -> Model:
    return fit(_runs(data, name)[0], [TARGET], position=POSITION, **choices).model


def _score(run: Run, predicted_um: Array | float) -> str:
    left_um = predicted_um - run.column(TARGET).values
    return f"{np.sqrt(np.nanmean(left_um**2)):.2f} | {np.nanmax(np.abs(left_um)):.1f}"


def accuracy(data: Path) -> str:
    rows = [
        ("screw-zones", "Feed and air", {"inputs": [FEED, AIR]}),
        ("screw-zones", "Every input", {}),
        ("screw-zones", "Air, and no feed", {"inputs": [AIR]}),
        ("screw-zones", "Every input, `--family transfer`", {"family": "transfer"}),
        ("screw", "Every input", {}),
        ("screw", "Every input, `--family transfer`", {"family": "transfer"}),
    ]
    lines = ["| Runs | Inputs | Family | RMSE, µm | Peak, µm | In the band |", "|---|---|---|--:|--:|--:|"]
    for name, label, choices in rows:
        check, model = _runs(data, name)[1], _fitted(data, name, **choices)
        if not any(f"`{name}`" in line for line in lines):
            lines.append(f"| `{name}` | No compensation | | {_score(check, 0.0)} | |")
        found = predict(model, check)
        inside = np.abs(found[TARGET] - check.column(TARGET).values) <= found.band_um[:, 0]
        family = "screw" if any(part.term.family == "screw" for part in model.parts) else model.parts[-1].term.family
        lines.append(f"| `{name}` | {label} | `{family}` | {_score(check, found[TARGET])} | {inside.mean():.0%} |")
    return "\n".join(lines)


def _three_axes(model: Model, check: Run) -> Callable[[], None]:
    """The model of Y, copied to X and Z, on the scored run's inputs at one row a second."""
    text = model_to_json(model)
    joined = add_models([model_from_json(text.replace('"y_', f'"{axis}_')) for axis in "xyz"])
    names = [item.name if check.find(item.name) else f"y{item.name[1:]}" for item in joined.inputs]
    time_s = check.time_s[len(check.time_s) // 4] + np.arange(STEPS)
    rows = list(np.column_stack([np.interp(time_s, check.time_s, check.column(name).values) for name in names]))
    estimator = Estimator(joined)
    return stepping(estimator, estimator.start(rows[0]), rows)


def step(data: Path) -> str:
    check = _runs(data, "screw-zones")[1]
    work = {
        "Three screws": _three_axes(_fitted(data, "screw-zones", inputs=[FEED, AIR], family="screw"), check),
        "Three axes of `transfer`, with `--position`": _three_axes(
            _fitted(data, "screw-zones", family="transfer"), check
        ),
        "Three axes of the default fit, 16 sensors, no position": _stepping(16),
    }
    best_us = best_step_us(work)
    screws_us = best_us["Three screws"]
    lines = ["| Model | One step of the estimator | Three screws cost |", "|---|--:|--:|"]
    return "\n".join([*lines, *(f"| {name} | {us:.0f} µs | {screws_us / us:.2f}x |" for name, us in best_us.items())])


def main() -> None:
    sections = {"accuracy": accuracy, "step": step}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds mill/")
    parser.add_argument("--section", action="append", choices=sections, help="only this; may be given again")
    given = parser.parse_args()
    print("All runs are simulated.")
    with threadpool_limits(1):
        for name in given.section or sections:
            print(f"\n{sections[name](given.data)}")


if __name__ == "__main__":
    main()
