"""Checks a probe's sign and unit: an offset of +10 µm must add 10 µm to the error that the probe finds left."""

import asyncio
from collections.abc import Callable
from math import isfinite, nan

from ..step.counters import is_news
from .commission import AxisTrial

MIN_STEP_UM = 5.0  # a touch probe repeats within a micrometre or two
_RIGHT = (0.7, 1.4)  # times the step: room for that scatter, but not for a diameter taken as a radius
_UNMOVED = 0.3  # times the step; likewise

Result = Callable[[], float | None]  # asked once a cycle: the error left in µm, once there is a new measurement


def results_from_controller(trial: AxisTrial) -> Result:
    """By the site file's [probe]. A result is taken on its counter's second reading, when it is surely whole."""
    counted: float | None = None
    seen = nan

    def result() -> float | None:
        nonlocal counted, seen
        value, before = trial.readings.counters.get("probe", nan), seen
        if not isfinite(seen := value) or value != before:
            return None
        news, counted = is_news(counted, value), value
        return trial.readings.probe_um.get(trial.rule.axis) if news else None

    return result


async def check_probe_sign(
    trial: AxisTrial, source: Callable[[], Result], tell: Callable[[str], None], stop: asyncio.Event
) -> str:
    """While `trial` is connected. Returns the verdict if the probe is right, and raises ValueError if it is not.

    The last measurement is at the offset that was found, so it is a true one for a daemon that starts afterwards.
    """
    step_um = trial.goal_um - trial.start_um
    if abs(step_um) < MIN_STEP_UM:
        raise ValueError(f"a step of {step_um:g} um is lost in a probe's scatter. Use at least {MIN_STEP_UM:g}.")
    left_um: list[float] = []
    for goal_um in (trial.goal_um, trial.start_um):
        await trial.ramp(goal_um, 0.0, stop if goal_um != trial.start_um else None)
        result, error_um = source(), None
        if not stop.is_set():
            tell(f"The offset is {goal_um:g} um. Run the probing cycle now, on the same surface each time.")
        while not stop.is_set() and (error_um := result()) is None:
            await trial.cycle(goal_um)
        if error_um is not None:
            tell(f"It finds {error_um:+.1f} um left.")
            left_um.append(error_um)
    if stop.is_set():
        raise ValueError(f"stopped, back at {trial.applied_um:g} um. Probe once more before thermcomp runs.")
    return _verdict(trial.rule.axis, step_um, left_um[0] - left_um[1])


def _verdict(axis: str, step_um: float, change_um: float) -> str:
    found = f"an offset of {step_um:+g} um changed the probe's result by {change_um:+.1f} um"
    ratio = change_um / step_um
    if _RIGHT[0] <= ratio <= _RIGHT[1]:
        return f"The probe's sign and unit are right: {found}."
    if abs(ratio) < _UNMOVED:
        advice = "Check its scale and unit, and that the probing cycle runs with the offset applied."
    elif ratio < 0:
        advice = (
            f"Its sign is wrong. If the dial gauge has confirmed axes.{axis}.sign, flip probe.errors.{axis}.sign, "
            "or the sign in the macro."
        )
    else:
        advice = "Correct its scale or unit. Twice the step is a diameter, where thermcomp wants the radius."
    raise ValueError(f"{found}, where it should be the same. {advice}")
