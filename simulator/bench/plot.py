"""The demos' pictures: the error without and with compensation."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...primitives.files import write_whole
from ..machine.surroundings import DAY_S
from ..servers.trace import Trace
from .learning_run import LearningRun

_BEFORE, _AFTER, _LAST_PROBE = "#c2410c", "#1d4ed8", "#9ca3af"


def save_plot(trace: Trace, path: Path, title: str) -> None:
    figure = Figure(figsize=(9, 1 + 2.1 * len(trace.error_um)), layout="constrained")
    figure.suptitle(title)
    panels = figure.subplots(len(trace.error_um), sharex=True, squeeze=False)[:, 0]
    for panel, axis in zip(panels, trace.error_um, strict=True):
        panel.axhline(0, color="0.6", linewidth=0.6)
        for name, values_um, colour in (("before", trace.error_um, _BEFORE), ("after", trace.left_um, _AFTER)):
            label = f"{name}: peak {abs(values_um[axis]).max():.1f} µm"
            panel.plot(trace.time_s / 3600, values_um[axis], color=colour, linewidth=1.4, label=label)
        panel.set_ylabel(f"{axis.upper()} error (µm)")
        panel.legend(loc="lower left", bbox_to_anchor=(0, 0.98), ncols=2, frameon=False)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
        panel.margins(x=0)
    panels[-1].set_xlabel("Time into the shift (h)")
    _save(figure, path)


def save_learning_plot(run: LearningRun, path: Path, title: str) -> None:
    """Above, the worst axis through all the hours of work. Below, each axis week by week."""
    result, weeks = run.result, run.weeks()
    axes = list(result.error_um)
    worst = max(axes, key=lambda axis: weeks[0].error_um[axis])
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    figure.suptitle(title)
    layout: list[Any] = [["all"] * len(axes), axes]
    panels = figure.subplot_mosaic(layout, height_ratios=(3, 2))
    top, days = panels["all"], result.time_s / DAY_S
    for name, values_um, colour in (
        ("no compensation", result.error_um, _BEFORE),
        ("each probe shifts the work offset", run.last_probe_um, _LAST_PROBE),
        ("learning from the same probes", result.left_um, _AFTER),
    ):
        top.plot(days, np.where(run.working, values_um[worst], np.nan), color=colour, linewidth=0.9, label=name)
    top.set(xlabel="Days since it was installed", ylabel=f"{worst.upper()} error (µm)", xlim=(0, days[-1]))
    top.set_xticks(range(0, round(days[-1]) + 1, 7))
    legend = top.legend(loc="lower left", bbox_to_anchor=(0, 0.98), ncols=3, frameon=False)
    for line in legend.get_lines():
        line.set_linewidth(3)
    numbers = np.arange(1, len(weeks) + 1)
    for axis in axes:
        panel = panels[axis]
        panel.bar(numbers - 0.2, [week.last_probe_um[axis] for week in weeks], 0.4, color=_LAST_PROBE)
        bars = panel.bar(numbers + 0.2, [week.left_um[axis] for week in weeks], 0.4, color=_AFTER)
        panel.bar_label(bars, fmt="%.1f", color=_AFTER, fontsize=8)
        panel.set(xlabel="Week", ylabel=f"{axis.upper()} RMSE (µm)", xticks=numbers)
    for panel in panels.values():
        panel.spines[["top", "right"]].set_visible(False)
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=120)
    write_whole(path, image.getvalue())
