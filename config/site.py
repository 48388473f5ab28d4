"""The site file as a whole: one machine, its devices, and what is read and written."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from ..adapters import DeviceSettings
from ..adapters.secret import SitePath
from .signals import Axis, InputSignal, Length, Number, Signal, Table

FORMAT_VERSION = 1
READY_TOLERANCE_UM = 2.0  # well inside what a finishing pass holds


def split_address(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or int(port) > 65535:
        raise ValueError('must be a host and a port, such as "127.0.0.1:9464".')
    return host.strip("[]"), int(port)


def _checked_address(listen: str) -> str:
    split_address(listen)
    return listen


Address = Annotated[str, AfterValidator(_checked_address)]


class Holding(Table):
    """What happens when inputs fail."""

    bridge_s: Number | None = Field(
        default=None, ge=0, description="How long a bad input is bridged. The default is 5 s, and at least 3 cycles."
    )
    limit_s: Number = Field(default=600.0, ge=0, description="Holding for longer clears the valid flag.")
    then: Literal["hold", "ramp-to-zero"] = Field(default="hold", description="What the offset does after that.")


class Heartbeat(Signal):
    """Tells the controller that the daemon runs."""

    watch: bool = Field(default=True, description="Read it back, to notice a second daemon on this controller.")


class Ready(Signal):
    """Tells the controller that it may cut."""

    tolerance_um: Number = Field(
        default=READY_TOLERANCE_UM, gt=0, description="How close each applied offset must be to what the model asks."
    )


class RezeroCounters(Signal):
    """Counters that change at the moment at which a work datum is set."""

    address: str = Field(default="", description="Of the counter for all axes.")
    axes: dict[str, Signal] = Field(default_factory=dict, description="A counter for one axis alone.")
    retained: bool = Field(default=False, description="The controller keeps these counters while it is switched off.")

    @model_validator(mode="before")
    @classmethod
    def _hand_down_to_axes(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(table.get("axes"), dict):
            return table
        shared = {
            key: table[key] for key in ("device", "type", "byte_order", "unit_id", "number_format") if key in table
        }
        return {**table, "axes": {axis: _placed(shared, signal) for axis, signal in table["axes"].items()}}

    @model_validator(mode="after")
    def _check_counters(self) -> Self:
        if not self.address and not self.axes:
            raise ValueError('needs an address, or one for each axis, such as axes.z = { address = "input:5" }.')
        return self


def _placed(shared: dict[str, Any], signal: Any) -> Any:
    return {**shared, **signal} if isinstance(signal, dict) else signal


class Learning(Table):
    """What probes teach for good."""

    frozen: bool = Field(
        default=False, description="For a validated process: what was learned is used, and nothing is added."
    )


class Probe(Table):
    """Measurements of the error that is left, with the offset as it stands."""

    device: str = Field(default="", description="The default for the sub-tables.")
    sequence: Signal | None = Field(
        default=None, description="A counter that changes after each new measurement is in place. 0 means none."
    )
    errors: dict[str, Length] = Field(
        default_factory=dict, description="By axis: the error left, tool against workpiece."
    )
    request: Signal | None = Field(default=None, description="Set to 1 while a measurement is wanted.")
    tolerance_um: Number | None = Field(default=None, gt=0, description="One is wanted when a band is wider than this.")
    min_interval_s: Number = Field(default=600.0, ge=0, description="None is wanted sooner after the last.")
    max_age_s: Number = Field(
        default=900.0, gt=0, description="One taken while the daemon was down, or cut off, for longer is not used."
    )
    delay_s: Number = Field(
        default=10.0, ge=0, le=600, description="The longest time from the touch to the change of `sequence`."
    )
    position: dict[str, Length] = Field(
        default_factory=dict,
        description="By axis: where the probe touched, for an error that depends on position. Give its `unit`. "
        "The default is where the axis is when `sequence` changes.",
    )

    @model_validator(mode="before")
    @classmethod
    def _hand_down_device(cls, table: Any) -> Any:
        if not isinstance(table, dict) or "device" not in table:
            return table
        shared, by_axis = {"device": table["device"]}, ("errors", "position")
        table = {key: value if key in by_axis else _placed(shared, value) for key, value in table.items()}
        for key in by_axis:
            if isinstance(table.get(key), dict):
                table[key] = {axis: _placed(shared, signal) for axis, signal in table[key].items()}
        return table


class History(Table):
    """The record of every cycle and event, in the state folder."""

    enabled: bool = Field(default=True, description="Whether to keep it.")
    max_mb: Number = Field(default=1000.0, ge=1, le=1e7, description="The oldest cycles make room beyond this size.")


class Http(Table):
    """The status page, `/status`, `/healthz` and `/metrics`."""

    enabled: bool = Field(default=True, description="Whether to listen on the network at all.")
    listen: Address = Field(default="127.0.0.1:9464", description="Host and port.")
    token_file: SitePath | None = Field(default=None, description="Holds the token that allows commands over HTTP.")
    token_env: str | None = Field(default=None, description="The environment variable that holds it instead.")


class Clock(Table):
    """Time from `thermcomp simulate`, faster than real. Refused unless every device is the simulator's."""

    simulator: Address = Field(description="Host and port of the simulator's clock.")


class Use(NamedTuple):
    """A signal's role, under the name of its table in the site file."""

    key: str
    signal: Signal
    writing: bool


class Site(Table):
    """Paths are relative to the site file."""

    version: Literal[1] = Field(description="Of the site file's format.")
    name: str = Field(default="machine", max_length=100, description="Shown on the status page.")
    cycle_s: Number = Field(default=1.0, ge=0.001, le=600, description="Time from one cycle to the next.")
    model: SitePath | None = Field(default=None, description="The model file. Only `record` runs without one.")
    candidate_model: SitePath | None = Field(
        default=None, description="A model that runs in shadow beside the active one, and is compared on the probes."
    )
    state_dir: SitePath = Field(
        default=Path("state"),
        validate_default=True,
        description="Holds the reference, the history and the control socket.",
    )
    devices: dict[str, DeviceSettings] = Field(
        default_factory=dict, max_length=64, description="What the daemon talks to."
    )
    inputs: dict[str, InputSignal] = Field(default_factory=dict, max_length=1024, description="What it reads.")
    axes: dict[str, Axis] = Field(default_factory=dict, max_length=32, description="The offsets that it writes.")
    heartbeat: Heartbeat | None = Field(
        default=None, description="Counts from 1 to 32767 and round, a step each cycle."
    )
    valid: Signal | None = Field(default=None, description="1 while the offsets can be trusted.")
    ready: Ready | None = Field(default=None, description="1 while the offsets have caught up and nothing is in doubt.")
    holding: Holding = Field(default=Holding(), description="What happens when inputs fail.")
    probe: Probe = Field(default=Probe(), description="Measurements to learn from.")
    rezero: RezeroCounters | None = Field(
        default=None, description="A counter that changes each time the work datum is set again. 0 means none."
    )
    learning: Learning = Field(default=Learning(), description="What probes teach for good.")
    history: History = Field(default=History(), description="The record of every cycle.")
    http: Http = Field(default=Http(), description="The status page and metrics.")
    clock: Clock | None = Field(default=None, description="Simulated time.")

    def uses(self) -> Iterator[Use]:
        """Everything that is read or written. Offsets come before the flags that confirm them."""
        found: list[tuple[str, Signal | None, bool]] = []
        for name, item in self.inputs.items():
            found += [(f"inputs.{name}", item, False), (f"inputs.{name}.status", item.status, False)]
            found += [(f"inputs.{name}.sequence", item.sequence, False)]
        for name, axis in self.axes.items():
            key = f"axes.{name}"
            for suffix, _, point in axis.points():
                found += [(key + suffix, point, True), (f"{key}{suffix}.readback", point.readback or point, False)]
            found += [(f"{key}.enable", axis.enable, False)]
            if slope := axis.slope:
                found += [(f"{key}.slope", slope, True), (f"{key}.slope.reference", slope.reference, True)]
                found += [(f"{key}.slope.readback", slope.readback or slope, False)]
        found += [(key, signal, False) for key, signal in self.counters().values()]
        found += [(f"probe.errors.{axis}", signal, False) for axis, signal in self.probe.errors.items()]
        found += [(f"probe.position.{axis}", signal, False) for axis, signal in self.probe.position.items()]
        found += [("probe.request", self.probe.request, True), ("valid", self.valid, True), ("ready", self.ready, True)]
        found += [("heartbeat", self.heartbeat, True)]
        found += [("heartbeat.readback", self.heartbeat if self.watches_heartbeat else None, False)]
        return (Use(key, signal, writing) for key, signal, writing in found if signal is not None)

    def counters(self) -> dict[str, tuple[str, Signal]]:
        """By the name under which the step knows each: its key in the site file, and the signal."""
        found: dict[str, tuple[str, Signal]] = {}
        if self.probe.sequence:
            found["probe"] = "probe.sequence", self.probe.sequence
        if self.rezero and self.rezero.address:
            found["rezero"] = "rezero", self.rezero
        for axis, signal in self.rezero.axes.items() if self.rezero else ():
            found[f"rezero.{axis}"] = f"rezero.axes.{axis}", signal
        return found

    @property
    def watches_heartbeat(self) -> bool:
        """Whether it is read back. Not every device can show what was written to it."""
        device = self.devices.get(self.heartbeat.device) if self.heartbeat else None
        if not (self.heartbeat and self.heartbeat.watch and device and device.reads_back_outputs):
            return False
        try:
            device.place(self.heartbeat.point, writing=False)
        except ValueError:
            return False
        return True

    def stored_type(self, signal: Signal) -> str | None:
        """The type in force for a signal; None where only its server knows."""
        return self.devices[signal.device].place(signal.point, writing=False).type
