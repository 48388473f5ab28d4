"""Numbers that arrive as text: decimal, or hex where the site file says so."""

import math
import re

from .device import Point, Reading
from .memory_map import SIZES, Block, Slot, Space

# Stricter than float(), which also takes "nan", "1_000" and the digits of other scripts.
_DECIMAL = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
HEX_DIGITS = re.compile(r"[0-9a-fA-F]+")
_HEX_WORD_DIGITS = 4  # shorter text, such as "E1" or "bad", is more often an error code
_WIDEST_TYPE = "uint32"  # for hex text whose type is not given


def reading_from_text(text: str) -> Reading:
    if _DECIMAL.fullmatch(text) and math.isfinite(value := float(text)):
        return Reading(value)
    return Reading.bad(f"found {text[:40]!r}, expected a number like 21.5")


def check_text_keys(point: Point) -> None:
    """Raises ValueError."""
    if point.first_byte is not None and (point.number_format != "hex" or point.type is None):
        raise ValueError('first_byte needs number_format = "hex" and a type, such as "int16". Add them')
    if point.number_format == "hex" and point.type == "bool":
        raise ValueError('hex text holds no bool. Use type = "uint8", and mask for one bit of it')
    if point.byte_order is not None and SIZES.get(point.type or "", 1) == 1:
        raise ValueError('byte_order needs a type of two bytes or more, such as "int16"')


def _looks_like_hex(text: str) -> bool:
    """True of "0100", "00E6", "12E4" and "0xE6"; not of "215", "07", "021.5" or "3e2"."""
    if text[:2].lower() == "0x":
        return True
    if not HEX_DIGITS.fullmatch(text):
        return False
    if text.isdigit():
        return text[0] == "0" and len(text.lstrip("0")) > 1
    return not (re.fullmatch(r"[1-9][0-9]*e[0-9]+", text) and len(text) % 2)


class NumberText:
    """Reads the text of one point."""

    def __init__(self, point: Point) -> None:
        self.is_hex = point.number_format == "hex"
        self._point = point
        self._hex_length = 0  # of the last text that looked like hex: "1000" after "0FFF" is hex too

    def reading(self, text: str) -> Reading:
        if self.is_hex:
            return self._from_hex(text)
        if self._point.number_format is None:
            if _looks_like_hex(text) or (len(text) == self._hex_length and text.isdigit()):
                self._hex_length = len(text) if len(text) >= _HEX_WORD_DIGITS else 0
                either = ', or "decimal" if not' if _DECIMAL.fullmatch(text) else ""
                return Reading.bad(f'found {text[:40]!r}. Set number_format = "hex" if that is hex{either}')
            if _DECIMAL.fullmatch(text):
                self._hex_length = 0
        return reading_from_text(text)

    def _from_hex(self, text: str) -> Reading:
        point, digits = self._point, text.lower().removeprefix("0x").replace(" ", "")
        if not HEX_DIGITS.fullmatch(digits):
            return Reading.bad(f"found {text[:40]!r}, expected hex digits like 00E6")
        number_type = point.type or _WIDEST_TYPE
        size = SIZES[number_type]
        if point.first_byte is not None:
            start, stop = 2 * point.first_byte, 2 * (point.first_byte + size)
            if len(digits) < stop or len(digits) % 2:
                return Reading.bad(f"found {text[:40]!r}, which has no {number_type} at byte {point.first_byte}")
            digits = digits[start:stop]
        elif len(digits) > 2 * size:
            return Reading.bad(f"found {text[:40]!r}, longer than one {number_type}. Give type and first_byte")
        elif len(digits) < 2 * size and point.byte_order not in (None, "ABCD"):
            return Reading.bad(f"found {text[:40]!r}, shorter than one {number_type}. Check type")
        order = point.byte_order or "ABCD"
        slot = Slot(Space("text"), 0, size, number_type, order)
        return Block({"": slot}).decode(bytes.fromhex(digits.zfill(2 * size)))[""]
