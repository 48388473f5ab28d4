"""The part of a report that draws a ball screw's growth along its travel."""

from collections.abc import Sequence

import numpy as np

from ...models import Model, Part, Series
from ...models.screw.screw import Screw
from ..provenance import screws_in_words
from .chart import along_chart
from .markup import Html, join, name, tag

_MOMENTS = 5  # curves in one plot
_MOST_RUNS = 6
_NOTE = (
    "The growth that the model gives at each position, without the cold machine's error, at a few times in each run. "
    "A curve is steep where the nut has worked, and level where the screw is cold."
)


def growth(model: Model, series: Sequence[Series]) -> Html:
    """Empty for a model with no screw. `series` are in the model's columns."""
    screws = [part for part in model.parts if isinstance(part.term, Screw)]
    drawn = []
    for part, words in zip(screws, screws_in_words(model), strict=True):
        figures = [_figure(model, part, run) for run in series[:_MOST_RUNS]]
        drawn += [tag("h3", name(words)), tag("div", *figures, class_="figures")]
    return join([tag("p", _NOTE, class_="note"), *drawn]) if drawn and series else Html()


def _figure(model: Model, part: Part, run: Series) -> Html:
    screw = part.term
    assert isinstance(screw, Screw)
    names = [item.name for item in model.inputs]
    values = run.values[:, [names.index(item.name) for item in screw.inputs]]
    modes = screw.run_modes(run.time_s, values, values[0], screw.work(run.time_s, values, values[0]))
    positions_mm = np.linspace(screw.settings.travel_mm[0], screw.settings.travel_mm[1], screw.settings.zones + 1)
    elapsed_s = run.time_s - run.time_s[0]
    rows = np.searchsorted(elapsed_s, np.linspace(0, elapsed_s[-1], _MOMENTS + 1)[1:])
    curves = [(f"{elapsed_s[row] / 3600:.1f} h", screw.errors_at(modes[row], positions_mm)) for row in rows]
    chart = along_chart(positions_mm, curves, label=f"Growth of {part.outputs[0]} along the screw in {run.name}")
    return tag("figure", tag("figcaption", name(run.name)), chart)
