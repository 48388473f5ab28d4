"""Units as loggers spell them, and how a heading divides into a name and a unit."""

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
    CELSIUS: "c °c degc deg.c degreec degreesc degreecelsius degreescelsius celsius oc gradc cel 'c ^c 度 摄氏度",
    FAHRENHEIT: "f °f degf deg.f degreef degreesf degreesfahrenheit fahrenheit of 'f ^f",
    KELVIN: "k °k degk kelvin",
    Unit("um"): "um μm micron microns micrometer micrometers micrometre micrometres 微米",
    Unit("um", 1e-3): "nm",
    Unit("um", 25.4): "mil mils thou",
    Unit("um", 0.0254): "uin μin microinch",
    Unit("mm"): "mm millimeter millimeters millimetre millimetres 毫米",
    Unit("mm", 10.0): "cm",
    Unit("mm", 1000.0): "m meter meters metre metres",
    Unit("mm", 25.4): 'in in. inch inches "',
    Unit("s"): "s sec sec. secs second seconds sek sek. sekunden seg 秒",
    Unit("ms"): "ms msec millis millisecond milliseconds 毫秒",
    Unit("us"): "us μs usec microseconds",
    Unit("ns"): "ns nanoseconds",
    Unit("min"): "min min. mins minute minutes minuten 分 分钟 分鐘",
    Unit("h"): "h hr hrs hour hours std stunden 小时 小時",
    Unit("d"): "d day days",
    Unit("rpm"): "rpm 1/min min-1 min^-1 min−1 r/min u/min rev/min tr/min /min",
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

# Endings that are a unit even with no brackets. `bearing_f` may be the front one, so no lone letters.
_ENDING = re.compile(
    r"(?i)(.*?\S)[_ .-]+(mm[_/]min|m[_/]min|mm[_/]s|deg[_ ]?[cfk]|celsius|fahrenheit|kelvin|[uμ]m|microns?|mm"
    r"|inch(?:es)?|rpm|kw|pct|percent)"
)
_BRACKETED = re.compile(r"[(\[{【]([^()\[\]{}【】]*)[)\]}】]")
_AFTER_A_SIGN = re.compile(
    r"(?P<name>.*?\S)\s*(?:[,/:]|\sin\s|(?=[°%]))\s*(?P<unit>[^\s()]+(?: [CFK])?)(?P<label> \([^()]*\))?"
)
_SERIAL_NUMBERS = re.compile(r"\s*\((?:LGR|SEN) S/N:[^()]*?(?:LBL: ([^()]*))?\)")


@lru_cache(maxsize=8192)
def fold(text: str) -> str:
    """Text without what people vary: case, spaces, and the width and look-alikes of signs."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))
    return "".join(text.casefold().split())


def known_unit(text: str) -> Unit | None:
    text = text.strip().strip("[]()")
    if text == "Nm":  # only its case tells it from the nanometre
        return Unit("Nm")
    # A degree or micro sign that went through the wrong code page, or was lost in one.
    text = re.sub(r"^(?:[^\x00-\x7f]|[?*]){1,3}(?=[CF]$)", "°", text)
    text = re.sub(r"^(?:Âµ|Î¼|[?\ufffd]{1,2})(?=m$)", "u", text)
    return _KNOWN.get(fold(text)) or _KNOWN.get(fold(text).replace("_", ""))


@lru_cache(maxsize=8192)
def split_heading(heading: str) -> tuple[str, Unit]:
    """`Head (°F)` is the column `Head`; `dz_um` keeps its name, and is in µm."""
    text = _SERIAL_NUMBERS.sub(lambda found: f" ({found[1]})" if found[1] else "", heading)
    text = " ".join(text.replace("（", "(").replace("）", ")").replace("℃", "°C").replace("℉", "°F").split())
    for found in reversed(list(_BRACKETED.finditer(text))):
        name = " ".join(f"{text[: found.start()]} {text[found.end() :]}".split()).rstrip("_,")
        unit = known_unit(found[1])
        if unit and name and not (fold(found[1]) == "min" and _has_unit(name)):
            return name, unit
    unit = unit_ending(text)[1]
    found = _AFTER_A_SIGN.fullmatch(text)
    if found and unit.name != "mm/min" and (signed := known_unit(found["unit"])):
        lone_letter = len(found["unit"]) == 1 and found["unit"] not in "CFKVs%h"  # `Sensor, A` is not in amperes
        if not lone_letter:
            return found["name"] + (found["label"] or ""), signed
    return text, unit


def _has_unit(name: str) -> bool:
    return any(known_unit(found[1]) for found in _BRACKETED.finditer(name))


def unit_ending(name: str) -> tuple[str, Unit]:
    """The stem and unit of a name such as `dz_um`."""
    if found := _ENDING.fullmatch(name.replace("µ", "μ")):
        return found[1], known_unit(found[2]) or NO_UNIT
    return name, Unit("rpm") if fold(name) == "rpm" else NO_UNIT


def comparable(one: str, other: str) -> bool:
    """Whether two columns in these units can be the same quantity."""
    return not one or not other or one == other or {one, other} == {"um", "mm"}
