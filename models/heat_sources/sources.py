"""Heat sources as they are stored, and the bank of lags that runs them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ..family import Array, Input, ModelError
from ..schema import Name, Section, checked, inside, named_inputs
from ..transfer.drives import Drive, Factor
from ..transfer.lags import Lags
from ..transfer.storage import StoredWarmStart, start_to_json, warm_start_from_json
from ..transfer.warm_start import WarmStart

MAX_SOURCES = 128
MAX_ORDER = 4

Size = Annotated[float, Field(ge=0, le=1e9)]
Gain = Annotated[float, Field(ge=-1e12, le=1e12)]


class Source(Section):
    """A temperature's rise or a load, through parallel lags. A time constant of zero acts at once.

    `speed_level` is (below, at, above): a weight that is 1 at the middle speed and falls along lines to
    0 at the other two, so that levels blend. It multiplies the input, or alone is the drive.
    """

    input: Name | None = Field(default=None, description="One of the model's inputs.")
    speed_level: Annotated[list[Size], Field(min_length=3, max_length=3)] | None = Field(
        default=None, description="The speeds at which the weight is 0, 1 and 0 again."
    )
    time_constants_s: list[Size] = Field(default=[], max_length=MAX_ORDER + 1, description="One for each lag.")
    gains_um: list[Gain] = Field(default=[], description="For each lag, per kelvin or unit of load, once settled.")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.input is None and self.speed_level is None:
            raise ValueError("a source needs an input, a speed_level or both")
        if len(self.gains_um) != len(self.time_constants_s):
            raise ValueError("gains_um needs one number for each of time_constants_s")
        if self.speed_level and not self.speed_level[0] < self.speed_level[1] < self.speed_level[2]:
            raise ValueError("speed_level needs three rising speeds")
        if self.speed_level and 0 in self.time_constants_s:
            raise ValueError("a speed level needs time constants above zero, or it would jump with the speed")
        return self

    def drives(self, speed: str | None) -> list[tuple[Drive, float]]:
        """The source's drive as a weighted sum of those that lags know."""
        if self.speed_level is None:
            return (
                _speed_up_to(speed, np.inf) if speed and self.input == speed else [((Factor(self.input or ""),), 1.0)]
            )
        if speed is None:
            raise ModelError("a source has a speed_level, so `speed` must name the spindle speed input.")
        below, at, above = self.speed_level
        rise, fall = 1 / (at - below), 1 / (above - at)
        times = () if self.input is None else (Factor(self.input),)
        return [
            (drive + times, sign * weight)
            for top, weight in ((below, -rise), (at, rise + fall), (above, -fall))
            for drive, sign in _speed_up_to(speed, top)
        ]


def _speed_up_to(speed: str, top: float) -> list[tuple[Drive, float]]:
    """min(|speed|, top): a spindle heats the same in either direction."""
    return [((Factor(speed, 0.0, top),), 1.0), ((Factor(speed, -top, 0.0),), -1.0)] if top else []


class _Parameters(Section):
    speed: str | None = Field(default=None, description="The input that speed levels refer to.")
    sources: list[Source] = Field(min_length=1, max_length=MAX_SOURCES, description="They add up.")
    warm_start: StoredWarmStart | None = Field(default=None, description="For a reference on a warm machine.")


def mixing(sources: Sequence[Source], speed: str | None) -> tuple[list[Drive], Array]:
    """The drives that the sources need, and each one's weight in each source, (drives, sources)."""
    sums = [source.drives(speed) for source in sources]
    drives = list(dict.fromkeys(drive for terms in sums for drive, _ in terms))
    weights = np.zeros((len(drives), len(sources)))
    for column, terms in enumerate(sums):
        for drive, weight in terms:
            weights[drives.index(drive), column] += weight
    return drives, weights


class HeatSources(Lags):
    """The sum of its sources, as one output."""

    family: ClassVar[str] = "heat-sources"
    schema: ClassVar[type[Section]] = _Parameters

    def __init__(
        self,
        inputs: Sequence[Input],
        sources: Sequence[Source],
        speed: str | None = None,
        warm_start: WarmStart | None = None,
        reads_all: bool = False,
    ) -> None:
        """A warm start reads all of `inputs`, sources or not. `reads_all` keeps them for one that is yet to come."""
        self.sources, self.speed = tuple(sources), speed
        drives, weights = mixing(sources, speed)
        used = named_inputs(dict.fromkeys(factor.input for drive in drives for factor in drive), inputs)
        if not all(source.time_constants_s for source in sources):
            raise ModelError("every source needs time_constants_s and gains_um.")
        time_constants_s = sorted({value for source in sources for value in source.time_constants_s})
        gains_um = np.zeros((len(sources), len(time_constants_s)))
        for row, source in enumerate(sources):
            for time_constant_s, gain_um in zip(source.time_constants_s, source.gains_um, strict=True):
                gains_um[row, time_constants_s.index(time_constant_s)] += gain_um
        used = inputs if warm_start or reads_all else used
        super().__init__(used, drives, np.array(time_constants_s), (weights @ gains_um)[:, None, :], warm_start)

    def parameters(self) -> dict[str, Any]:
        stored = _Parameters(speed=self.speed, sources=list(self.sources)).model_dump(mode="json", exclude_none=True)
        return stored | ({"warm_start": start_to_json(self.inputs, self.warm_start)} if self.warm_start else {})

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], inputs: Sequence[Input]) -> Self:
        stored = checked(_Parameters, parameters)
        rested = cls(inputs, stored.sources, stored.speed)
        if not stored.warm_start:
            return rested
        with inside("warm_start"):
            used = named_inputs(stored.warm_start.inputs, inputs)
            warm_start = warm_start_from_json(stored.warm_start, used, rested.gains_um.shape[1:])
            return cls(used, stored.sources, stored.speed, warm_start)
