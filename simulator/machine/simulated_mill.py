"""The simulated mill as a whole: structure, duty, sensors, controller, probe, and their faults."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import touch_probe
from .controller import Controller
from .deformation import TOOL_LENGTH_MM, geometric_error_um, sensitivity_um_per_k
from .duty import Duty, Slides
from .network import Array
from .scenario import Fault, Scenario
from .sensors import Thermometers
from .signals import CONTROLLER, LAST_COUNT, MODULE, Link, Signal, Truth
from .structure import AXES, LONGEST_STEP_S, NETWORK, SENSORS, Load, heat_up

DAY_S = 86_400.0
_WARMEST_HOUR = 15.0

LOADS = (
    Signal("spindle_speed", "uint16", 1.0, "rpm"),
    Signal("spindle_power", "int16", 0.01, "kW"),
    *(Signal(f"{axis}_feed", "uint16", 1.0, "mm/min") for axis in AXES),
)
POSITIONS = tuple(Signal(f"{axis}_mm", "int32", 0.001, "mm") for axis in AXES)
GAUGES = tuple(Signal(f"d{axis}_um", "int16", 0.1, "um") for axis in AXES)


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
        self.measured = (*temperatures, *LOADS, *POSITIONS, *GAUGES)
        self.signals: Sequence[Signal] = (*self.measured, *touch_probe.SIGNALS, *self.controller.signals)
        self.load = Load()
        self.faults: list[Fault] = []  # those in force
        self._coming = sorted(scenario.faults, key=lambda fault: -fault.at_s)
        self._rezeros_s = sorted((rezero.at_s for rezero in scenario.rezeros), reverse=True)
        self._slides = Slides(scenario.gauges.position_mm)
        self._at_gauges = sensitivity_um_per_k(scenario.gauges.position_mm)
        self._random = np.random.default_rng([scenario.seed, 3])

        self.time_s = -sum(phase.lasts_s for phase in scenario.warm_up)
        swing = NETWORK.swing_at_rest(DAY_S, self._day_phase_rad())
        self.masses_c = scenario.ambient.mean_c + scenario.ambient.swing_k * swing
        self._thermometers = Thermometers(scenario.sensors, scenario.seed, self.masses_c, self.air_c)
        if scenario.warm_up:
            self._work(Duty(scenario.warm_up, scenario.seed + 1), self.time_s, 0.0)
        self._duty = Duty(scenario.duty, scenario.seed)
        self._reference_c = self.masses_c
        self._datum_um = self.controller.offset_um
        self._sample()

    @property
    def finished(self) -> bool:
        return self.time_s >= self.scenario.duration_s

    @property
    def air_c(self) -> float:
        ambient = self.scenario.ambient
        door_k = sum(fault.size for fault in self.faults if fault.kind == "open-door")
        return ambient.mean_c + ambient.swing_k * math.cos(self._day_phase_rad()) + door_k

    @property
    def position_mm(self) -> Array:
        """Where the gauges and the probe measure: at their fixture, or wherever the tool is."""
        gauges = self.scenario.gauges
        return np.array(self._slides.position_mm if gauges.follow_tool else gauges.position_mm)

    def error_um(self, position_mm: ArrayLike | None = None, tool_length_mm: float = TOOL_LENGTH_MM) -> Array:
        """The true error on X, Y and Z, tool against workpiece, with no offset. By default at the gauges."""
        position = self.position_mm if position_mm is None else position_mm
        usual = position_mm is None and tool_length_mm == TOOL_LENGTH_MM
        fixed = usual and not self.scenario.gauges.follow_tool
        sensitivity = self._at_gauges if fixed else sensitivity_um_per_k(position, tool_length_mm)
        thermal_um = sensitivity @ (self.masses_c - self._reference_c)
        return thermal_um + geometric_error_um(position) if self.scenario.geometric_error else thermal_um

    def left_um(self, position_mm: ArrayLike | None = None) -> Array:
        """What a part would show: the error and the applied offset, from the work datum."""
        applied_um = self.controller.applied_um(self.position_mm if position_mm is None else position_mm)
        return self.error_um(position_mm) + applied_um - self._datum_um

    def rezero(self) -> None:
        """The operator sets the work datum again, with the offset as it stands."""
        geometry_um = geometric_error_um(self.position_mm) if self.scenario.geometric_error else 0.0
        self._datum_um = self._datum_um + self.left_um() - geometry_um
        self.controller.registers["rezero_count"] = self.controller.registers["rezero_count"] % LAST_COUNT + 1

    def read(self) -> dict[str, float]:
        return self._measurements | self.probe.registers | self.controller.registers

    def write(self, raw: Mapping[str, float]) -> None:
        self.controller.write(raw)
        self.controller.suffer([fault for fault in self.faults if fault.kind != "drop"])

    def link(self, device: str) -> Link:
        for fault in self.faults:
            if fault.device == device and fault.kind in ("gone", "silent", "late"):
                return Link(fault.kind, fault.size)
        return Link()

    def truth(self) -> Truth:
        self.controller.scan(self.time_s)
        error_um, offset_um = self.error_um(), self.controller.applied_um(self.position_mm)
        return Truth(error_um, offset_um, error_um + offset_um - self._datum_um)

    def advance(self, dt_s: float) -> None:
        self.controller.scan(self.time_s)
        self._work(self._duty, 0.0, self.time_s + dt_s)
        self._sample()

    def _day_phase_rad(self) -> float:
        return 2 * math.pi * ((self.scenario.ambient.start_hour - _WARMEST_HOUR) / 24 + self.time_s / DAY_S)

    def _work(self, duty: Duty, duty_start_s: float, until_s: float) -> None:
        while self.time_s < until_s:
            self.load, change_s = duty.at(self.time_s - duty_start_s)
            next_s = min(until_s, change_s + duty_start_s, self.time_s + LONGEST_STEP_S)
            dt_s, air_c = next_s - self.time_s, self.air_c
            self.masses_c = heat_up(self.masses_c, self.load, air_c, dt_s)
            self._thermometers.follow(self.masses_c, air_c, self.faults, dt_s)
            self._slides.move(self.load, dt_s)
            self.time_s = next_s

    def _sample(self) -> None:
        # A fault that has come is seen in at least one sample, however short it is.
        self.faults = [fault for fault in self.faults if self.time_s < fault.end_s]
        while self._coming and self._coming[-1].at_s <= self.time_s:
            self.faults.append(self._coming.pop())
        self.controller.suffer(self.faults)
        while self._rezeros_s and self._rezeros_s[-1] <= self.time_s:
            self._rezeros_s.pop()
            self.rezero()
        if self.probe.due(self.time_s, bool(self.controller.registers["probe_now"])):
            self.probe.measure(self.left_um(), self.faults, self.time_s)
        gauges_um = self.left_um() + self._random.normal(0, self.scenario.gauges.noise_um, len(AXES))
        values = (
            *self._thermometers.read_c(self.faults, self.time_s).tolist(),
            self.load.spindle_rpm,
            self.load.spindle_power_kw,
            *self.load.feed_mm_min,
            *self._slides.position_mm,
            *gauges_um.tolist(),
        )
        self._measurements = {s.name: s.to_raw(v) for s, v in zip(self.measured, values, strict=True)}


def logged_signals(mill: SimulatedMill) -> list[Signal]:
    """Positions explain nothing to gauges that stay in one place, so they are left out there."""
    return [s for s in mill.measured if mill.scenario.gauges.follow_tool or s not in POSITIONS]
