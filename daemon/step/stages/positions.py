"""Part of stage 4: a position that cannot be right must not heat the wrong stretch of a screw in silence."""

from math import isfinite

from ..faults import Event
from ..memory import Track
from ..site_model import ScrewInputs
from ..work import Work

_OVERTRAVEL = 0.1  # of the travel: soft limits lie a little beyond where the screw was measured
_FASTEST_MM_PER_S = 2500.0  # 150 m/min, beyond any ball screw
_SHORTEST_S = 0.1  # a controller may refresh its positions no more often
_SMALL = 1 / 20  # of the far end: all positions in inches or metres lie below it
_TRAVELS = 10  # an axis that has gone this many times its travel has left any one spot


def check_positions(work: Work) -> None:
    tracks = {}
    for screw in work.active.screws:
        name, (low_mm, high_mm) = screw.name, screw.travel_mm
        position_mm, travel_mm = work.values[screw.column] * screw.mm_per_unit, high_mm - low_mm
        if not isfinite(position_mm):  # reported as a lost input
            continue
        track = tracks[name] = _followed(work, screw, work.tracks.get(name, Track()), position_mm)
        problem = None
        if not low_mm - _OVERTRAVEL * travel_mm <= position_mm <= high_mm + _OVERTRAVEL * travel_mm:
            problem = f"it is outside the travel of {low_mm:g} to {high_mm:g} mm"
        elif track.still_path_mm > _TRAVELS * travel_mm:
            problem = "it stands still while the axis has a feed"
        elif track.small_path_mm > _TRAVELS * travel_mm:
            problem = "it stays close to zero however far the axis goes, as if it were in inches or metres"
        if problem:
            work.fault("position_wrong", name, problem)
            work.position_wrong = True
    work.tracks = tracks


def _followed(work: Work, screw: ScrewInputs, track: Track, position_mm: float) -> Track:
    moved_mm, dt_s = abs(position_mm - track.position_mm), work.dt_s
    if not isfinite(moved_mm):
        return Track(position_mm)
    feed_mm_min = 0.0 if screw.feed_column is None else abs(work.values[screw.feed_column])
    fed_mm = feed_mm_min / 60 * dt_s * screw.feed_scale if isfinite(feed_mm_min) else 0.0
    if moved_mm > _FASTEST_MM_PER_S * max(dt_s, _SHORTEST_S):
        detail = f"from {track.position_mm:g} to {position_mm:g} mm"
        work.events.append(Event("position_jumped", screw.name, detail))
    small = abs(position_mm) < _SMALL * max(map(abs, screw.travel_mm))
    path_mm = moved_mm / _SMALL if screw.feed_column is None else fed_mm
    return Track(
        position_mm, 0.0 if moved_mm else track.still_path_mm + fed_mm, (track.small_path_mm + path_mm) * small
    )
