"""The bridge's calls for a set of points, and what their results mean."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from ..device import Reading, fitted
from ..memory_map import Block, Limits, Slot, plan_reads, plan_writes
from .address import AREAS, Diagnosis, Location, Macro, Signal, area_of

MOST_PMC_BYTES = 256  # in one request, so that it fits one Ethernet frame with room to spare
MACRO_DIGITS = 9
_MM_PER_UNIT = {0: 1.0, 1: 25.4}  # of a position or a feed, by FANUC's code
_DEGREES = 2  # the unit of a rotary axis
_PER_REVOLUTION = 3  # added to the code of a feed's unit

Element = tuple[float, int, str]  # value, FANUC's code of its unit, and name


class Call(NamedTuple):
    request: tuple[Any, ...]  # a method of the bridge's `Control`, and its arguments
    names: tuple[str, ...]
    what: str  # for messages
    outcome: Callable[[Any], Mapping[str, Any]]  # from the result: readings, or the problems of a write, by name
    block: Block | None = None


def read_calls(locations: Mapping[str, Location], max_gap: int) -> list[Call]:
    """Neighbours in the PMC share a call, and so do the axes. The others keep their order."""
    slots = {name: at for name, at in locations.items() if isinstance(at, Slot)}
    limits = {slot.space.name: Limits(MOST_PMC_BYTES, max_gap) for slot in slots.values()}
    shared: dict[tuple[Any, ...], dict[str, Macro | Diagnosis | Signal]] = {}
    for name, at in locations.items():
        if not isinstance(at, Slot):
            shared.setdefault(_request(at), {})[name] = at
    calls = [pmc_read(block) for block in plan_reads(slots, limits)]
    for request, points in shared.items():
        calls.append(Call(request, tuple(points), _spelled(next(iter(points.values()))), partial(_readings, points)))
    return calls


def pmc_read(block: Block) -> Call:
    request = ("read_pmc", *_pmc_place(block), block.size)
    return Call(request, tuple(block.slots), _span(block), lambda digits: block.decode(bytes.fromhex(digits)), block)


def _pmc_place(block: Block) -> tuple[int, int, int]:
    return AREAS.index(area_of(block.first)), block.first.size, block.start


def _span(block: Block) -> str:
    return f"{area_of(block.first)}{block.start}"


def _request(at: Macro | Diagnosis | Signal) -> tuple[Any, ...]:
    if isinstance(at, Signal):
        return ({"position": "positions", "spindle-load": "loads"}.get(at.name, "speeds"),)
    return ("read_macro", at.number) if isinstance(at, Macro) else ("diagnosis", *at)


def _spelled(at: Macro | Diagnosis | Signal) -> str:
    if isinstance(at, Signal):
        return at.name
    return f"#{at.number}" if isinstance(at, Macro) else f"diagnosis:{at.number}:{at.axis}"


def _readings(points: Mapping[str, Macro | Diagnosis | Signal], result: Any) -> dict[str, Reading]:
    return {name: _reading(at, result) for name, at in points.items()}


def _reading(at: Macro | Diagnosis | Signal, result: Any) -> Reading:
    if isinstance(at, Macro):
        if result is None:
            return Reading.bad(f"#{at.number} is vacant. Give it a value on the control, such as 0")
        return Reading(result) if math.isfinite(result) else Reading.bad(f"#{at.number} holds {result}")
    if isinstance(at, Diagnosis):
        return Reading(float(result)) if result else Reading.bad(f"{_spelled(at)} is 0: the motor may have no sensor")
    if at.name == "spindle-speed":
        return Reading(result[1][0])
    if at.name == "feed":
        (feed, unit, _), (rpm, _, _) = result
        return _in_mm(feed * abs(rpm), unit - _PER_REVOLUTION) if unit >= _PER_REVOLUTION else _in_mm(feed, unit)
    return _one_of(at, result)


def _one_of(at: Signal, elements: list[Element]) -> Reading:
    found = [element for number, element in enumerate(elements, 1) if at.which in (str(number), element[2])]
    if len(found) != 1:
        known = ", ".join(f"{number} ({name})" for number, (_, _, name) in enumerate(elements, 1))
        return Reading.bad(f"{at.name}:{at.which} names {'several' if found else 'none'} of {known}. Give a number")
    value, unit, _ = found[0]
    return _in_mm(value, unit) if at.name == "position" and unit != _DEGREES else Reading(value)


def _in_mm(value: float, unit: int) -> Reading:
    if unit not in _MM_PER_UNIT:
        return Reading.bad("the control gives it in a unit that thermcomp does not know")
    return Reading(value * _MM_PER_UNIT[unit])


def write_plan(locations: Mapping[str, Slot | Macro], order: tuple[str, ...]) -> list[Block | str]:
    """Blocks of the PMC and the names of macro variables, in the order given, so that flags follow the offsets."""
    slots = {name: at for name in order if isinstance(at := locations[name], Slot)}
    blocks = plan_writes(slots, {slot.space.name: Limits(MOST_PMC_BYTES) for slot in slots.values()}, list(slots))
    parts = [*blocks, *(name for name in order if name not in slots)]
    return sorted(parts, key=lambda part: max(map(order.index, [part] if isinstance(part, str) else part.slots)))


def storable(value: float, at: Slot | Macro) -> float:
    """As the place holds it. Raises ValueError."""
    number = fitted(value, at.type)
    if isinstance(at, Macro) and abs(round(number)) >= 10**MACRO_DIGITS:
        raise ValueError(f"{value:.10g} has more than a macro variable's {MACRO_DIGITS} digits, and was not written")
    return number


def pmc_write(block: Block, numbers: Mapping[str, float]) -> Call:
    written = block.encode(numbers).hex()

    def problems(held: str) -> dict[str, str]:
        if held == written:
            return {}
        wanted, found = (block.decode(bytes.fromhex(digits)) for digits in (written, held))
        return {
            name: _not_held(f"{area_of(slot)}{slot.start}", wanted[name].value, found[name].value)
            for name, slot in block.slots.items()
            if found[name] != wanted[name]
        }

    return Call(("write_pmc", *_pmc_place(block), written), tuple(block.slots), _span(block), problems)


def macro_write(name: str, at: Macro, number: float) -> Call:
    # Older controls keep eight digits.
    places = 0 if number == round(number) else max(MACRO_DIGITS - 1 - len(str(round(abs(number)))), 0)
    digits = round(number * 10**places)

    def problems(held: float | None) -> dict[str, str]:
        if held is not None and abs(held * 10**places - digits) <= 0.5:
            return {}
        return {name: _not_held(f"#{at.number}", digits / 10**places, held)}

    return Call(("write_macro", at.number, digits, places), (name,), f"#{at.number}", problems)


def _not_held(address: str, written: float, held: float | None) -> str:
    found = "is vacant" if held is None else f"holds {held:.9g}"
    return f"{written:.9g} was written to {address}, which {found}. Does the ladder or a program write it too?"
