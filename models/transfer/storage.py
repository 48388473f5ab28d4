"""The lags as they stand in a model file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from ..family import Array, Input, ModelError
from ..schema import Name, Section, checked, inside, named_inputs
from .drives import Drive, Factor
from .warm_start import LeftoverHeat, WarmStart

_Table = list[list[float]]


class _Factor(Section):
    """A load, or a temperature's rise since the reference. With no other key, its name alone will do."""

    input: Name = Field(description="One of the model's inputs.")
    # Factories, since a JSON Schema cannot hold an infinite default.
    low: float = Field(default_factory=lambda: -math.inf, description="It is held at or above this.")
    high: float = Field(default_factory=lambda: math.inf, description="It is held at or below this.")
    above: float | None = Field(default=None, description="It counts from this fixed value instead.")
    magnitude: bool = Field(default=False, description="Its sign is dropped.")


def _spelled_out(found: Any) -> Any:
    return {"input": found} if isinstance(found, str) else found


class _Drive(Section):
    of: list[Annotated[_Factor, BeforeValidator(_spelled_out, json_schema_input_type=Name | _Factor)]] = Field(
        min_length=1, max_length=2, description="One factor, or two that are multiplied."
    )
    gains_um: _Table = Field(
        min_length=1, max_length=100, description="Outputs by time constants: per unit of drive, once settled."
    )


class StoredWarmStart(Section):
    """How the lags start on a warm machine. Without it, the machine has rested before the reference."""

    inputs: list[Name] = Field(description="The temperatures and loads that it reads, in the order of its tables.")
    rested_k: list[float] = Field(description="Each temperature above the mean of all, on a rested machine.")
    patterns_k: _Table = Field(description="Patterns by temperatures: the usual departures from that.")
    noise_k: float = Field(ge=1e-3, description="How far a sensor may depart by itself.")
    standing_um: list[_Table] = Field(
        description="Temperatures by outputs by time constants: what a kelvin of departure adds to each lag's drive."
    )
    running_um: list[_Table] = Field(description="The same on a running machine, then for each load and a constant.")
    running_above: list[float] = Field(description="For each load, the size above which the machine runs.")
    most_um: _Table = Field(description="Outputs by time constants: the most that is added.")
    rested_below_um: list[float] = Field(description="For each output. A smaller correction is not made.")


class _LeftoverHeat(Section):
    """What small differences between the sensors of a rested machine add to the lags' drives."""

    inputs: list[Name] = Field(min_length=2, description="All the part's inputs. Its tables are of the temperatures.")
    usual_k: list[float] = Field(description="Each temperature above the median of all, at the usual reference.")
    within_k: list[Annotated[float, Field(ge=1e-3)]] = Field(description="The largest departure that is followed.")
    gains_um: list[_Table] = Field(description="Temperatures by outputs by time constants, per kelvin of departure.")


class StoredLags(Section):
    time_constants_s: list[float] = Field(
        min_length=1, max_length=200, description="Of the first-order lags. Zero acts at once."
    )
    drives: list[_Drive] = Field(min_length=1, max_length=5000, description="Each passes through every lag.")
    warm_start: StoredWarmStart | None = Field(default=None, description="For a reference on a warm machine.")
    leftover_heat: _LeftoverHeat | None = Field(default=None, description="For one that has not quite rested.")


def to_json(
    inputs: Sequence[Input],
    drives: Sequence[Drive],
    time_constants_s: Array,
    gains_um: Array,
    warm_start: WarmStart | None,
    leftover: LeftoverHeat | None = None,
) -> dict[str, Any]:
    stored: dict[str, Any] = {
        "time_constants_s": time_constants_s.tolist(),
        "drives": [
            {"of": [_factor_to_json(factor) for factor in drive], "gains_um": gains.tolist()}
            for drive, gains in zip(drives, gains_um, strict=True)
        ],
    }
    if warm_start:
        stored["warm_start"] = start_to_json(inputs, warm_start)
    if leftover:
        stored["leftover_heat"] = start_to_json(inputs, leftover)
    return stored


def start_to_json(inputs: Sequence[Input], start: WarmStart | LeftoverHeat) -> dict[str, Any]:
    tables = {key: np.asarray(value).tolist() for key, value in asdict(start).items()}
    return {"inputs": [item.name for item in inputs], **tables}


def from_json(
    parameters: Mapping[str, Any], inputs: Sequence[Input]
) -> tuple[Sequence[Input], list[Drive], Array, Array, WarmStart | None, LeftoverHeat | None]:
    stored = checked(StoredLags, parameters)
    if min(stored.time_constants_s) < 0:
        raise ModelError(f"time_constants_s has {min(stored.time_constants_s):g}, which is unstable. Give 0 or more.")
    shape = len(stored.drives[0].gains_um), len(stored.time_constants_s)
    gains_um = []
    for index, drive in enumerate(stored.drives):
        with inside(f"drives[{index}]"):
            gains_um.append(_array("gains_um", drive.gains_um, shape, "outputs by time constants"))
            if any(factor.low > factor.high for factor in drive.of):
                raise ModelError("low is above high. Swap them.")
    drives = [tuple(Factor(**dict(factor)) for factor in drive.of) for drive in stored.drives]
    named = named_inputs(dict.fromkeys(factor.input for drive in drives for factor in drive), inputs)
    used, warm_start, leftover = [item for item in inputs if item in named], None, None
    if stored.warm_start:
        with inside("warm_start"):
            used = named_inputs(stored.warm_start.inputs, inputs)
            named_inputs((item.name for item in named), used)
            warm_start = warm_start_from_json(stored.warm_start, used, shape)
    if stored.leftover_heat:
        with inside("leftover_heat"):
            own = named_inputs(stored.leftover_heat.inputs, inputs)
            if warm_start and list(own) != list(used):
                raise ModelError("inputs differ from those of warm_start. Give the same in both.")
            used, leftover = own, _leftover(stored.leftover_heat, own, shape)
            named_inputs((item.name for item in named), used)
    return used, drives, np.array(stored.time_constants_s), np.array(gains_um), warm_start, leftover


def _leftover(stored: _LeftoverHeat, inputs: Sequence[Input], modes: tuple[int, int]) -> LeftoverHeat:
    sensors = sum(item.kind == "temperature" for item in inputs)
    return LeftoverHeat(
        _array("usual_k", stored.usual_k, (sensors,), "temperatures"),
        _array("within_k", stored.within_k, (sensors,), "temperatures"),
        _array("gains_um", stored.gains_um, (sensors, *modes), "temperatures by outputs by time constants"),
    )


def warm_start_from_json(stored: StoredWarmStart, inputs: Sequence[Input], modes: tuple[int, int]) -> WarmStart:
    sensors = sum(item.kind == "temperature" for item in inputs)
    if sensors < 2:
        raise ModelError(f"inputs has {sensors} temperature(s), and needs two to compare. Remove warm_start.")
    shapes = {
        "rested_k": ((sensors,), "temperatures"),
        "patterns_k": ((len(stored.patterns_k), sensors), "patterns by temperatures"),
        "standing_um": ((sensors, *modes), "temperatures by outputs by time constants"),
        "running_um": ((len(inputs) + 1, *modes), "inputs and one more, by outputs by time constants"),
        "running_above": ((len(inputs) - sensors,), "loads"),
        "most_um": (modes, "outputs by time constants"),
        "rested_below_um": (modes[:1], "outputs"),
    }
    tables = {key: _array(key, getattr(stored, key), shape, each) for key, (shape, each) in shapes.items()}
    return WarmStart(noise_k=stored.noise_k, **tables)


def _array(key: str, found: list[Any], shape: tuple[int, ...], each: str) -> Array:
    if np.array(found, dtype=object).shape != shape:
        raise ModelError(f"{key} has the wrong size. Give {' by '.join(map(str, shape))} numbers: {each}.")
    return np.array(found, dtype=float)


def _factor_to_json(factor: Factor) -> str | dict[str, Any]:
    plain = asdict(Factor(factor.input))
    extras = {key: value for key, value in asdict(factor).items() if value != plain[key]}
    return {"input": factor.input, **extras} if extras else factor.input
