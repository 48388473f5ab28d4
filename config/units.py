"""The units that a site file may name, and their worth inside: °C, µm, mm."""

UM_PER_UNIT = {"um": 1.0, "mm": 1000.0, "inch": 25400.0}
UM_PER_MM_PER_UNIT = {"um/m": 0.001, "um/mm": 1.0, "ratio": 1000.0}

# unit: (unit inside, factor, then what is added)
_CONVERSIONS = {
    "degF": ("degC", 5 / 9, -32 * 5 / 9),
    "K": ("degC", 1.0, -273.15),
    "inch": ("mm", 25.4, 0.0),
}
_SPELLINGS = {
    "degC": ("degc", "°c", "℃", "c", "celsius"),
    "degF": ("degf", "°f", "℉", "f", "fahrenheit"),
    "K": ("k", "kelvin"),
    "um": ("um", "μm", "micron", "microns"),
    "mm": ("mm",),
    "inch": ("inch", "in", "inches"),
    "ohm": ("ohm", "ohms", "ω"),
    "mV": ("mv",),
    "rpm": ("rpm", "1/min", "r/min", "rev/min"),
}
_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings}


def unit_name(written: str) -> str:
    """The one spelling used inside. A load's unit, such as kW, passes as it is."""
    return _NAMES.get("".join(written.casefold().split()), written.strip())


def conversion(unit: str) -> tuple[str, float, float]:
    """The unit inside, and `factor` and `shift` such that inside = factor * value + shift."""
    return _CONVERSIONS.get(unit, (unit, 1.0, 0.0))
