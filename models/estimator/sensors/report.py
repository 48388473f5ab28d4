"""What the checks have found, worked out at a review so that the steps until the next one are quick."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ...family import Array
from ..ranges import LIMITLESS
from .fault_isolation import Fault
from .layout import InputLayout
from .plausibility.loads import LoadCheck
from .plausibility.screen import Screening
from .state import Tracked

REVIEW_S = 30.0  # short against any thermal fault, and long enough to cost next to nothing
MODULE = "temperatures"  # the subject of a doubt about all of them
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
    loads: LoadCheck | None = None  # if there are signs to take away
    shifts: Array | None = None

    def seen(self, values: Array, last: Array, age_s: float) -> Array | None:
        """The values for the model, given those that it last saw; None if a review is needed."""
        values = self.loads.unsigned(values) if self.loads else values.copy()
        if self.shifts is not None:
            values -= self.shifts
        inside = (values >= self.low) & (values <= self.high)
        if age_s >= self.due_s or inside.tobytes() != self.inside:
            return None
        seen = np.where(inside, values, last) if self.unused else values
        if self.stand_ins:
            columns, constant, weights = self.stand_ins
            seen[columns] = constant + weights @ seen
        return seen


def report(layout: InputLayout, state: Tracked, loads: LoadCheck) -> Report:
    """`state` is that of the last review or probe."""
    values, (reviewed_s, lost, recent, watch, screening, *_) = state.values, state.record
    rises = values - state.reference
    beyond = np.maximum(
        np.maximum(layout.levels[:, 0] - values, values - layout.levels[:, 1]),
        np.maximum(layout.rises[:, 0] - rises, rises - layout.rises[:, 1]),
    )
    outside = beyond > 0
    low = np.where(outside | lost, -LIMITLESS, layout.levels[:, 0])
    high = np.where(outside | lost, LIMITLESS, layout.levels[:, 1])
    unused, doubt_um2, stand_ins, hold = _NONE, layout.no_doubt, None, None

    trusted, any_lost = None, bool(lost.any())
    dark = bool(any_lost and screening and layout.is_dark(lost))
    if watch and layout.checks:
        reach_k = np.where(watch.lost, LIMITLESS, layout.checks.jump_k)
        low[layout.sensors], high[layout.sensors] = watch.degc - reach_k, watch.degc + reach_k
        trusted = np.zeros_like(watch.lost) if dark else watch.trusted
    if any_lost or (trusted is not None and not trusted.all()):
        reasons = np.where(lost, "lost", "").astype(object)
        if watch and trusted is not None and not trusted.all():
            for sensor in np.flatnonzero((watch.fault > 0) & ~lost[layout.sensors]):
                reasons[layout.sensors[sensor]] = Fault(watch.fault[sensor]).name.lower()
            doubt_um2, stand_ins = layout.doubt_um2(trusted), None if dark else layout.stand_ins(watch, recent)
        if screening:
            reasons[layout.is_temperature & screening.frozen[0]] = "frozen"
            reasons[screening.implausible] = "implausible"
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
    found = Report(*window, stand_ins, hold, doubt_um2, band_factor, unused, out_of_range)
    return _screened(found, layout, state, screening, loads, dark) if screening else found


def _screened(
    found: Report, layout: InputLayout, state: Tracked, screening: Screening, loads: LoadCheck, dark: bool
) -> Report:
    """Narrows the windows, so that no sudden change and no surprising load passes between two reviews."""
    columns, lost, watch = layout.temperatures, state.record.lost, state.record.watch
    middle, reach = np.where(layout.is_load, 0.0, state.values), loads.ceiling(screening.loads)
    reach[columns] = screening.motion.sudden_k
    due_s, shifts, doubts = found.due_s, None, _NONE
    if found.unused:
        reach[lost] = LIMITLESS
        if watch:
            reach[layout.sensors[~watch.trusted]] = LIMITLESS
    if dark or screening.frozen[0] or screening.loads.surprised_s.max(initial=-1.0) >= 0:
        due_s = state.record.reviewed_s
    if screening.shifts.taken_off_k.any():
        shifts = np.zeros(len(middle))
        shifts[columns] = screening.shifts.taken_off_k
    if screening.shifts.in_doubt:
        doubts = _shift_doubts(layout, screening)
    elif screening.trend.in_doubt:
        doubts = {MODULE: "they do not move together as they did, so one may be drifting. Probe or re-zero"}
    low, high = np.maximum(found.low, middle - reach), np.minimum(found.high, middle + reach)
    return Report(due_s, low, high, *found[3:10], doubts, loads if loads.folded.any() else None, shifts)


def _shift_doubts(layout: InputLayout, screening: Screening) -> dict[str, str]:
    shifts, doubts = screening.shifts, {}
    for index, column in enumerate(layout.temperatures):
        name, step_k = layout.names[column], shifts.unconfirmed_k[index]
        if shifts.unmeasured[index]:
            doubts[name] = "it was replaced, and how the new sensor differs is not known. Probe or re-zero"
        elif step_k and not shifts.module[index]:
            doubts[name] = (
                f"it came back {step_k:+.1f} K from what the others imply, which is taken off its readings. "
                "If it was replaced, take a new reference for it. Otherwise check it, then probe or re-zero"
            )
    if (jumped := shifts.module & (shifts.unconfirmed_k != 0)).any():
        doubts[MODULE] = (
            f"they jumped together by about {np.median(shifts.unconfirmed_k[jumped]):+.1f} K, which is taken off "
            "their readings. Check their module, then probe or re-zero"
        )
    return doubts
