"""All that a step needs until the next review, worked out in advance so that the step is quick."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..family import Array
from .layout import Layout
from .learning.probe_correction import Correction
from .ranges import LIMITLESS
from .sensors.fault_isolation import Fault
from .state import Memory

REVIEW_S = 30.0
BLEND_S = 300.0
_ALL_USED: Mapping[str, str] = MappingProxyType({})


class Outlook(NamedTuple):
    # A review comes when it is due, or at once when an input leaves its window or comes back to it.
    due_s: float
    low: Array
    high: Array
    inside: bytes
    stand_ins: tuple[np.ndarray, Array, Array] | None
    plain: bool  # the estimate is the model's output as it is
    correction: Correction | None
    hold: Array | None  # (3, targets): NaN to hold, else zero
    band_um: Array
    unused: Mapping[str, str]
    out_of_range: tuple[str, ...]


def look_ahead(layout: Layout, reference: Array, memory: Memory) -> Outlook:
    watch, lost, (age_s, values, output_um) = memory.watch, memory.lost, memory.last
    rises = values - reference
    beyond = np.maximum(
        np.maximum(layout.levels[:, 0] - values, values - layout.levels[:, 1]),
        np.maximum(layout.rises[:, 0] - rises, rises - layout.rises[:, 1]),
    )
    outside = beyond > 0
    low = np.where(outside | lost, -LIMITLESS, layout.levels[:, 0])
    high = np.where(outside | lost, LIMITLESS, layout.levels[:, 1])
    unused, doubt_um2, stand_ins, hold = _ALL_USED, layout.no_doubt, None, None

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
            doubt_um2, stand_ins = layout.doubt_um2(trusted), layout.stand_ins(watch, memory.recent)
        unused = {name: reason for name, reason in zip(layout.names, reasons, strict=True) if reason}
        outside &= reasons == ""
        if (held := layout.held(lost, trusted)).any():
            hold = np.where(held, np.nan, 0.0)

    features = layout.learning.features(rises, output_um)
    band_um = layout.learning.band_um(memory.lessons, age_s, features, doubt_um2)
    out_of_range = ()
    if outside.any():
        out_of_range = tuple(layout.names[index] for index in np.flatnonzero(outside))
        spans = np.maximum(np.minimum(np.ptp(layout.levels, axis=1), np.ptp(layout.rises, axis=1)), 1e-9)
        # No run says how wrong the model is out here. One span beyond is taken to treble the band.
        band_um = band_um * (1 + 2 * (layout.needs[0] * outside * beyond / spans).max(axis=1))
    correction = layout.learning.correction(memory.lessons, age_s, reference)
    return Outlook(
        due_s=memory.reviewed_s + REVIEW_S,
        low=low,
        high=high,
        inside=(~lost).tobytes(),
        stand_ins=stand_ins,
        plain=correction is None and hold is None and memory.blend_ends_s <= age_s,
        correction=correction,
        hold=hold,
        band_um=band_um if hold is None else band_um + hold[0],
        unused=unused,
        out_of_range=out_of_range,
    )
