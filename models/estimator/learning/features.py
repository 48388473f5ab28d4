"""What the learned model is linear in: temperature rises and loads, through a bank of lags.

Each feature's prior comes from the kind of its input, which its unit and range tell. No name is looked at.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import Literal, Self

import numpy as np
from pydantic import Field

from ...family import Array, Input
from ...schema import Name, Section
from ...transfer.drives import Drive, Drives, Factor
from ...transfer.filtering import lag
from ...transfer.lags import Lags

Kind = Literal["temperature", "speed", "power", "feed", "switch", "other"]

# From a tool to a column. The shortest also smooths the sensors' noise.
LAGS_S = np.array([60.0, 200.0, 600.0, 2000.0, 7200.0])
# A metre of steel grows by 12 µm/K. That much is shared among all sensors, and among the lags like this.
_UM_PER_K = np.array([16.0, 10.0, 10.0, 7.0, 10.0])
# A load stands for parts that no sensor sees, such as shaft and tool. They are light, so they are quick.
_LOAD_SHARES = np.array([1.0, 1.0, 1.0, 0.3, 0.2])
_UM_AT_FULL_LOAD: dict[Kind, float] = {"speed": 13.0, "power": 13.0, "switch": 13.0, "other": 13.0, "feed": 2.0}
# Coolant carries off the heat of cutting; speed and coolant both change how well the spindle is cooled.
_UM_OF_PRODUCTS: dict[tuple[Kind, Kind], float] = {
    ("power", "switch"): 5.0,
    ("speed", "power"): 2.5,
    ("speed", "switch"): 2.5,
}
# By unit: the kind, and the full load of a usual machine. A calibration in air shows far less than that.
_LOADS: dict[str, tuple[Kind, float]] = {
    "rpm": ("speed", 10_000.0),
    "kw": ("power", 10.0),
    "w": ("power", 10_000.0),
    "%": ("power", 100.0),
    "a": ("power", 20.0),
    "nm": ("power", 50.0),
    "mm/min": ("feed", 10_000.0),
    "m/min": ("feed", 10.0),
}
_LEAST_SHARE = {"speed": 0.2, "power": 0.5, "feed": 0.5}  # of the usual full load, whatever the range says
_STANDS_BELOW = 0.005  # of the full speed or feed: the noise of an analog signal
# With more than these, a probe would take too long. Of further sensors, an even choice is taken.
MOST_TEMPERATURES, MOST_LOADS, MOST_PRODUCTS = 40, 12, 12


class Signal(Section):
    """An input that is learned from."""

    name: Name = Field(description="Of an input.")
    kind: Kind = Field(description="Sets the prior of its weights.")
    full: float = Field(default=1.0, ge=1e-6, le=1e9, description="A load's full size, in its own unit.")


def signal_of(item: Input) -> Signal:
    if item.kind == "temperature":
        return Signal(name=item.name, kind="temperature")
    largest = min(max(map(abs, item.range)), 1e9) if item.range else 0.0
    if known := _LOADS.get(item.unit.casefold()):
        kind, usual = known
        return Signal(name=item.name, kind=kind, full=max(largest, _LEAST_SHARE[kind] * usual) if largest else usual)
    if largest <= 1 and not item.unit:
        return Signal(name=item.name, kind="switch")
    return Signal(name=item.name, kind="other", full=largest if largest > 1e-6 else 1.0)


def signals_of(inputs: Sequence[Input]) -> list[Signal]:
    temperatures = [item for item in inputs if item.kind == "temperature"]
    picked = np.linspace(0, len(temperatures) - 1, min(len(temperatures), MOST_TEMPERATURES)).round().astype(int)
    loads = [item for item in inputs if item.kind == "load"][:MOST_LOADS]
    return [signal_of(item) for item in (*(temperatures[index] for index in picked), *loads)]


class Features:
    """Each drive through each lag, the drives running fastest. `inputs` are the columns of all values given."""

    def __init__(self, inputs: Sequence[Input], signals: Sequence[Signal]) -> None:
        self.inputs = tuple(inputs)
        temperatures = [signal for signal in signals if signal.kind == "temperature"]
        loads = _load_terms([signal for signal in signals if signal.kind != "temperature"])
        self.drives: list[Drive] = [(Factor(signal.name),) for signal in temperatures]
        self.drives += [tuple(Factor(signal.name, magnitude=True) for signal in of) for of, _ in loads]
        widths = [_UM_PER_K / math.sqrt(len(temperatures)) for _ in temperatures]
        widths += [_LOAD_SHARES * um / math.prod(signal.full for signal in of) for of, um in loads]
        self.prior_um = np.array(widths).T.ravel()  # the standard deviation of each weight, per unit of its drive
        self.size = len(self.prior_um)
        self.names = [
            f"{' * '.join(f.input for f in drive)} @ {lag_s:g} s" for lag_s in LAGS_S for drive in self.drives
        ]
        self.is_temperature = np.tile(np.arange(len(self.drives)) < len(temperatures), len(LAGS_S))

        column = {item.name: index for index, item in enumerate(inputs)}
        self.temperatures = np.array([column[signal.name] for signal in temperatures], dtype=np.intp)
        # In a step, Python's own numbers are quicker than arrays for so few products. -1 is the column of a 1.
        self._pairs = [(column[of[0].name], column[of[1].name] if of[1:] else -1) for of, _ in loads]
        moving = [signal for signal in signals if signal.kind in ("speed", "feed")]
        self._moving = [(column[signal.name], _STANDS_BELOW * signal.full) for signal in moving]
        self._shape = (len(LAGS_S) + 2, len(self.drives))
        self._last_step = (0.0, _step_weights(0.0))

    @classmethod
    def for_inputs(cls, inputs: Sequence[Input]) -> Self:
        return cls(inputs, signals_of(inputs))

    def start(self) -> Array:
        """The state at rest: the features, then the last rises."""
        return np.zeros(self.size + len(self.temperatures))

    def step(self, state: Array, values: Array, reference: Array, dt_s: float) -> Array:
        last_dt_s, weights = self._last_step
        if dt_s != last_dt_s:
            weights = _step_weights(dt_s)
            self._last_step = (dt_s, weights)
        rises = (values - reference).take(self.temperatures)
        if self._pairs:
            numbers = [*values.tolist(), 1.0]
            loads = np.array([abs(numbers[one] * numbers[other]) for one, other in self._pairs])
            rows = np.concatenate((state, loads, rises, loads))  # a load has been constant since the last step
        else:
            rows = np.concatenate((state, rises))
        return weights.dot(rows.reshape(self._shape)).ravel()[: len(state)]

    def stands_still(self, values: Array) -> bool:
        """False if no input tells."""
        return bool(self._moving) and all(abs(values[column]) < least for column, least in self._moving)

    def of_run(self, time_s: Array, values: Array) -> Array:
        """What `start` and a `step` per row give, (rows, features), only faster. The first row is the reference."""
        if not self.drives:
            return np.zeros((len(time_s), 0))
        drives = np.tile(Drives(self.drives, self.inputs)(values, values[0]), len(LAGS_S))
        return lag(time_s, drives, drives * self.is_temperature, np.repeat(LAGS_S, len(self.drives)))

    def term(self, weights_um: Array) -> Lags:
        """The ordinary term that gives `weights_um @ features`, with weights of (outputs, features)."""
        read = {factor.input for drive in self.drives for factor in drive}
        gains_um = weights_um.reshape(len(weights_um), len(LAGS_S), -1).transpose(2, 0, 1)
        return Lags([item for item in self.inputs if item.name in read], self.drives, LAGS_S, gains_um)


def _load_terms(loads: Sequence[Signal]) -> list[tuple[tuple[Signal, ...], float]]:
    """Each load, then products of two, with the µm that each may cause at full load."""
    # Friction grows faster than speed does.
    products = [((one, one), _UM_AT_FULL_LOAD["speed"]) for one in loads if one.kind == "speed"]
    products += [
        ((one, other), um)
        for kinds, um in _UM_OF_PRODUCTS.items()
        for one, other in product(loads, repeat=2)
        if (one.kind, other.kind) == kinds
    ]
    return [*(((load,), _UM_AT_FULL_LOAD[load.kind]) for load in loads), *products[:MOST_PRODUCTS]]


_LAGS_S: list[float] = LAGS_S.tolist()


def _step_weights(dt_s: float) -> Array:
    """The weights of `filtering.lag` on: each lag, the last drives, the new ones. A last row keeps the new ones."""
    count = len(_LAGS_S)
    weights = np.zeros((count + 1, count + 2))
    weights[count, count + 1] = 1.0
    for row, lag_s in enumerate(_LAGS_S):
        elapsed = max(dt_s / lag_s, 1e-100)
        gone = -math.expm1(-elapsed)
        ramp = gone / elapsed - (1 - gone)
        weights[row, row], weights[row, count], weights[row, count + 1] = 1 - gone, ramp, gone - ramp
    return weights
