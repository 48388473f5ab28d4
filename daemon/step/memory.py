"""What the step keeps of past events. The field names are keys of the stored state."""

from collections.abc import Mapping
from math import inf, nan
from typing import NamedTuple


class Score(NamedTuple):
    """The two models' surprise at the same probes."""

    probes: int = 0
    active_um2: float = 0.0
    candidate_um2: float = 0.0


class Rezero(NamedTuple):
    """A re-zero that waits for the model's error. Times are on `State.clock_s`."""

    at_s: float
    known_s: float  # when the error was last known before it
    known_um: float  # and what it was then
    position_mm: float = nan
    unseen: bool = False  # it may have happened at any time from `known_s` on
    offset_doubt_um: float = 0.0  # how far the offset may have been from what is taken for it
    recounted: float = 0.0  # if not zero, the counter's value: it may be a re-zero or none, as the controller restarted
    old_datum_um: float = nan


class Doubt(NamedTuple):
    """Why an axis's datum is not known, and by how much it may be off."""

    why: str
    size_um: float = inf


class LastProbe(NamedTuple):
    """An axis's last probe, to judge the next by."""

    miss_um: float = nan
    moved_um: float = 0.0  # what it did to the request
    rejected: bool = False
    wrong_sign: float = 0.0  # the evidence so far; below zero it speaks for the right sign
    lessons: int = 0  # probes used since that evidence began to rise
    id: str = ""


class Memory(NamedTuple):
    """What changes only on an event, and outlives a restart."""

    # By axis: offset = datum - error. An axis that is absent is re-zeroed as soon as its error is known.
    datum_um: Mapping[str, float] = {}
    rezeroed_at_um: Mapping[str, float] = {}  # where such an axis stood when it was re-zeroed
    anchored: bool = False  # a probe or re-zero has confirmed the offset since the reference
    paused: bool = False
    command_ids: tuple[str, ...] = ()
    candidate_shift_um: Mapping[str, float] = {}  # by axis: the candidate's error minus the active's, at the datum
    scores: Mapping[str, Score] = {}
    rezeros: Mapping[str, Rezero] = {}
    doubts: Mapping[str, Doubt] = {}
    probes: Mapping[str, LastProbe] = {}
    latched: tuple[tuple[str, str, str], ...] = ()  # code, subject and detail of faults that wait for `clear`
    reference: Mapping[str, float] = {}  # by site input, for a later model. The estimator's own comes first.
    zeroed: bool = False
    frozen: bool = False  # nothing is learned
    renew: bool = False  # a new reference is to be taken; the estimator is kept only for what it has learned


class Counter(NamedTuple):
    counted: float | None = None
    seen: float | None = None
    unseen_s: float = 0.0
    applied_um: Mapping[str, float] = {}  # the offsets when it was last counted up to date
    error_um: Mapping[str, float] = {}  # while it cannot be read: each axis's error when it last could


class Touch(NamedTuple):
    """How each axis stood when the probe's counter changed. Its values are read a cycle later."""

    at_s: float
    error_um: Mapping[str, float]
    position_mm: Mapping[str, float]
    earlier_um: Mapping[str, list[float]]  # by how much the miss would differ, had the probe touched earlier


class Beat(NamedTuple):
    """What the heartbeat's register has shown that we did not write. Times are on `State.clock_s`."""

    value: float = nan
    changed_s: float = -inf
    interval_s: float = inf  # between its last two changes
    yielding: bool = False
    writing_since_s: float = 0.0


class Track(NamedTuple):
    """A position that heats a screw. The paths are those that the axis should have gone."""

    position_mm: float = nan
    still_path_mm: float = 0.0  # since the reading last changed
    small_path_mm: float = 0.0  # since the reading was last far from zero
