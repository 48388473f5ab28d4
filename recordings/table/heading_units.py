"""How a heading divides into a name and a unit."""

import re
from functools import lru_cache

from ...primitives.units import NO_UNIT, Unit, fold, known_unit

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
