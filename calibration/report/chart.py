"""Measured, predicted and residual of one run, and growth along a screw, as small inline SVGs.

It is drawn here and not by matplotlib, so that a hundred charts take a fraction of a second and of a
megabyte, and so that the browser's fonts set the text.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...models import Array
from .markup import Html, join, number, tag

WIDTH, HEIGHT = 440, 232
_LEFT, _RIGHT = 52, 432
_ERROR, _RESIDUAL = (6, 128), (140, 200)  # top and bottom of the two panels
_BUCKETS = 190  # two pixels each
_FINE = 5  # path coordinates are whole fifths of a pixel
_MOST_DOTS = 80  # fewer measurements than this are probe readings, and are not joined
_HOURS_FROM_S = 7200  # a shorter run is shown in minutes
_MOMENT_COLOURS = ("#0072b2", "#009e73", "#b07800", "#d55e00", "#a0407c")  # told apart by the colour-blind too
_GAP_PX, _GAP_STEPS = 4.0, 5  # a line breaks at a step that is both this wide and this many usual ones


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start_px: float
    end_px: float
    ticks: tuple[tuple[float, str], ...]

    def __call__(self, values: Array | float) -> Array:
        share = (np.asarray(values) - self.low) / (self.high - self.low)
        return self.start_px + share * (self.end_px - self.start_px)


def _axis(low: float, high: float, start_px: float, end_px: float, most_ticks: int) -> _Axis:
    power = 10.0 ** math.floor(math.log10((high - low) / most_ticks))
    step = next(size * power for size in (1, 2, 5, 10, 20) if high - low <= size * power * most_ticks)
    decimals = max(0, -math.floor(math.log10(step)))
    counts = range(math.ceil(low / step), math.floor(high / step) + 1)
    return _Axis(low, high, start_px, end_px, tuple((n * step, number(n * step, decimals)) for n in counts))


def _error_axis(curves: list[Array], panel: tuple[int, int], most_ticks: int) -> _Axis:
    values = np.concatenate([*curves, [-0.5, 0.5]])
    values = values[np.isfinite(values)]
    margin = 0.06 * np.ptp(values)
    return _axis(values.min() - margin, values.max() + margin, panel[1], panel[0], most_ticks)


def run_chart(
    time_s: Array,
    measured_um: Array,
    predicted_um: Array,
    *,
    label: str,
    band_um: Array | None = None,
    scattered: bool = False,
) -> Html:
    """`scattered` is for an error along a slide, where one row has little to do with the next."""
    elapsed_s = time_s - time_s[0]
    unit, unit_s = ("h", 3600) if elapsed_s[-1] >= _HOURS_FROM_S else ("min", 60)
    time = _axis(0.0, max(elapsed_s[-1], 1.0) / unit_s, _LEFT, _RIGHT, 9)
    x_px = time(elapsed_s / unit_s)
    measured = np.isfinite(measured_um)
    residual_um = measured_um - predicted_um
    edges_um = [] if band_um is None else [-band_um, band_um]
    error = _error_axis([measured_um, predicted_um], _ERROR, 6)
    residual = _error_axis([residual_um, -residual_um, *edges_um], _RESIDUAL, 5)
    dots = scattered or measured.sum() <= _MOST_DOTS
    gaps = [] if dots else _gaps(x_px, measured)
    if scattered:
        predicted_um = np.where(measured, predicted_um, np.nan)
    drawn = [
        *(_box(left, right, panel, "gap") for left, right in gaps for panel in (_ERROR, _RESIDUAL)),
        _panel(time, error, _ERROR, "Error, µm"),
        _panel(time, residual, _RESIDUAL, "Residual, µm"),
        *(_text(text, float(time(at)), _RESIDUAL[1] + 13, "middle") for at, text in time.ticks),
        _text(f"Time, {unit}", (_LEFT + _RIGHT) / 2, HEIGHT - 5, "middle"),
    ]
    curves = [
        *(_curve(x_px, residual(edge), "band", False) for edge in edges_um),
        _curve(x_px, error(predicted_um), "predicted", scattered),
        _curve(x_px, error(measured_um), "measured", dots),
        _curve(x_px, residual(residual_um), "residual", dots),
    ]
    plotted = tag("g", *curves, transform=f"scale({1 / _FINE})")
    return tag("svg", *drawn, plotted, viewBox=f"0 0 {WIDTH} {HEIGHT}", role="img", aria_label=label)


def along_chart(positions_mm: Array, curves: Sequence[tuple[str, Array]], *, label: str) -> Html:
    """Errors over position. Each curve has a colour of its own, and its name in that colour above the plot."""
    panel = (_ERROR[0] + 14, _RESIDUAL[1])
    position = _axis(float(positions_mm[0]), float(positions_mm[-1]), _LEFT, _RIGHT, 8)
    error = _error_axis([um for _, um in curves], panel, 8)
    drawn = [
        _panel(position, error, panel, "Growth, µm"),
        *(_text(text, min(float(position(at)), _RIGHT - 8), panel[1] + 13, "middle") for at, text in position.ticks),
        _text("Position, mm", (_LEFT + _RIGHT) / 2, HEIGHT - 5, "middle"),
    ]
    for index, (text, um) in enumerate(curves):
        colour = _MOMENT_COLOURS[index % len(_MOMENT_COLOURS)]
        points = " ".join(f"{x:.1f} {y:.1f}" for x, y in zip(position(positions_mm), error(um), strict=True))
        drawn.append(tag("path", d=f"M{points}", class_="growth", stroke=colour, stroke_width=1.6))
        drawn.append(tag("text", f"— {text}", x=_LEFT + 70 * index, y=panel[0] - 6, style=f"fill:{colour}"))
    return tag("svg", *drawn, viewBox=f"0 0 {WIDTH} {HEIGHT}", role="img", aria_label=label)


def _panel(time: _Axis, axis: _Axis, panel: tuple[int, int], title: str) -> Html:
    top, bottom = panel
    grid = [f"M{_LEFT} {axis(at):.1f}H{_RIGHT}" for at, _ in axis.ticks]
    grid += [f"M{time(at):.1f} {top}V{bottom}" for at, _ in time.ticks]
    upright = f"translate(11 {(top + bottom) / 2}) rotate(-90)"
    return join(
        [
            tag("path", d="".join(grid), class_="grid"),
            tag("path", d=f"M{_LEFT} {axis(0.0):.1f}H{_RIGHT}", class_="zero"),
            _box(_LEFT, _RIGHT, panel, "frame"),
            *(_text(text, _LEFT - 4, float(axis(at)) + 3.5, "end") for at, text in axis.ticks),
            tag("text", title, transform=upright, class_="middle"),
        ]
    )


def _text(text: str, x_px: float, y_px: float, anchor: str) -> Html:
    return tag("text", text, x=round(x_px), y=round(y_px, 1), class_=anchor)


def _box(left_px: float, right_px: float, panel: tuple[int, int], kind: str) -> Html:
    return tag("path", d=f"M{left_px:.0f} {panel[0]}H{right_px:.0f}V{panel[1]}H{left_px:.0f}z", class_=kind)


def _breaks(x_px: Array, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Between which of these rows a line would claim values that nobody has."""
    steps_px = np.diff(x_px[rows])
    return steps_px > max(_GAP_PX, _GAP_STEPS * float(np.median(steps_px))) if len(steps_px) else steps_px > 0


def _gaps(x_px: Array, measured: NDArray[np.bool_]) -> list[tuple[float, float]]:
    rows = np.concatenate([[0], np.flatnonzero(measured), [len(x_px) - 1]])
    return [(float(x_px[rows[at]]), float(x_px[rows[at + 1]])) for at in np.flatnonzero(_breaks(x_px, rows))]


def _curve(x_px: Array, y_px: Array, kind: str, dots: bool) -> Html:
    rows = np.flatnonzero(np.isfinite(y_px))
    if not len(rows):
        return Html()
    if dots:
        cells = np.column_stack([x_px[rows], y_px[rows]]) // 2  # one dot stands for all that it covers
        pieces = np.sort(rows[np.unique(cells, axis=0, return_index=True)[1]])[:, None]
    else:
        pieces = [_outline(x_px, y_px, piece) for piece in np.split(rows, 1 + np.flatnonzero(_breaks(x_px, rows)))]
    points = np.round(np.nan_to_num(np.column_stack([x_px, y_px])) * _FINE).astype(int)
    strokes = []
    for piece in pieces:
        moves = " ".join(map(str, np.diff(points[piece], axis=0).ravel().tolist())).replace(" -", "-")
        strokes.append(f"M{points[piece[0], 0]} {points[piece[0], 1]}" + (f"l{moves}" if moves else "h0"))
    return tag("path", d="".join(strokes), class_=f"{kind} dots" if dots else kind)


def _outline(x_px: Array, y_px: Array, rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """The lowest and highest row of every two pixels: a long run gets no bigger, and loses no peak."""
    bucket = ((x_px[rows] - _LEFT) * _BUCKETS / (_RIGHT - _LEFT)).astype(int)
    order = np.lexsort((y_px[rows], bucket))
    firsts = np.flatnonzero(np.diff(bucket, prepend=-1))
    return np.unique(np.concatenate([rows[order[firsts]], rows[order[firsts - 1]], rows[[0, -1]]]))
