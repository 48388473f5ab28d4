"""An agent's `/current` document, read as it arrives and kept only where it is asked for."""

import difflib
import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from xml.parsers import expat

from ..device import Point, Reading
from ..number_text import NumberText

MAX_DOCUMENT_BYTES = 4 * 2**20  # a machine's document has tens of kB
MAX_DEPTH = 32  # levels; an agent uses about 7
_SEQUENCE_DIGITS = 20  # it has 64 bits
_CONDITION_LEVELS = {"Normal": 0.0, "Warning": 1.0, "Fault": 2.0}
_ADDRESS = re.compile(r"(?P<id>[^\s\[\]=]+)(?:\[(?P<index>[0-2])\]|=(?P<words>[^\s|]+(?:\|[^\s|]+)*))?")


@dataclass(frozen=True)
class Item:
    id: str
    index: int | None = None  # one of three numbers
    words: tuple[str, ...] = ()  # reads 1 if the text is one of these, else 0


def parse_address(address: str) -> Item:
    match = _ADDRESS.fullmatch(address)
    if match is None:
        raise ValueError(
            f'"{address}" is not an MTConnect address. Write a dataItemId like "c2", "path_pos[2]" for the '
            'third of three numbers, or "execution=ACTIVE" for a state'
        )
    words = tuple(match["words"].split("|")) if match["words"] else ()
    return Item(match["id"], int(match["index"]) if match["index"] else None, words)


@dataclass
class _Machine:
    """The newest of all the observations of one DeviceStream."""

    sequence: int = -1
    timestamp: str = ""


@dataclass
class _Observation:
    element: str
    is_condition: bool
    machine: _Machine
    text: str = ""


class Document:
    """Feed it bytes, then `finish`. Both raise ValueError for anything but a sound MTConnectStreams."""

    def __init__(self, wanted_ids: Collection[str]) -> None:
        self._found: dict[str, list[_Observation]] = {item_id: [] for item_id in wanted_ids}
        self._other_ids: list[str] = []
        self._error: _Observation | None = None
        self._open: list[tuple[str, _Observation | None]] = []
        self._size = 0
        self._header: dict[str, str] = {}
        self._machines = [_Machine()]  # the first is for observations outside any
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = lambda _: self._open.pop()
        self._parser.CharacterDataHandler = self._text

    def feed(self, chunk: bytes, *, last: bool = False) -> None:
        self._size += len(chunk)
        if self._size > MAX_DOCUMENT_BYTES:
            raise ValueError(f"the reply is over {MAX_DOCUMENT_BYTES // 2**20} MiB. Name one machine in url")
        try:
            self._parser.Parse(chunk, last)
        except (expat.ExpatError, LookupError) as error:
            raise ValueError(f"the reply is not well-formed XML ({error}). Check url") from None

    def finish(self) -> None:
        self.feed(b"", last=True)
        if self._error:
            raise ValueError(f"the agent says {self._error.element[:40]!r}: {self._error.text.strip()[:200]!r}")

    def news(self, item: Item, *, of_whole_agent: bool) -> tuple[object, float]:
        """A stamp that changes with any news of the item's machine, and that news's age in seconds.

        The item's own timestamp says nothing: that of a valid item that has not changed can be hours old.
        """
        machine = self._found[item.id][0].machine
        only_machine = of_whole_agent and len(self._machines) <= 2
        stamp = machine.sequence, machine.timestamp, self._header.get("nextSequence") if only_machine else None
        made, newest = _instant(self._header.get("creationTime", "")), _instant(machine.timestamp)
        return stamp, ((made or datetime.now(UTC)) - newest).total_seconds() if newest else 0.0

    def reading(self, item: Item, text: NumberText | None = None) -> Reading:
        found = self._found[item.id]
        if not found:
            near = difflib.get_close_matches(item.id, self._other_ids[:500], n=1)
            hint = f"Did you mean {near[0]!r}?" if near else "Its /probe page lists the ids"
            return Reading.bad(f"the agent has no dataItemId {item.id!r}. {hint}")
        if all(one.is_condition for one in found):  # several can be active at once
            if any(one.element not in _CONDITION_LEVELS for one in found):
                return Reading.bad(f"{item.id} is UNAVAILABLE")
            worst = max((one.element for one in found), key=_CONDITION_LEVELS.__getitem__)
            return Reading(float(worst in item.words) if item.words else _CONDITION_LEVELS[worst])
        if len(found) > 1:
            return Reading.bad(f"the agent has {len(found)} items {item.id!r}. Name one machine in url")
        return _value(found[0].text.strip(), item, text or NumberText(Point("")))

    def _refuse_doctype(self, *_: object) -> None:
        """Without a DOCTYPE there are no entities to expand or fetch."""
        raise ValueError("the reply has a DOCTYPE, which no MTConnect document has. Check url")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        element = name.rpartition(":")[2]  # the namespace carries the version, so any will do
        if not self._open and element not in ("MTConnectStreams", "MTConnectError"):
            raise ValueError(f"the reply is {element[:40]!r}, not MTConnectStreams. Check url")
        if len(self._open) >= MAX_DEPTH:
            raise ValueError(f"the reply is nested deeper than {MAX_DEPTH} levels")
        observation = None
        item_id = attributes.get("dataItemId")
        if item_id:
            machine, sequence = self._machines[-1], attributes.get("sequence", "")
            machine.timestamp = max(machine.timestamp, attributes.get("timestamp", ""))
            if sequence.isdecimal():
                machine.sequence = max(machine.sequence, int(sequence[:_SEQUENCE_DIGITS]))
        elif element == "DeviceStream":
            self._machines.append(_Machine())
        elif element == "Header":
            self._header = attributes
        if element == "MTConnectError" or (self._error and "errorCode" in attributes):
            observation = self._error = _Observation(attributes.get("errorCode", "error"), False, _Machine())
        elif self._open and item_id in self._found:
            observation = _Observation(element, self._open[-1][0] == "Condition", self._machines[-1])
            self._found[item_id].append(observation)
        elif item_id:
            self._other_ids.append(item_id[:100])
        self._open.append((element, observation))

    def _text(self, text: str) -> None:
        if observation := self._open[-1][1]:
            observation.text += text


def _instant(text: str) -> datetime | None:
    try:
        instant = datetime.fromisoformat(text)
    except ValueError:
        return None
    return instant if instant.tzinfo else instant.replace(tzinfo=UTC)


def _value(text: str, item: Item, as_text: NumberText) -> Reading:
    if text in ("", "UNAVAILABLE"):
        return Reading.bad(f"{item.id} is {text or 'empty'}")
    if item.words:
        return Reading(float(text in item.words))
    numbers = text.split(maxsplit=3)
    if item.index is None and len(numbers) == 3:
        return Reading.bad(f"{item.id} holds three values. Choose one: {item.id}[0], [1] or [2]")
    if item.index is not None and len(numbers) != 3:
        return Reading.bad(f"{item.id} does not hold three values. Drop [{item.index}] from the address")
    return as_text.reading(text if item.index is None else numbers[item.index])
