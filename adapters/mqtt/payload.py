"""From an address and a message to a number."""

import json
import math
from dataclasses import dataclass
from functools import cached_property

from ..device import Point, Reading
from ..number_text import HEX_DIGITS, NumberText

MAX_PAYLOAD_BYTES = 64 * 1024  # far more than any sensor sends
_LONGEST_TOPIC = 1000  # characters
_SWITCH_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}


def check_topic(topic: str) -> str:
    if not 0 < len(topic) <= _LONGEST_TOPIC or not topic.isprintable() or "+" in topic or "#" in topic:
        raise ValueError(f'{topic[:80]!r} is not one MQTT topic. Write it like "shop/mill", without + or #')
    return topic


def parse_address(address: str) -> tuple[str, tuple[str, ...]]:
    """The topic, and the path to a field: `a.b.0`, or a JSON pointer (RFC 6901) for keys that hold a dot."""
    topic, _, field = address.partition("#")
    if not field:
        return check_topic(address), ()
    if field.startswith("/"):
        return check_topic(topic), tuple(key.replace("~1", "/").replace("~0", "~") for key in field[1:].split("/"))
    return check_topic(topic), tuple(field.split("."))


@dataclass
class Payload:
    """One message. All its fields come from one parse, so they belong together."""

    content: bytes
    received_s: float

    def reading(self, path: tuple[str, ...], text: NumberText | None = None) -> Reading:
        if len(self.content) > MAX_PAYLOAD_BYTES:
            return Reading.bad(f"the message is larger than {MAX_PAYLOAD_BYTES} bytes")
        found = self._document
        if path and not isinstance(found, dict | list):
            return Reading.bad("the message is not a JSON object. For a plain number, drop #field from the address")
        for key in path:
            if isinstance(found, list):
                found = {str(index): item for index, item in enumerate(found)}
            if not isinstance(found, dict) or key not in found:
                return Reading.bad(f"the newest message has no field {'.'.join(path)!r}")
            found = found[key]
        return _number(found, text or NumberText(Point("")))

    @cached_property
    def _document(self) -> object:
        """The JSON value, or else the text."""
        text = self.content.decode("utf-8-sig", "replace").rstrip("\0")  # C senders add the terminator
        if HEX_DIGITS.fullmatch(text.strip()):  # JSON would make 120000 of 12E4
            return text
        try:
            return json.loads(text, parse_int=float)
        except (ValueError, RecursionError):
            return text


def _number(found: object, as_text: NumberText) -> Reading:
    if isinstance(found, str):
        text = found.strip()
        return Reading(_SWITCH_WORDS[text.lower()]) if text.lower() in _SWITCH_WORDS else as_text.reading(text)
    if isinstance(found, dict | list):
        keys = ", ".join(map(repr, found))[:100] if isinstance(found, dict) else "0, 1, ..."
        return Reading.bad(f"found several values. Name one in the address, as topic#field: {keys}")
    if isinstance(found, float) and as_text.is_hex:
        return Reading.bad(f"found the decimal number {found:g}, and no hex text. Check the address and number_format")
    if isinstance(found, float | bool) and math.isfinite(found):
        return Reading(float(found))
    return Reading.bad(f"found {json.dumps(found)}, expected a number")
