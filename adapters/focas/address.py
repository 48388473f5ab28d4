"""FOCAS addresses as a site file writes them: `R100`, `F1.7`, `#500`, `position:Z`, `diagnosis:308:3`."""

import re
from typing import NamedTuple

from ..device import Place, Point, place_by_name, refuse_text_keys
from ..memory_map import SIZES, Slot, Space

AREAS = "GFYXARTKCDMNEZ"  # of the PMC, in the order of FANUC's numbers
WRITTEN_AREAS = ("R", "D", "E")  # the others drive the machine, or belong to the control
SYSTEM_RELAYS = range(9000, 9500)  # of R, with PMC memory A and B
PMC_TYPES = ("int16", "uint16", "int32", "uint32", "float32", "int8", "uint8", "bool")
LAST_PMC_BYTE, LAST_MACRO = 65535, 32767  # what the library's arguments hold
FIRST_COMMON_VARIABLE = 100  # those below belong to the macro that runs
TEMPERATURES = {308: "servo motor", 309: "pulse coder", 403: "spindle motor"}  # FANUC B-64485EN/01, 1.3.2

_PMC = re.compile(rf"([{AREAS}])([0-9]{{1,9}})(?:\.([0-7]))?")
_MACRO = re.compile(r"(?:#|MACRO:)([0-9]{1,9})")
_SIGNAL = re.compile(r"(SPINDLE-SPEED|FEED)|(SPINDLE-LOAD)(?::([1-8]))?|(POSITION):([A-Z]|[1-9][0-9]?)")
_DIAGNOSIS = re.compile(r"DIAGNOSIS:([0-9]{1,9}):([1-9][0-9]?)")


class Macro(NamedTuple):
    number: int
    type: str


class Diagnosis(NamedTuple):
    number: int
    axis: int  # or spindle, from 1


class Signal(NamedTuple):
    name: str  # spindle-speed, spindle-load, feed or position
    which: str = "1"  # the spindle or axis: its number from 1, or an axis's letter


Location = Slot | Macro | Diagnosis | Signal


def is_placeholder(point: Point) -> bool:
    """As `init` writes them. Any real address in their place could be one that the machine's ladder uses."""
    return point.address.upper().startswith("REPLACE")


def locate(point: Point) -> Location:
    """Raises ValueError."""
    text = point.address.strip().upper()
    if match := _PMC.fullmatch(text):
        return _slot(point, match[1], int(match[2]), int(match[3]) if match[3] else None)
    if match := _MACRO.fullmatch(text):
        if not 1 <= int(match[1]) <= LAST_MACRO:
            raise ValueError(f"{point.address!r} is no macro variable from #1 to #{LAST_MACRO}.")
        return Macro(int(match[1]), point.type or "float64")
    if match := _DIAGNOSIS.fullmatch(text):
        if int(match[1]) not in TEMPERATURES:
            known = ", ".join(f"{number} ({name})" for number, name in TEMPERATURES.items())
            raise ValueError(f"{point.address!r} is not one of the temperatures: {known}.")
        return Diagnosis(int(match[1]), int(match[2]))
    if match := _SIGNAL.fullmatch(text.replace("_", "-")):
        return Signal(*(part if len(part) <= 2 else part.lower() for part in match.groups() if part))
    raise ValueError(
        f'{point.address!r} is not a FOCAS address. Write it like "R100", "F1.7", "#500", "spindle-speed", '
        '"spindle-load", "feed", "position:Z" or "diagnosis:308:3" (the third axis\'s motor).'
    )


def _slot(point: Point, area: str, start: int, bit: int | None) -> Slot:
    if bit is None and point.type is None:
        raise ValueError(f'{point.address!r} may be a byte, a word or a long. Add type = "uint8", "int16" or "int32".')
    number_type, allowed = point.type or "bool", PMC_TYPES if bit is None else ("bool",)
    if number_type not in allowed:
        raise ValueError(f"{point.address!r} cannot hold type {number_type!r}. Use {', '.join(allowed)}.")
    size = SIZES.get(number_type, 1)
    if start + size - 1 > LAST_PMC_BYTE:
        raise ValueError(f"{point.address!r} ends past byte {LAST_PMC_BYTE}, the last that FOCAS can address.")
    # One request carries numbers of one width, in step with each other. The library gives the lowest byte first.
    return Slot(Space(f"{area} {size} {start % size}"), start, size, number_type, "DCBA", bit)


def area_of(slot: Slot) -> str:
    return slot.space.name[0]


def place_of(point: Point, *, writing: bool) -> Place:
    """Raises ValueError."""
    refuse_text_keys(point, "FOCAS")
    named = place_by_name(point, "FOCAS")
    if is_placeholder(point):
        return named
    location = locate(point)
    if isinstance(location, Slot):
        if writing:
            _check_written(point.address, location)
        start = 8 * location.start + (location.bit or 0)
        return Place(area_of(location), start, 8 * location.stop if location.bit is None else start + 1, location.type)
    if isinstance(location, Macro):
        if writing and location.number < FIRST_COMMON_VARIABLE:
            raise ValueError(f"{point.address!r} cannot be written. Use a common variable, such as #500.")
        return Place(f"#{location.number}", type=location.type)
    if writing:
        raise ValueError(f"{point.address!r} can only be read. Write to the PMC or to a macro variable.")
    return named


def _check_written(address: str, slot: Slot) -> None:
    if area_of(slot) not in WRITTEN_AREAS:
        raise ValueError(f"{address!r} is not written by thermcomp. Use the area {' or '.join(WRITTEN_AREAS)}.")
    if area_of(slot) == "R" and (slot.start in SYSTEM_RELAYS or slot.stop - 1 in SYSTEM_RELAYS):
        raise ValueError(f"{address!r} is among the system relays of many PMCs, R9000 to R9499. Choose another.")
    if slot.bit is not None:
        raise ValueError(
            f"{address!r} is one bit, and writing it could undo the ladder's change to the other seven. "
            f'Give it a byte of its own: "{area_of(slot)}{slot.start}" with type = "bool".'
        )
