"""The one table of units: how people spell them, and what they are worth in °C, µm, mm and seconds."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache


@dataclass(frozen=True)
class Unit:
    """A value in this unit, times `scale` plus `offset`, is a value in the unit `name`."""

    name: str
    scale: float = 1.0
    offset: float = 0.0


NO_UNIT = Unit("")
CELSIUS = Unit("degC")
FAHRENHEIT = Unit("degC", 5 / 9, -32 * 5 / 9)
KELVIN = Unit("degC", 1.0, -273.15)

_SPELLINGS = {
    CELSIUS: "c °c degc deg.c degreec degreesc degreecelsius degreescelsius celsius celcius centigrade "
    "oc gradc cel 'c ^c 度 摄氏度",
    FAHRENHEIT: "f °f degf deg.f fahr degreef degreesf degreefahrenheit degreesfahrenheit fahrenheit "
    "farenheit of 'f ^f",
    KELVIN: "k °k degk deg.k degreek degreesk kelvin kelvins",
    Unit("um"): "um μm micron microns micrometer micrometers micrometre micrometres 微米",
    Unit("um", 1e-3): "nm",
    Unit("um", 25.4): "mil mils thou",
    Unit("um", 0.0254): "uin μin microinch",
    Unit("mm"): "mm millimeter millimeters millimetre millimetres 毫米",
    Unit("mm", 10.0): "cm",
    Unit("mm", 1000.0): "m meter meters metre metres",
    Unit("mm", 25.4): 'in in. inch inches "',
    Unit("s"): "s sec sec. secs second seconds sek sek. sekunden seg 秒",
    Unit("ms"): "ms msec millitm millis millisecond milliseconds 毫秒",
    Unit("us"): "us μs usec μsec microseconds",
    Unit("ns"): "ns nsec nanoseconds",
    Unit("min"): "min min. mins minute minutes minuten 分 分钟 分鐘",
    Unit("h"): "h hr hrs hour hours std stunden 小时 小時",
    Unit("d"): "d day days",
    Unit("rpm"): "rpm 1/min min-1 min^-1 min−1 r/min u/min rev/min tr/min /min",
    Unit("rpm", 1000.0): "krpm",
    Unit("mm/min"): "mm/min mm_min mmpm",
    Unit("mm/min", 1000.0): "m/min m_min",
    Unit("mm/min", 60.0): "mm/s mm_s",
    Unit("mm/min", 25.4): "in/min inch/min ipm",
    Unit("kW"): "kw",
    Unit("W"): "w watt watts",
    Unit("V"): "v vdc vac volt volts",
    Unit("mV"): "mv millivolts",
    Unit("A"): "a adc aac amp amps",
    Unit("mA"): "ma",
    Unit("%"): "% pct percent",
    Unit("%RH"): "%rh %rf %hr rh% %r.h.",
    Unit("N"): "n newton newtons",
    Unit("Nm"): "n·m n.m n*m n-m",
    Unit("ohm"): "ohm ohms ω",
}
_KNOWN = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_AS_WRITTEN = "Hz kHz Pa hPa kPa MPa bar mbar psi kN kg ml l/min m/s m/s^2 m/s2 lux ppm kWh deg ° urad arcsec dB"
_KNOWN |= {name.casefold(): Unit(name) for name in _AS_WRITTEN.split()}

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
UM_PER_UNIT = {"um": 1.0, "mm": 1000.0, "inch": 25400.0}
UM_PER_MM_PER_UNIT = {"um/m": 0.001, "um/mm": 1.0, "ratio": 1000.0}

# A site file converts these spellings only. Any other is a load's own unit, which must reach the model unscaled.
_SITE_SPELLINGS = {
    "degC": "degc °c ℃ c celsius",
    "degF": "degf °f ℉ f fahrenheit",
    "K": "k kelvin",
    "um": "um μm micron microns",
    "mm": "mm",
    "inch": "inch in inches",
    "ohm": "ohm ohms ω",
    "mV": "mv",
    "rpm": "rpm 1/min r/min rev/min",
}
_SITE_NAMES = {spelling: name for name, spellings in _SITE_SPELLINGS.items() for spelling in spellings.split()}

_TYPED_SECONDS = SECONDS | {"sec": 1.0, "m": 60.0, "hr": 3600.0}  # in a duration, "m" cannot be metres
_DURATION_PART = r"(\d+(?:[.,]\d+)?|\.\d+)\s*(ms|sec|s|min|m|hr|h|d)\s*"
_LONGEST_DURATION_S = 1e10  # three centuries: anything longer is a typing error


@lru_cache(maxsize=8192)
def fold(text: str) -> str:
    """Text without what people vary: case, spaces, and the width and look-alikes of signs."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))
    return "".join(text.casefold().split())


def known_unit(text: str) -> Unit | None:
    """The unit that a log means by this text."""
    text = text.strip().strip("[]()")
    if text == "Nm":  # only its case tells it from the nanometre
        return Unit("Nm")
    # A degree or micro sign that went through the wrong code page, or was lost in one.
    text = re.sub(r"^(?:[^\x00-\x7f]|[?*]){1,3}(?=[CF]$)", "°", text)
    text = re.sub(r"^(?:Âµ|Î¼|[?\ufffd]{1,2})(?=m$)", "u", text)
    return _KNOWN.get(fold(text)) or _KNOWN.get(fold(text).replace("_", ""))


def comparable(one: str, other: str) -> bool:
    """Whether two columns in these units can be the same quantity."""
    return not one or not other or one == other or {one, other} == {"um", "mm"}


def unit_name(written: str) -> str:
    """The one spelling of a site file's unit. A load's unit, such as kW, passes as it is."""
    return _SITE_NAMES.get("".join(written.casefold().split()), written.strip())


def conversion(unit: str) -> tuple[str, float, float]:
    """For a `unit_name`: the unit inside, and `factor` and `shift` such that inside = factor * value + shift."""
    inside = _KNOWN[unit.casefold()] if unit in _SITE_SPELLINGS else Unit(unit)
    return inside.name, inside.scale, inside.offset


def duration(seconds: float) -> str:
    """For a message: `90 s`, `2.5 h`."""
    for unit, size_s, from_s in (("days", 86400, 259200), ("h", 3600, 7200), ("min", 60, 120)):
        if seconds >= from_s:
            return f"{seconds / size_s:.3g} {unit}"
    return f"{seconds:.3g} s"


def parse_duration(text: str, flag: str = "") -> float:
    """Seconds in "30s", "60min" or "1h30min". A bare number is refused: its unit would be a guess."""
    typed = text.strip().lower()
    if re.fullmatch(f"(?:{_DURATION_PART}){{1,4}}", typed):
        parts = re.findall(_DURATION_PART, typed)
        seconds = sum(float(number.replace(",", ".")) * _TYPED_SECONDS[unit] for number, unit in parts)
        if 0 < seconds < _LONGEST_DURATION_S:
            return seconds
    raise ValueError(f"{flag} {text!r} is not a duration above zero. Write it as 30s, 15min or 2h.".strip())
