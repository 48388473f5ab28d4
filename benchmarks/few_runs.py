"""Fits seeded draws of 1, 2 and 4 lathe runs, scores each on all the others, and prints a Markdown table.

    python benchmarks/few_runs.py DATA [--draws 20] [--seed 0] [--save FILE.json] [--against FILE.json]

For an earlier release's figures, copy this file into its benchmarks/ and run it there with --no-ridge --save.
"""

import argparse
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from accuracy_data import LATHE, live_um, markdown, read
from thermcomp.calibration import fit, predict
from thermcomp.models import Array
from thermcomp.recordings import Run

COUNTS = (1, 2, 4)
Draw = dict[str, Any]  # the number of runs, and each figure as a list by target


def splits(runs: Sequence[Run], draws: int, seed: int) -> Iterator[tuple[list[Run], list[Run]]]:
    """The runs to fit on, and the rest."""
    for count in COUNTS:
        random = np.random.default_rng([seed, count])
        drawn: list[set[int]] = []
        while len(drawn) < min(draws, len(runs)):
            if (picked := set(random.choice(len(runs), count, replace=False).tolist())) not in drawn:
                drawn.append(picked)
                yield [runs[n] for n in sorted(picked)], [run for n, run in enumerate(runs) if n not in picked]


def _mean_rmse_um(misses_um: Sequence[Array]) -> list[float]:
    return np.mean([np.sqrt(np.nanmean(um**2, axis=0)) for um in misses_um], axis=0).tolist()


def measure(fitted: Sequence[Run], rest: Sequence[Run], with_ridge: bool) -> Draw:
    result = fit(fitted, LATHE.targets)
    measured_um = [live_um(run, LATHE) for run in rest]
    predictions = [predict(result.model, run) for run in rest]
    misses_um = [um - each.error_um for um, each in zip(measured_um, predictions, strict=True)]
    inside = np.abs(np.vstack(misses_um)) <= np.vstack([each.band_um for each in predictions])
    draw = {
        "runs": len(fitted),
        "none": _mean_rmse_um(measured_um),
        "delivered": _mean_rmse_um(misses_um),
        "claimed": [claim.rmse_um if (claim := result.accuracy(name)) else 0.0 for name in LATHE.targets],
        "in_band": (inside.sum(axis=0) / np.isfinite(np.vstack(misses_um)).sum(axis=0)).tolist(),
    }
    if with_ridge:
        from accuracy_peers import ridge

        peer = ridge(fitted, LATHE)
        draw["ridge"] = _mean_rmse_um([um - peer(run) for um, run in zip(measured_um, rest, strict=True)])
    return draw


def _rows(label: str, draws: Sequence[Draw], key: str) -> list[str | float | None]:
    def figures(name: str) -> Array:
        return np.array([draw[name] for draw in draws])

    def pair(values: Array) -> str:
        return " / ".join(f"{value:.0f}" for value in values)

    row = [str(draws[0]["runs"]), label, *figures(key).mean(axis=0).tolist()]
    row.append(None if key == "none" else pair((figures(key) > figures("none")).sum(axis=0)))
    if key != "delivered":
        return [*row, None, None, None]
    band_percent, overclaimed = 100 * figures("in_band"), figures(key) > 2 * figures("claimed")
    return [*row, pair(band_percent.mean(axis=0)), pair(band_percent.min(axis=0)), pair(overclaimed.sum(axis=0))]


def table(draws: Sequence[Draw], earlier: Sequence[Draw] = ()) -> str:
    rows = []
    for count in COUNTS:
        own, theirs = ([draw for draw in each if draw["runs"] == count] for each in (draws, earlier))
        if theirs and not np.allclose([d["none"] for d in own], [d["none"] for d in theirs]):
            raise ValueError("--against holds other draws. Give it the same data, --draws and --seed.")
        rows += [_rows("No compensation", own, "none"), _rows("**thermcomp**", own, "delivered")]
        rows += [_rows("The earlier release", theirs, "delivered")] if theirs else []
        rows += [_rows("Ridge on lagged rises", own, "ridge")] if "ridge" in own[0] else []
    header = ["Runs", "Method", "X RMSE, µm", "Z RMSE, µm", "Fits worse than none", "In band, %", "In worst draw, %"]
    caption = f"{len(draws) // len(COUNTS)} draws of each. A pair of figures is X / Z."
    return f"{markdown([*header, 'Fits over twice their claim'], rows)}\n\n{caption}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds lathe/")
    parser.add_argument("--draws", type=int, default=20, choices=range(1, 33), metavar="N", help="of each size")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-ridge", action="store_true", help="leave out the peer")
    parser.add_argument("--save", type=Path, metavar="FILE.json", help="keep each draw's figures")
    parser.add_argument("--against", type=Path, metavar="FILE.json", help="what --save kept of an earlier release")
    given = parser.parse_args()
    earlier = json.loads(given.against.read_text("utf-8")) if given.against else []
    draws = []
    for fitted, rest in splits(read(given.data, "lathe/*.csv"), given.draws, given.seed):
        draws.append(measure(fitted, rest, not given.no_ridge))
        if given.save:
            given.save.write_text(json.dumps(draws), "utf-8")
    print(table(draws, earlier))


if __name__ == "__main__":
    try:
        main()
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")
