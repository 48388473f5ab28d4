"""The simulated mill as a whole: structure, duty, sensors, controller, probe, and their faults."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from . import touch_probe
from .controller import Controller
from .deformation import TOOL_LENGTH_MM, geometric_error_um, sensitivity_um_per_k
from .duty import Duty, Slides, shift_at
from .network import Array
from .scenario import Fault, Scenario
from .screws import ZonedScrews
from .sensors import Thermometers
from .signals import CONTROLLER, COOLANT, GAUGES, LAST_COUNT, LOADS, MODULE, POSITIONS, Converter, Link, Signal, Truth
from .structure import AXES, NETWORK, SENSORS, Load, heat_up
from .surroundings import DAY_S, Coolant, daily_mean_c, day_phase_rad

_ON_BEFORE_SHIFT_S = 1200.0  # the operator switches on, and homes the axes
# The axes stand at the probe for this many samples: until an offset has followed them there, and has been read.
_SAMPLES_BEFORE_TOUCH, _SAMPLES_AFTER_TOUCH = 6, 3
_UP, _GONE, _AT_REST = Link(), Link("gone"), Load()


class SimulatedMill:
    """Time starts at zero, after any warm-up, with the work datum just set. The same seed, the same run."""

    title = "Simulated mill"

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.cancels = {axis: gauge.name for axis, gauge in zip(AXES, GAUGES, strict=True)}
        self.controller = Controller(AXES, scenario.controller)
        self.probe = touch_probe.TouchProbe(scenario.probe, scenario.seed)
        device = MODULE if scenario.sensors.own_device else CONTROLLER
        temperatures = (Signal(name, "int16", 0.1, "degC", device) for name in SENSORS)
        wet = any(phase.coolant for phase in (*scenario.warm_up, *scenario.duty))
        speed = replace(LOADS[0], type="int32") if scenario.controller.signed_speed else LOADS[0]
        self.measured = (*temperatures, speed, *LOADS[1:], *POSITIONS, *GAUGES, *[COOLANT] * wet)
        self.signals: Sequence[Signal] = (*self.measured, *touch_probe.SIGNALS, *self.controller.signals)
        self._converter = Converter(self.measured)
        self.load = Load()
        self.faults: list[Fault] = []  # those in force
        self._coming = sorted(scenario.faults, key=lambda fault: -fault.at_s)
        self._rezeros = sorted(scenario.rezeros, key=lambda rezero: -rezero.at_s)
        self.slides = Slides(scenario.gauges.position_mm)
        self._gauges_mm = np.array(scenario.gauges.position_mm)
        self._at_gauges = sensitivity_um_per_k(self._gauges_mm, screws=not scenario.screws)
        self._random = np.random.default_rng([scenario.seed, 3])
        self._at_probe: Load | None = None
        self._samples_at_probe = 0

        self.time_s = -sum(phase.lasts_s for phase in scenario.warm_up)
        mean_c = daily_mean_c(scenario.ambient, self.time_s)
        swing = NETWORK.swing_at_rest(DAY_S, day_phase_rad(scenario.ambient, self.time_s))
        self.masses_c = mean_c + scenario.ambient.swing_k * swing
        self.coolant = Coolant(mean_c) if wet else None
        self.screws = scenario.screws and ZonedScrews(scenario.screws, self.masses_c.item(NETWORK.index["y_screw_2"]))
        self._thermometers = Thermometers(scenario.sensors, scenario.seed, self.masses_c, self.air_c)
        if scenario.warm_up:
            self._work(Duty(scenario.warm_up, scenario.seed + 1), self.time_s, 0.0)
        self._duty = Duty(scenario.duty, scenario.seed)
        self._reference_c = self.masses_c
        if self.screws:
            self.screws.reference_c = self.screws.zones_c
        self._datum_um = self.controller.offset_um
        self._sample()

    @property
    def finished(self) -> bool:
        return self.time_s >= self.scenario.duration_s

    @property
    def air_c(self) -> float:
        ambient, time_s = self.scenario.ambient, self.time_s
        door_k = sum(fault.size for fault in self.faults if fault.kind == "open-door")
        return daily_mean_c(ambient, time_s) + ambient.swing_k * math.cos(day_phase_rad(ambient, time_s)) + door_k

    @property
    def working(self) -> bool:
        """It is switched on, in the hours of work."""
        return self.controller.power == "on" and self._shift()[0]

    @property
    def position_mm(self) -> Array:
        """Where the gauges and the probe measure: at their fixture, or wherever the tool is."""
        return np.array(self.slides.position_mm) if self.scenario.gauges.follow_tool else self._gauges_mm

    def error_um(self, position_mm: ArrayLike | None = None, tool_length_mm: float = TOOL_LENGTH_MM) -> Array:
        """The true error on X, Y and Z, tool against workpiece, with no offset. By default at the gauges."""
        position = self.position_mm if position_mm is None else position_mm
        usual = position_mm is None and tool_length_mm == TOOL_LENGTH_MM
        fixed = usual and not self.scenario.gauges.follow_tool
        sensitivity = (
            self._at_gauges if fixed else sensitivity_um_per_k(position, tool_length_mm, screws=not self.screws)
        )
        thermal_um = sensitivity @ (self.masses_c - self._reference_c)
        if self.screws:
            thermal_um += self.screws.growth_um(position)
        return thermal_um + geometric_error_um(position) if self.scenario.geometric_error else thermal_um

    def left_um(self, position_mm: ArrayLike | None = None) -> Array:
        """What a part would show: the error and the applied offset, from the work datum."""
        applied_um = self.controller.applied_um(self.position_mm if position_mm is None else position_mm)
        return self.error_um(position_mm) + applied_um - self._datum_um

    def rezero(self, axes: Sequence[str] = AXES) -> None:
        """The operator sets the work datum of these axes again, with the offset as it stands."""
        geometry_um = geometric_error_um(self.position_mm) if self.scenario.geometric_error else 0.0
        self._datum_um = np.where(np.isin(AXES, axes), self._datum_um + self.left_um() - geometry_um, self._datum_um)
        for counter in ("count", *axes):
            name = f"rezero_{counter}"
            self.controller.registers[name] = self.controller.registers[name] % LAST_COUNT + 1

    def touch(self) -> None:
        """The operator runs the probing macro."""
        self.probe.measure(self.left_um(self._at_probe and self._at_probe.at_mm), self.faults, self.time_s)

    def strike(self, fault: Fault) -> None:
        """Adds a fault to the scenario's. One whose time has come shows in the next sample."""
        self._coming = sorted([*self._coming, fault], key=lambda fault: -fault.at_s)

    def read(self) -> dict[str, float]:
        return self._measurements | self.probe.registers | self.controller.registers

    def write(self, raw: Mapping[str, float]) -> None:
        self.controller.write(raw)
        self.controller.suffer([fault for fault in self.faults if fault.kind != "drop"])

    def link(self, device: str) -> Link:
        if device == CONTROLLER and self.controller.power == "off":
            return _GONE
        for fault in self.faults:
            if fault.device == device and fault.kind in ("gone", "silent", "late"):
                return Link(fault.kind, fault.size)
            if fault.device == device == MODULE:
                return _GONE
        return _UP

    def truth(self) -> Truth:
        self.controller.scan(self.time_s)
        error_um, offset_um = self.error_um(), self.controller.applied_um(self.position_mm)
        return Truth(error_um, offset_um, error_um + offset_um - self._datum_um)

    def advance(self, dt_s: float) -> None:
        self.controller.scan(self.time_s)
        self._work(self._duty, 0.0, self.time_s + dt_s)
        self._sample()

    def _shift(self) -> tuple[bool, float]:
        """Whether it is in the hours of work, and until when."""
        if self.scenario.week is None or self.time_s < 0:
            return True, math.inf
        return shift_at(self.scenario.week, self.scenario.ambient.start_hour, self.time_s)

    def _work(self, duty: Duty, duty_start_s: float, until_s: float) -> None:
        while self.time_s < until_s:
            load, change_s = duty.at(self.time_s - duty_start_s)
            in_shift, shift_change_s = self._shift()
            self.load = load = (self._at_probe or load) if in_shift and self.controller.power == "on" else _AT_REST
            next_s = min(until_s, change_s + duty_start_s, shift_change_s, self.time_s + self.scenario.step_s)
            dt_s, air_c = next_s - self.time_s, self.air_c
            self.masses_c = heat_up(self.masses_c, load, air_c, dt_s)
            if self.coolant:
                self.masses_c += self.coolant.flow(self.masses_c, load, air_c, dt_s)
            self._thermometers.follow(self.masses_c, air_c, self.faults, dt_s)
            self.slides.move(load, dt_s)
            if self.screws:
                self.screws.heat_up(self.slides, load, self.masses_c, air_c, dt_s)
            self.time_s = next_s

    def _sample(self) -> None:
        self._update_faults()
        self.controller.pass_time(self.faults, self.time_s)
        if self.controller.power == "off":
            self.probe.lose_power(self.scenario.controller.keeps_counts)
        while self._rezeros and self._rezeros[-1].at_s <= self.time_s and self.controller.power != "off":
            self.rezero(self._rezeros.pop().axes)
        self._run_probe()
        gauges_um = self.left_um() + self._random.normal(0, self.scenario.gauges.noise_um, len(AXES))
        temperatures_c = self._thermometers.read_c(self.faults, self.time_s)
        values = [*temperatures_c.tolist(), *self._loads(), *self.slides.position_mm, *gauges_um.tolist()]
        self._measurements = self._converter.to_raw([*values, self.load.coolant] if self.coolant else values)

    def _update_faults(self) -> None:
        # A fault that has come is seen in at least one sample, however short it is.
        self.faults = [fault for fault in self.faults if self.time_s < fault.end_s]
        while self._coming and self._coming[-1].at_s <= self.time_s:
            self.faults.append(self._coming.pop())
        in_shift, change_s = self._shift()
        if self.scenario.week and not in_shift and (night_s := change_s - _ON_BEFORE_SHIFT_S - self.time_s) > 0:
            for device in self.scenario.week.off:
                if not any((fault.kind, fault.device) == ("off", device) for fault in self.faults):
                    self.faults.append(
                        Fault.model_construct(kind="off", device=device, at_s=self.time_s, lasts_s=night_s)
                    )

    def _run_probe(self) -> None:
        self.probe.report(self.time_s)
        positions_mm = self.scenario.probe.positions_mm
        if not self.working:
            self._at_probe = None
        elif self._at_probe:
            self._samples_at_probe += 1
            if self._samples_at_probe == _SAMPLES_BEFORE_TOUCH:
                self.touch()
            if self._samples_at_probe == _SAMPLES_BEFORE_TOUCH + _SAMPLES_AFTER_TOUCH:
                self._at_probe = None
        elif self.probe.due(self.time_s, bool(self.controller.registers["probe_now"])):
            if positions_mm:
                self._at_probe = Load(at_mm=positions_mm[len(self.probe.times_s) % len(positions_mm)])
                self._samples_at_probe = 0
            else:
                self.touch()

    def _loads(self) -> list[float]:
        """As the controller reports them, in the order of LOADS."""
        loads = [self.load.spindle_rpm, self.load.spindle_power_kw, *self.load.feed_mm_min]
        for fault in self.faults:
            if fault.kind == "reversed" and self.scenario.controller.signed_speed:
                loads[0] = -self.load.spindle_rpm
            elif fault.kind == "load-spike":
                loads[[load.name for load in LOADS].index(fault.subject)] = fault.size
        return loads


def logged_signals(mill: SimulatedMill) -> list[Signal]:
    """Positions explain nothing to gauges that stay in one place, so they are left out there."""
    return [s for s in mill.measured if mill.scenario.gauges.follow_tool or s not in POSITIONS]
