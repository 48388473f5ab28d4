"""The `screw` family: the nut heats the zones that it passes, and the error is their growth from the fixed end."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..family import Array, Input, ModelError
from ..schema import checked, named_inputs
from ..transfer.filtering import lag
from .bank import Bank
from .modes import modes_of
from .path import MEMORY, NutPath
from .settings import ScrewSettings

# How far probes may move the gains of a calibrated screw: one standard deviation.
_GROWTH_DOUBT = 0.2  # as a share of the growth
_LAG_DOUBT = 0.03  # for a lag of the friction heat, as a share of the growth and twice its doubt
_RISE_DOUBT_UM_PER_K_M = 4.0  # a third of steel's expansion
_COLD_DOUBT_UM = (0.5, 5.0)  # of each shape of the pitch error: calibrated, and never measured
_COLD_SHAPES = 4  # polynomials up to this degree


class Work(NamedTuple):
    """What the nut did in each row of a run."""

    speed: Array  # the feed, as a share of the reference feed
    heat: Array
    borders: Array  # (rows, borders), as `NutPath.follow` gives them


class Screw:
    """One output. The state holds the modes, the memory of the nut's path, and each sensor's warmth at the start."""

    family: ClassVar[str] = "screw"
    schema: ClassVar = ScrewSettings
    output_count = 1

    def __init__(self, inputs: Sequence[Input], settings: ScrewSettings) -> None:
        warm = settings.warm_start
        lagged = list(dict.fromkeys(each.input for each in settings.lags if each.input))
        sensors = [warm.air, *warm.rested_k] if warm else []
        names = [settings.position, *filter(None, [settings.feed]), *lagged, *sensors]
        self.inputs = named_inputs(dict.fromkeys(names), inputs)
        self.settings = settings
        self._column = {item.name: column for column, item in enumerate(self.inputs)}
        self._require_kind([settings.position], "position")
        self._require_kind([settings.feed] if settings.feed else [], "load")
        self._require_kind(lagged, "temperature", "load")
        self._require_kind(sensors, "temperature")

        self.path, self.modes = NutPath(settings), modes_of(settings)
        self.sources = [self._column[name] for name in lagged]
        self.state_size = len(self.modes.rest_per_s) + MEMORY + len(lagged)
        # (drives, modes): from the borders, the feed, the heat and each source, to the modes' drive per second.
        by_source = np.zeros((2 + len(lagged), len(self.modes.rest_per_s)))
        for mode, each in enumerate(settings.lags, settings.zones):
            by_source[2 + lagged.index(each.input) if each.input else 1, mode] = 1 / each.time_constant_s
        self.driving = np.vstack([self.modes.by_border, by_source])

    def _require_kind(self, names: Sequence[str], *kinds: str) -> None:
        for item in (self.inputs[self._column[name]] for name in names):
            if item.kind not in kinds:
                raise ModelError(f"{item.name!r} is a {item.kind}. Name an input of the kind {' or '.join(kinds)}.")

    def start(self, reference: Array) -> Array:
        """A screw that is warm already has grown, so its output is then not zero at the reference."""
        settings, warm = self.settings, self.settings.warm_start
        modes, warmth_k = np.zeros(len(self.modes.rest_per_s)), {}
        if warm:
            air_c = reference[self._column[warm.air]]
            above_k = {name: reference[self._column[name]] - air_c - k for name, k in warm.rested_k.items()}
            told_k = min(above_k[warm.sensor], warm.most_k)
            share = float(np.clip(told_k / warm.rested_below_k - 1, 0, 1))
            warmth_k = {name: share * float(np.clip(k, 0, warm.most_k)) for name, k in above_k.items()}
            modes += self.modes.even * share * told_k * warm.growth_um_per_k / (settings.growth_um or np.inf)
            heat = share * told_k * warm.heat_per_k
            modes[settings.zones :] = [warmth_k.get(each.input, 0.0) if each.input else heat for each in settings.lags]
        shifts_k = [warmth_k.get(self.inputs[column].name, 0.0) for column in self.sources]
        return np.concatenate([modes, self.path.start(float(reference[0])), shifts_k])

    def step(self, state: Array, values: Array, reference: Array, dt_s: float) -> tuple[Array, Array]:
        (state,), (errors,) = self._bank.step([state], values.tolist(), reference, dt_s)
        return state, np.array(errors[:1])

    @cached_property
    def _bank(self) -> Bank:
        return Bank([self], [range(len(self.inputs))])

    def simulate(self, time_s: Array, values: Array, reference: Array) -> Array:
        modes = self.run_modes(time_s, values, reference, self.work(time_s, values, reference))
        return (self._shares(values[:, 0]) * self._borders_um(modes)).sum(axis=1, keepdims=True)

    def work(self, time_s: Array, values: Array, reference: Array) -> Work:
        memory, width = self.path.start(float(reference[0])), self.settings.zones + 1
        borders, done = [0.0] * (len(time_s) * width), []
        feeds = values[:, 1].tolist() if self.settings.feed else [None] * len(time_s)
        rows = zip(values[:, 0].tolist(), feeds, np.diff(time_s, prepend=time_s[:1]).tolist(), strict=True)
        for row, (position_mm, feed, dt_s) in enumerate(rows):
            memory, speed, heat = self.path.follow(memory, position_mm, feed, dt_s, borders, row * width)
            done.append((speed, heat))
        speeds, heats = np.array(done).reshape(-1, 2).T
        return Work(speeds, heats, np.array(borders).reshape(-1, width))

    def run_modes(self, time_s: Array, values: Array, reference: Array, work: Work) -> Array:
        """The modes in every row, (rows, modes)."""
        modes, shifts_k = np.split(self.start(reference), [len(self.modes.rest_per_s)])
        sources = values[:, self.sources]
        is_temperature = [self.inputs[column].kind == "temperature" for column in self.sources]
        sources = np.where(is_temperature, sources - reference[self.sources] + shifts_k[MEMORY:], np.abs(sources))
        rates_per_s = self.modes.rest_per_s + work.speed[:, None] * self.modes.feed_per_s
        settled = np.column_stack([work.borders, work.speed, work.heat, sources]) @ self.driving / rates_per_s
        return modes + lag(time_s, settled - modes, np.zeros((len(time_s), 1)), 1 / rates_per_s)

    def errors_at(self, state: Array, positions_mm: Array) -> Array:
        """The error in µm that the axis would have at each of these positions."""
        return self._shares(positions_mm) @ self._borders_um(state[: len(self.modes.rest_per_s)])

    def stretch_in_use_mm(self, state: Array) -> tuple[float, float]:
        low, high = self.path.low_mm + self.path.zone_mm * state[len(self.modes.rest_per_s) :][3:MEMORY]
        return float(low), float(high)

    def _shares(self, positions_mm: Array) -> Array:
        """(positions, borders): what each border counts at each position."""
        at = np.clip((positions_mm - self.path.low_mm) / self.path.zone_mm, 0, self.settings.zones)
        return np.maximum(1 - np.abs(at[:, None] - np.arange(self.settings.zones + 1)), 0)

    def _borders_um(self, modes: Array) -> Array:
        settings = self.settings
        borders_um = modes @ self.modes.error_um.T + (settings.cold_um or 0.0)
        if settings.fixed == "both":
            held_um = np.minimum(abs(settings.growth_um) * modes @ self.modes.free[-1], settings.pretension_um)
            borders_um -= np.sign(settings.growth_um) * np.multiply.outer(
                held_um, np.linspace(0, 1, settings.zones + 1)
            )
        return borders_um

    def gain_columns(self, modes: Array, positions_mm: Array) -> Array:
        """(rows, gains): the error for 1 of `growth_um`, and of each lag's `low_um` and then `high_um`."""
        settings, shares = self.settings, self._shares(positions_mm)
        free, along = modes @ self.modes.free.T, shares @ np.linspace(0, 1, settings.zones + 1)
        grown = (shares * free).sum(axis=1) - free[:, -1] * (settings.fixed == "high")
        if settings.fixed == "both":  # pretension scales with the growth, which keeps the error linear in it
            grown -= along * np.minimum(free[:, -1], settings.pretension_um / abs(settings.growth_um or 1.0))
        lags = modes[:, settings.zones :]
        return np.column_stack([grown, lags * (1 - along)[:, None], lags * along[:, None]])

    def features(self, state: Array, values: Array) -> Array:
        columns = self.gain_columns(state[None, : len(self.modes.rest_per_s)], values[:1])
        return np.append(columns, self._shares(values[:1]) @ self._cold_shapes)

    @cached_property
    def feature_widths(self) -> Array:
        settings = self.settings
        growth_um = settings.doubt_um or _GROWTH_DOUBT * abs(settings.growth_um)
        by_kind = {"temperature": _RISE_DOUBT_UM_PER_K_M * (settings.travel_mm[1] - settings.travel_mm[0]) / 1000}
        lags = [
            by_kind.get(self.inputs[self._column[each.input]].kind, 0.0)
            if each.input
            else _LAG_DOUBT * (abs(settings.growth_um) + 2 * settings.doubt_um)
            for each in settings.lags
        ]
        return np.array([growth_um, *lags, *lags, *[_COLD_DOUBT_UM[settings.doubt_um > 0]] * _COLD_SHAPES])

    def with_weights(self, weights: Array) -> "Screw":
        old, count = self.settings, len(self.settings.lags)
        (more_um,), low_um, high_um, cold = (part.tolist() for part in np.split(weights, [1, 1 + count, 1 + 2 * count]))
        lags = [
            each.model_copy(update={"low_um": each.low_um + low, "high_um": each.high_um + high})
            for each, low, high in zip(old.lags, low_um, high_um, strict=True)
        ]
        changes: dict[str, Any] = {"growth_um": old.growth_um + more_um, "lags": lags}
        scale = changes["growth_um"] / (old.growth_um or 1.0)
        if any(cold):
            changes["cold_um"] = (self._cold_shapes @ cold + (old.cold_um or 0.0)).tolist()
        if old.fixed == "both":
            changes["pretension_um"] = old.pretension_um * abs(scale)
        if old.warm_start:
            changes["warm_start"] = old.warm_start.model_copy(
                update={"growth_um_per_k": old.warm_start.growth_um_per_k * scale}
            )
        return Screw(self.inputs, old.model_copy(update=changes))

    @cached_property
    def _cold_shapes(self) -> Array:
        along = np.linspace(-1, 1, self.settings.zones + 1)
        return np.cos(np.arccos(along)[:, None] * np.arange(1, _COLD_SHAPES + 1))  # Chebyshev's polynomials

    def parameters(self) -> dict[str, Any]:
        return self.settings.model_dump(exclude_defaults=True) | {"zones": self.settings.zones}

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], inputs: Sequence[Input]) -> Self:
        return cls(inputs, checked(ScrewSettings, dict(parameters)))
