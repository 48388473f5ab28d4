"""One difference equation on its own sample clock, stepped by any length of time."""

import math
from collections.abc import Sequence
from fractions import Fraction
from operator import mul
from typing import NamedTuple

import numpy as np

from ..family import Array

_CATCH_UP_SAMPLES = 40  # beyond this many, a power of the state matrix is quicker than a loop


def poles_of(denominator: Sequence[float]) -> list[complex]:
    """The roots of the denominator, the slowest first.

    Thermal poles crowd together just below 1, where rounding moves them far. So the polynomial is
    first shifted to z = 1 in exact arithmetic, on the decimals as they were typed.
    """
    shifted = [Fraction(repr(float(value))) for value in denominator]
    while shifted[-1] == 0:
        shifted.pop()
    for end in range(len(shifted), 1, -1):
        for index in range(1, end):
            shifted[index] += shifted[index - 1]
    roots = np.roots([float(value / shifted[0]) for value in shifted])
    return sorted((1 + complex(root) for root in roots), key=abs, reverse=True)


class Memory(NamedTuple):
    phase: float  # samples since the last sample, from 0 up to 1
    mean: float  # a load's integral over that time, in samples
    drive: float  # the input as last seen
    output: float  # at the last sample
    past: list[float]  # the input at the last samples, newest first
    sections: list[complex]  # the output of each pole's first-order section

    def flat(self) -> list[float]:
        parts = [part for value in self.sections for part in (value.real, value.imag)]
        return [self.phase, self.mean, self.drive, self.output, *self.past, *parts]


class SampledFilter:
    """Matlab's `filter(numerator, denominator, u)`, with samples counted from the reference.

    A temperature (`smooth`) is sampled along the line between two readings; a load is averaged over
    each sample. Between samples, the output moves along a line towards the next sample's. The
    denominator runs as a chain of first-order sections, whose powers stay accurate over days.
    """

    def __init__(
        self, numerator: Sequence[float], denominator: Sequence[float], sample_time_s: float, smooth: bool
    ) -> None:
        self._numerator = [value / denominator[0] for value in numerator]
        self._poles = poles_of(denominator)
        self._sample_time_s = sample_time_s
        self._smooth = smooth
        self.state_size = 4 + len(self._numerator) + 2 * len(self._poles)

    def start(self, drive: float) -> Memory:
        """At rest before the reference, which is the first sample and reads zero by definition."""
        past, sections, _ = self._sample([0.0] * len(self._numerator), [0j] * len(self._poles), drive)
        return Memory(0.0, 0.0, drive, 0.0, past, sections)

    def recall(self, flat: list[float]) -> Memory:
        end = 4 + len(self._numerator)
        sections = list(map(complex, flat[end::2], flat[end + 1 :: 2]))
        return Memory(flat[0], flat[1], flat[2], flat[3], flat[4:end], sections)

    def step(self, memory: Memory, drive: float, dt_s: float) -> tuple[Memory, float]:
        phase, mean, before, output, past, sections = memory
        elapsed = dt_s / self._sample_time_s
        samples = math.floor(phase + elapsed + 1e-9)
        if samples and elapsed > 0:
            slope = (drive - before) / max(elapsed, 1 - phase) if self._smooth else 0.0
            first = before + slope * (1 - phase) if self._smooth else mean + drive * (1 - phase)
            past, sections, output = self._sample(past, sections, first)
            if samples > 1:
                second = first + slope if self._smooth else drive
                past, sections, output = self._ramp(past, sections, second, slope, samples - 1)
            phase = max(phase + elapsed - samples, 0.0)
            mean = drive * phase
        else:
            phase, mean = phase + elapsed, mean + drive * elapsed
        memory = Memory(phase, mean, drive, output, past, sections)
        if not phase:
            return memory, output
        coming = self._sample(past, sections, drive if self._smooth else mean + drive * (1 - phase))[2]
        return memory, output + phase * (coming - output)

    def _sample(
        self, past: list[float], sections: list[complex], drive: float
    ) -> tuple[list[float], list[complex], float]:
        past = [drive, *past[:-1]]
        signal: complex = sum(map(mul, self._numerator, past))
        stepped = []
        for pole, section in zip(self._poles, sections, strict=True):
            signal += pole * section
            stepped.append(signal)
        return past, stepped, signal.real

    def _ramp(
        self, past: list[float], sections: list[complex], first: float, slope: float, samples: int
    ) -> tuple[list[float], list[complex], float]:
        """Feeds the input `first + slope * k` for k in range(samples)."""
        looped = samples if samples <= len(past) + _CATCH_UP_SAMPLES else len(past)
        output = 0.0
        for index in range(looped):
            past, sections, output = self._sample(past, sections, first + slope * index)
        if looped == samples:
            return past, sections, output
        # The numerator now sees only the ramp, so it puts out a ramp too: two more states of the chain.
        factors = np.array([1, 1, *self._poles], dtype=complex)
        matrix = np.tril(np.ones((len(factors), 1)) * factors)
        state = np.array([slope * sum(self._numerator), sum(map(mul, self._numerator, past)), *sections])
        state = np.linalg.matrix_power(matrix, samples - looped) @ state
        past = [first + slope * (samples - 1 - age) for age in range(len(past))]
        return past, state[2:].tolist(), float(state[-1].real)

    def simulate(self, time_s: Array, drive: Array, at_reference: float) -> Array:
        memory, outputs = self.start(at_reference), []
        for dt_s, value in zip(np.diff(time_s, prepend=time_s[:1]).tolist(), drive.tolist(), strict=True):
            memory, output = self.step(memory, value, dt_s)
            outputs.append(output)
        return np.array(outputs)
