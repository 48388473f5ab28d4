"""The tables of a site file that name a number on a device."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, Strict, model_validator

from ..adapters import Point
from ..primitives.units import conversion, unit_name


def _spelled(unit: Any) -> Any:
    return unit_name(unit) if isinstance(unit, str) else unit


def _not_zero(scale: float) -> float:
    if not 1e-12 <= abs(scale) <= 1e12:
        raise ValueError("must not be zero, or absurdly small or large. Give what one count is worth.")
    return scale


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("must be [lowest, highest]. Swap them.")
    return pair


_NO_SIGNALS = ("table", "axes")  # sub-tables that name no device
MOST_TABLE_POINTS = 16  # what the PLC block holds

Number = Annotated[float, Strict()]  # so that `true` and "1,5" are not taken for numbers
Interval = Annotated[tuple[Number, Number], AfterValidator(_ascending)]
LengthUnit = Annotated[Literal["um", "mm", "inch"], BeforeValidator(_spelled)]
NumberType = Literal["bool", "int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64"]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Signal(Table):
    """Where a number is."""

    device: str = Field(default="", description="A name from `[devices]`. In a sub-table it defaults to the parent's.")
    address: str = Field(description="In the protocol's own notation.")
    type: NumberType | None = Field(default=None, description="How it is stored. The default is the protocol's.")
    byte_order: Literal["ABCD", "CDAB", "BADC", "DCBA"] | None = Field(
        default=None, description="Modbus: overrules the device's order. Also for hex text. A is the highest byte."
    )
    unit_id: int | None = Field(default=None, ge=0, le=255, description="Modbus: overrules the device's unit.")
    number_format: Literal["decimal", "hex"] | None = Field(
        default=None, description="For a number that is sent as text. Without it, text that may be hex is refused."
    )
    first_byte: int | None = Field(
        default=None, ge=0, le=4096, description="Where the number starts in longer hex text, from 0. Give its `type`."
    )

    @model_validator(mode="before")
    @classmethod
    def _hand_down_device(cls, table: Any) -> Any:
        if not isinstance(table, dict) or "device" not in table:
            return table
        return {
            key: {"device": table["device"], **value} if isinstance(value, dict) and key not in _NO_SIGNALS else value
            for key, value in table.items()
        }

    @property
    def point(self) -> Point:
        return Point(self.address, self.type, self.byte_order, self.unit_id, self.number_format, self.first_byte)


class Scaled(Signal):
    """A number with value = raw * scale + offset."""

    scale: Annotated[Number, AfterValidator(_not_zero)] = Field(default=1.0, description="What one count is worth.")
    offset: Number = Field(default=0.0, description="Added after scaling: value = raw * scale + offset.")


class Flag(Signal):
    """A bit, or bits of a word, that says whether all is well."""

    mask: int | None = Field(default=None, gt=0, description="The bits to look at. The default is all of them.")
    good_when: Literal["set", "clear"] = Field(default="set", description="Whether set or clear bits mean yes.")

    def is_good(self, raw: float) -> bool:
        return bool(raw if self.mask is None else int(raw) & self.mask) == (self.good_when == "set")


class StatusFlag(Flag):
    """A module's error bits for one channel."""

    good_when: Literal["set", "clear"] = Field(default="clear", description="Whether set or clear bits mean healthy.")


class Length(Scaled):
    """A length that the controller reports."""

    unit: LengthUnit = Field(default="um", description="The unit of the scaled value.")
    sign: Literal[1, -1] = Field(default=1, description="-1 where the controller counts the other way.")
    fault_values: tuple[Number, ...] = Field(default=(), description="Raw values that mean there is no value.")


class InputSignal(Scaled):
    """A temperature, a load, a position or a gauge. Its name is the one that the model uses."""

    unit: Annotated[str, BeforeValidator(_spelled)] = Field(
        default="",
        description="Of the scaled value: degC, degF, K; um, mm, inch; ohm, mV; or a load's own, such as rpm.",
    )
    sensor: Literal["pt100", "pt1000", "thermocouple-k", "thermocouple-j", "thermocouple-t"] | None = Field(
        default=None, description="Turns ohms (IEC 60751) or millivolts (ITS-90) into °C."
    )
    cold_junction: str | Number | None = Field(
        default=None, description="For a thermocouple: the input that measures its cold junction, or a fixed °C."
    )
    fault_values: tuple[Number, ...] = Field(default=(), description="Raw values that mean a fault.")
    status: StatusFlag | None = Field(default=None, description="Error bits, read along with the value.")
    sequence: Signal | None = Field(
        default=None, description="For a probe result: `record` logs it only when this counter changes."
    )
    range: Interval | None = Field(
        default=None, description="Plausible values, in `unit` (°C with a `sensor`). Temperatures: -50 to 250 °C."
    )
    max_rate_per_s: Number | None = Field(
        default=None, gt=0, description="A faster change is a jump. In the unit of `range`. Temperatures: 2 K/s."
    )
    max_age_s: Number | None = Field(
        default=None,
        gt=0,
        description="An older value is late. The default is 10 s, and at least 3 cycles. "
        "If it is given, the time stamps of an OPC UA server or an MTConnect agent count too.",
    )

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        thermocouple = (self.sensor or "").startswith("thermocouple")
        if self.sensor and self.unit not in ("", raw_unit := "mV" if thermocouple else "ohm"):
            raise ValueError(f'a {self.sensor} gives {raw_unit}, not {self.unit}. Write unit = "{raw_unit}".')
        if thermocouple and self.cold_junction is None:
            raise ValueError("a thermocouple needs cold_junction: an input's name, or a fixed °C.")
        if not thermocouple and self.cold_junction is not None:
            raise ValueError("cold_junction is for thermocouples. Name the sensor, or remove it.")
        if self.unit == "K" and self.range and self.range[1] < 230:
            raise ValueError(f"range = {list(self.range)} is in the input's own unit. Give it in K.")
        return self

    @property
    def point(self) -> Point:
        return replace(super().point, max_age_s=self.max_age_s)

    @property
    def inner_unit(self) -> str:
        """The unit in which the model, the history and a recording get it."""
        return "degC" if self.sensor else conversion(self.unit)[0]


class Limited(Scaled):
    """An output that moves the machine."""

    limit_um: Number = Field(gt=0, le=1e6, description="It never goes beyond plus or minus this.")
    max_rate_um_per_s: Number = Field(gt=0, le=1e9, description="It never changes faster than this.")
    dead_band_um: Number = Field(default=0.0, ge=0, description="Smaller changes are not made.")


class Slope(Limited):
    """The slope of offset + slope * (position - reference). Its limits are on its effect over the travel."""

    unit: Literal["um/m", "um/mm", "ratio"] = Field(description="The unit of the scaled value.")
    travel_mm: Interval = Field(description="The ends of the axis's travel.")
    reference_mm: Number = Field(default=0.0, description="The position at which the slope adds nothing.")
    reference: Length | None = Field(default=None, description="Where `reference_mm` is written. Give its `unit`.")
    readback: Scaled | None = Field(default=None, description="Where the applied slope is read, in the same unit.")

    @model_validator(mode="after")
    def _check_reference(self) -> Self:
        if self.reference and "unit" not in self.reference.model_fields_set:
            raise ValueError('reference needs its unit, such as unit = "mm".')
        return self

    @property
    def reach_mm(self) -> float:
        """The distance at which the slope has its largest effect."""
        return max(abs(end - self.reference_mm) for end in self.travel_mm)


class OffsetTable(Table):
    """Offsets at evenly spaced positions, which the controller joins by straight lines."""

    travel_mm: Interval = Field(description="The positions of the first and the last point.")
    addresses: tuple[str, ...] = Field(
        min_length=2,
        max_length=MOST_TABLE_POINTS,
        description="One for each point, lowest position first. Each holds the whole offset there, "
        "with the axis's type, scale, unit, sign, limit and rate. The axis has no `address` of its own.",
    )
    readbacks: tuple[str, ...] = Field(default=(), description="Where each applied point is read, if elsewhere.")

    @model_validator(mode="after")
    def _check_readbacks(self) -> Self:
        if len(self.readbacks) not in (0, len(self.addresses)):
            raise ValueError(f"has {len(self.addresses)} addresses and {len(self.readbacks)} readbacks. Give as many.")
        return self


class Axis(Limited):
    """An offset that cancels one of the model's errors."""

    cancels: str = Field(description="The model's target.")
    unit: LengthUnit = Field(default="um", description="The unit of the scaled value.")
    sign: Literal[1, -1] = Field(default=1, description="-1 for a controller that wants the error, not the correction.")
    readback: Length | None = Field(
        default=None,
        description="Where the applied offset is read. The default is `address`. "
        "Its `unit` and `sign` default to the axis's; so do `scale` and `offset`, unless its unit or type is another.",
    )
    readback_tolerance_um: Number | None = Field(
        default=None,
        gt=0,
        description="Allowed difference from what was written: half a count, or 0.5 with `readback`.",
    )
    settle_s: Number | None = Field(
        default=None,
        ge=0,
        description="How long the applied offset may lag: 0.5 s, or 2 s with `readback`; at least 3 cycles.",
    )
    write: Literal["every-cycle", "on-change"] = Field(
        default="every-cycle", description="Whether an unchanged offset is sent again, as a coupler's watchdog needs."
    )
    enable: Flag | None = Field(default=None, description="Says when the axis may be written (homed, machine on).")
    slope: Slope | None = Field(default=None, description="Lets the controller apply the position-dependent part.")
    table: OffsetTable | None = Field(default=None, description="Lets the controller apply a curve over position.")

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        if self.table and self.slope:
            raise ValueError("has both a slope and a table. Keep one.")
        if self.table and self.address != self.table.addresses[0]:
            raise ValueError("has both an address and a table, which holds the whole offset. Remove the address.")
        if self.table and self.readback and not self.table.readbacks:
            raise ValueError("has one readback for a whole table. List one for each point in table.readbacks.")
        return self

    def points(self) -> list[tuple[str, float | None, "Axis"]]:
        """Each offset that is written for this axis: what it adds to the axis's name, its position, and itself."""
        if self.table is None:
            return [("", None, self)]
        (low_mm, high_mm), last, points = self.table.travel_mm, len(self.table.addresses) - 1, []
        for index, address in enumerate(self.table.addresses):
            readback = self.readback and self.readback.model_copy(update={"address": self.table.readbacks[index]})
            point = self.model_copy(update={"address": address, "readback": readback})
            points.append((f".table.{index}" if index else "", low_mm + (high_mm - low_mm) * index / last, point))
        return points

    @model_validator(mode="before")
    @classmethod
    def _hand_down_scaling(cls, table: Any) -> Any:
        if isinstance(table, dict) and isinstance(table.get("table"), dict):
            table = _with_first_point(table)
        if not isinstance(table, dict) or not isinstance(table.get("readback"), dict):
            return table
        readback = table["readback"]
        alike = all(readback.get(key, table[key]) == table[key] for key in ("unit", "type") if key in table)
        keys = ("unit", "sign", "scale", "offset") if alike else ("unit", "sign")
        return {**table, "readback": {**{key: table[key] for key in keys if key in table}, **readback}}


def _with_first_point(axis: dict[str, Any]) -> dict[str, Any]:
    """An axis with a table is written and read back at the table's first point."""
    addresses, readbacks = (axis["table"].get(key) for key in ("addresses", "readbacks"))
    axis = {"address": addresses[0] if isinstance(addresses, list | tuple) and addresses else "", **axis}
    if isinstance(readbacks, list | tuple) and readbacks and isinstance(own := axis.get("readback", {}), dict):
        inherited = {key: axis[key] for key in ("device", "type") if key in axis}
        axis["readback"] = {**inherited, **own, "address": readbacks[0]}
    return axis
