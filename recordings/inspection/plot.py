"""A picture of a run: one panel per unit."""

import warnings
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from numpy.typing import NDArray

from ..run import Column, Run

FORMATS = ("png", "svg", "pdf")
_LINES_IN_PANEL = 10  # as many as there are colours
_MOST_PANELS = 30  # a taller picture cannot be read
_BUCKETS = 1500  # about one for each pixel across
_SIGNS = {"degC": "°C", "um": "µm", "": "no unit"}
_FONTS = ("DejaVu Sans", "Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "WenQuanYi Zen Hei")


def plot_run(run: Run, file_format: str, *, timed: bool = True) -> bytes:
    """With `timed` false, `time_s` only counts rows."""
    panels = _panels(run)
    if len(panels) > _MOST_PANELS:
        raise ValueError(f"{run.name}: {len(run.columns)} columns are too many to plot. Export fewer.")
    span_s = run.time_s[-1] - run.time_s[0]
    unit, size_s = ("h", 3600) if span_s > 7200 else ("min", 60) if span_s > 120 else ("s", 1)
    x = run.time_s / size_s if timed else run.time_s + 1
    installed = {font.name for font in fontManager.ttflist}
    fonts = [font for font in _FONTS if font in installed]
    # Names are the user's text: a dollar sign in one is not mathematics.
    style: Any = {"text.parse_math": False, "svg.fonttype": "none", "font.family": fonts}
    with rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(11, 0.8 + 2.2 * len(panels)), layout="constrained")
        figure.suptitle(run.name)
        grid = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, columns in zip(grid, panels, strict=True):
            lines = []
            for column in columns:
                xs, ys = _thinned(x, column.values)
                lines += axes.plot(xs, ys, linewidth=0.9, marker="." if len(xs) < 150 else "")
            axes.legend(lines, [c.name[:40] for c in columns], loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
            axes.set_ylabel(_SIGNS.get(columns[0].unit, columns[0].unit))
            axes.grid(alpha=0.3)
        grid[-1].set_xlabel(f"time ({unit})" if timed else "row")
        figure.savefig(picture := BytesIO(), format=file_format)
    return picture.getvalue()


def _panels(run: Run) -> list[list[Column]]:
    groups: dict[tuple[str, bool], list[Column]] = {}
    for column in run.columns:
        # With no unit to go by, a speed in thousands would flatten the temperatures.
        large = not column.unit and bool((np.abs(column.values) > 500).any())
        groups.setdefault((column.unit, large), []).append(column)
    return [group[i : i + _LINES_IN_PANEL] for group in groups.values() for i in range(0, len(group), _LINES_IN_PANEL)]


def _thinned(x: NDArray[np.float64], y: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The least and greatest of each stretch, so that a spike still shows. Long gaps break the line."""
    rows = np.flatnonzero(~np.isnan(y))
    x, y = x[rows], y[rows]
    if len(x) > 2 * _BUCKETS:
        starts = np.linspace(0, len(x), _BUCKETS, endpoint=False).astype(int)
        extremes = np.column_stack([np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)])
        x, y = np.repeat(x[starts], 2), extremes.ravel()
    steps = np.diff(x)
    gaps = np.flatnonzero(steps > 5 * np.percentile(steps, 90)) + 1 if len(steps) else []
    return np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)
