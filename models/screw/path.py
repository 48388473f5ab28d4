"""Where the nut has been since the last sample, and so which zones get its heat.

Positions count in zones from the low end of the travel. This runs every cycle, on plain floats, for speed.
"""

from collections.abc import MutableSequence, Sequence
from math import exp

from .settings import REFERENCE_FEED_MM_MIN, ScrewSettings

# What is kept from step to step: the last position, the stretch last worked, and the stretch in use.
MEMORY = 5
FASTEST_MM_MIN = 150_000.0  # no screw drives an axis faster: such a change is homing or a new datum
WORKED_S = 400.0  # the stretch last worked closes in on the nut this slowly: a few strokes
IN_USE_S = 1800.0  # and the stretch in use this slowly: about one part's programme
LONGEST_LOOK_S = 60.0  # one sample narrows a stretch no more than this much time would
OUTSIDE_ZONES = 1.0  # further beyond the travel, a position is not believed
# Travel that the samples do not show is put at the nut if they are this close, and on the worked stretch if that far.
CLOSE_S, FAR_S = 5.0, 55.0


class NutPath:
    def __init__(self, settings: ScrewSettings) -> None:
        self.zones = settings.zones
        self.low_mm = settings.travel_mm[0]
        self.zone_mm = (settings.travel_mm[1] - self.low_mm) / settings.zones
        self.feed_power = settings.feed_power
        self.feed_scale = settings.feed_scale

    def start(self, position_mm: float) -> list[float]:
        return [(position_mm - self.low_mm) / self.zone_mm, 0.0, self.zones, 0.0, self.zones]

    def follow(
        self,
        memory: Sequence[float],
        position_mm: float,
        feed: float | None,
        dt_s: float,
        borders: MutableSequence[float],
        first: int,
    ) -> tuple[list[float], float, float]:
        """The new memory, the feed as a share of the reference feed, and the friction heat.

        Adds to `borders`, from `first` on, so that a zone's heat is the sum of the borders above it.
        """
        before, worked_low, worked_high, use_low, use_high = memory
        zones = self.zones
        now = (position_mm - self.low_mm) / self.zone_mm
        if dt_s <= 0:
            return [now, worked_low, worked_high, use_low, use_high], 0.0, 0.0
        believed = -OUTSIDE_ZONES <= now <= zones + OUTSIDE_ZONES
        seen_mm_min = abs(now - before) * self.zone_mm * 60 / dt_s
        if not (believed and -OUTSIDE_ZONES <= before <= zones + OUTSIDE_ZONES) or seen_mm_min > FASTEST_MM_MIN:
            seen_mm_min = 0.0
        feed_mm_min = seen_mm_min if feed is None else abs(feed) * self.feed_scale
        if not feed_mm_min:
            return [now, worked_low, worked_high, use_low, use_high], 0.0, 0.0
        speed = (feed_mm_min if feed_mm_min < FASTEST_MM_MIN else FASTEST_MM_MIN) / REFERENCE_FEED_MM_MIN
        heat = unseen = speed**self.feed_power
        if seen_mm_min:  # else the position is lost, frozen, or has jumped, and says nothing of the nut
            at = 0.0 if now < 0 else zones if now > zones else now
            look_s = dt_s if dt_s < LONGEST_LOOK_S else LONGEST_LOOK_S
            kept = exp(-look_s / WORKED_S)
            worked_low = at if at < worked_low else at + kept * (worked_low - at)
            worked_high = at if at > worked_high else at + kept * (worked_high - at)
            kept = exp(-look_s / IN_USE_S)
            use_low = at if at < use_low else at + kept * (use_low - at)
            use_high = at if at > use_high else at + kept * (use_high - at)

            unseen = heat * (1 - seen_mm_min / feed_mm_min) if seen_mm_min < feed_mm_min else 0.0
            self._spread(heat - unseen, before, now, borders, first)
            if unseen and dt_s < FAR_S:
                at_nut = unseen if dt_s <= CLOSE_S else unseen * (FAR_S - dt_s) / (FAR_S - CLOSE_S)
                self._spread(at_nut, now, now, borders, first)
                unseen -= at_nut
        if unseen:
            self._spread(unseen, worked_low, worked_high, borders, first)
        return [now, worked_low, worked_high, use_low, use_high], speed, heat

    def _spread(self, heat: float, low: float, high: float, borders: MutableSequence[float], first: int) -> None:
        """Evenly, and over one zone's length at least, which is about that of a nut."""
        zones = self.zones
        width = abs(high - low)
        width = 1.0 if width < 1 else zones if width > zones else width
        low = (low + high - width) / 2
        low = 0.0 if low < 0 else zones - width if low > zones - width else low
        high, density = low + width, heat / width
        zone = int(low)
        part = (low - zone) * density
        borders[first + zone] += part - density
        borders[first + zone + 1] -= part
        zone = int(high) if high < zones else zones - 1
        part = (high - zone) * density
        borders[first + zone] += density - part
        borders[first + zone + 1] += part
