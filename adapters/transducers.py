"""Raw sensor signals to °C. Outside its standard's range a signal gives NaN: a wire is broken or shorted."""

import math

import thermocouple_its90

THERMOCOUPLE_KINDS = tuple(thermocouple_its90.letters())

# Callendar-Van Dusen coefficients of IEC 60751; C applies below 0 °C only.
_A, _B, _C = 3.9083e-3, -5.775e-7, -4.183e-12
# The standard's -200 to 850 °C, and the little that its table's rounding to 0.01 ohm adds.
_RTD_RANGE_DEGC = (-200.02, 850.02)


def _resistance_ratio(degc: float) -> float:
    below_zero = _C * (degc - 100) * degc**3 if degc < 0 else 0.0
    return 1 + _A * degc + _B * degc**2 + below_zero


def rtd_degc(ohms: float, r0_ohms: float) -> float:
    """The temperature of a platinum sensor. `r0_ohms` is 100 for a Pt100 and 1000 for a Pt1000."""
    ratio = ohms / r0_ohms
    if not _resistance_ratio(_RTD_RANGE_DEGC[0]) <= ratio <= _resistance_ratio(_RTD_RANGE_DEGC[1]):
        return math.nan
    degc = 2 * (ratio - 1) / (_A + math.sqrt(_A**2 + 4 * _B * (ratio - 1)))
    if degc < 0:
        for _ in range(3):  # Newton's method; the quadratic's root is at most 2.5 K off
            slope = _A + 2 * _B * degc + _C * (4 * degc - 300) * degc**2
            degc -= (_resistance_ratio(degc) - ratio) / slope
    return degc


def thermocouple_degc(kind: str, millivolts: float, cold_junction_degc: float) -> float:
    """The hot junction's temperature by the ITS-90 reference functions (NIST Monograph 175, IEC 60584-1)."""
    if kind.upper() not in THERMOCOUPLE_KINDS:
        raise ValueError(f"unknown thermocouple type {kind!r}. Use one of {', '.join(THERMOCOUPLE_KINDS)}")
    try:
        return thermocouple_its90.get(kind).temperature(millivolts, reference=cold_junction_degc)
    except thermocouple_its90.RangeError:
        return math.nan
