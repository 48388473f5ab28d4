"""What a review found, and all that a step needs until the next one, worked out in advance."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ...family import Array
from ..ranges import LIMITLESS
from .fault_isolation import Fault
from .layout import InputLayout
from .state import Tracked

REVIEW_S = 30.0  # short against any thermal fault, and long enough to cost next to nothing
_BAND_PER_SPAN = 2.0  # no run says how wrong the model is out of range: one span beyond is taken to treble the band
_NONE: Mapping[str, str] = MappingProxyType({})


class Report(NamedTuple):
    # A review comes when it is due, or at once when an input leaves its window or comes back to it.
    due_s: float
    low: Array
    high: Array
    inside: bytes
    stand_ins: tuple[np.ndarray, Array, Array] | None
    hold: Array | None  # (3, targets): NaN to hold, else zero
    doubt_um2: Array  # the variance that stand-ins add to each target
    band_factor: Array | float
    unused: Mapping[str, str]
    out_of_range: tuple[str, ...]
    doubts: Mapping[str, str] = _NONE

    def seen(self, values: Array, last: Array, age_s: float) -> Array | None:
        """The values for the model, given those that it last saw; None if a review is needed."""
        inside = (values >= self.low) & (values <= self.high)
        if age_s >= self.due_s or inside.tobytes() != self.inside:
            return None
        seen = np.where(inside, values, last) if self.unused else values.copy()
        if self.stand_ins:
            columns, constant, weights = self.stand_ins
            seen[columns] = constant + weights @ seen
        return seen


def report(layout: InputLayout, state: Tracked) -> Report:
    """`state` is that of the last review or probe."""
    values, (reviewed_s, lost, recent, watch) = state.values, state.record
    rises = values - state.reference
    beyond = np.maximum(
        np.maximum(layout.levels[:, 0] - values, values - layout.levels[:, 1]),
        np.maximum(layout.rises[:, 0] - rises, rises - layout.rises[:, 1]),
    )
    outside = beyond > 0
    low = np.where(outside | lost, -LIMITLESS, layout.levels[:, 0])
    high = np.where(outside | lost, LIMITLESS, layout.levels[:, 1])
    unused, doubt_um2, stand_ins, hold = _NONE, layout.no_doubt, None, None

    trusted = None
    if watch and layout.checks:
        reach_k = np.where(watch.lost, LIMITLESS, layout.checks.jump_k)
        low[layout.sensors], high[layout.sensors] = watch.degc - reach_k, watch.degc + reach_k
        trusted = watch.trusted
    if lost.any() or (trusted is not None and not trusted.all()):
        reasons = np.where(lost, "lost", "").astype(object)
        if watch and trusted is not None and not trusted.all():
            for sensor in np.flatnonzero(~trusted & ~watch.lost):
                reasons[layout.sensors[sensor]] = Fault(watch.fault[sensor]).name.lower()
            doubt_um2, stand_ins = layout.doubt_um2(trusted), layout.stand_ins(watch, recent)
        unused = {name: reason for name, reason in zip(layout.names, reasons, strict=True) if reason}
        outside &= reasons == ""
        if (held := layout.held(lost, trusted)).any():
            hold = np.where(held, np.nan, 0.0)

    out_of_range, band_factor = (), 1.0
    if outside.any():
        out_of_range = tuple(layout.names[index] for index in np.flatnonzero(outside))
        spans = np.maximum(np.minimum(np.ptp(layout.levels, axis=1), np.ptp(layout.rises, axis=1)), 1e-9)
        band_factor = 1 + _BAND_PER_SPAN * (layout.needs[0] * outside * beyond / spans).max(axis=1)
    window = reviewed_s + REVIEW_S, low, high, (~lost).tobytes()
    return Report(*window, stand_ins, hold, doubt_um2, band_factor, unused, out_of_range)
