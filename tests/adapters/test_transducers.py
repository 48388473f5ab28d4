import math

import pytest
from thermcomp.adapters.transducers import rtd_degc, thermocouple_degc

# IEC 60751, °C to ohms of a Pt100, printed to 0.01 ohm.
PT100 = {-200: 18.52, -100: 60.26, -50: 80.31, 0: 100.0, 20: 107.79, 100: 138.51, 400: 247.09, 850: 390.48}
# NIST Monograph 175, °C to mV against 0 °C, printed to 0.001 mV.
THERMOCOUPLES = {
    "K": {-100: -3.554, 0: 0.0, 25: 1.000, 100: 4.096, 500: 20.644, 1000: 41.276},
    "J": {-100: -4.633, 0: 0.0, 25: 1.277, 100: 5.269, 500: 27.393, 1000: 57.953},
    "T": {-100: -3.379, 0: 0.0, 25: 0.992, 100: 4.279, 200: 9.288, 300: 14.862},
}


@pytest.mark.parametrize("r0_ohms", [100, 1000])
def test_platinum_sensors_match_the_standard_table(r0_ohms):
    for degc, ohms in PT100.items():
        assert rtd_degc(ohms * r0_ohms / 100, r0_ohms) == pytest.approx(degc, abs=0.02)


@pytest.mark.parametrize("ohms", [0, -5, 18.4, 390.6, 1e9, math.inf, math.nan])
def test_a_shorted_or_open_platinum_sensor_has_no_temperature(ohms):
    assert math.isnan(rtd_degc(ohms, 100))


@pytest.mark.parametrize("kind", THERMOCOUPLES)
@pytest.mark.parametrize("cold_degc", [0, 25])
def test_thermocouples_match_the_standard_table_at_any_cold_junction(kind, cold_degc):
    table = THERMOCOUPLES[kind]
    for degc, millivolts in table.items():
        measured = millivolts - table[cold_degc]
        assert thermocouple_degc(kind, measured, cold_degc) == pytest.approx(degc, abs=0.03)


@pytest.mark.parametrize(
    ("millivolts", "cold_degc"), [(55, 0), (-7, 0), (math.nan, 20), (math.inf, 20), (1, math.nan), (1, 5000)]
)
def test_a_thermocouple_outside_its_range_has_no_temperature(millivolts, cold_degc):
    assert math.isnan(thermocouple_degc("K", millivolts, cold_degc))


def test_an_unknown_thermocouple_type_lists_the_known_ones():
    with pytest.raises(ValueError, match="J, K"):
        thermocouple_degc("Q", 1, 20)
