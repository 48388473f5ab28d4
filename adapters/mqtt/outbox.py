"""Messages that wait for the broker."""

import asyncio
import itertools
from collections import deque
from typing import NamedTuple

MAX_WAITING_PER_TOPIC = 100  # messages; bounds memory while the broker is away


class WaitingMessage(NamedTuple):
    number: int
    topic: str
    payload: str
    retain: bool


class Outbox:
    """Each topic has its own bound, so that a stream of offsets never pushes out an event."""

    def __init__(self) -> None:
        self._waiting: dict[str, deque[WaitingMessage]] = {}
        self._retained: dict[str, str] = {}
        self._numbers = itertools.count()
        self._filled = asyncio.Event()

    def put(self, topic: str, payload: str, retain: bool) -> None:
        waiting = self._waiting.setdefault(topic, deque(maxlen=MAX_WAITING_PER_TOPIC))
        if retain:  # a state, of which only the newest matters
            waiting.clear()
            self._retained[topic] = payload
        waiting.append(WaitingMessage(next(self._numbers), topic, payload, retain))
        self._filled.set()

    def has_retained(self, topic: str) -> bool:
        return topic in self._retained

    def repeat_retained(self) -> None:
        """For a new connection: the broker has forgotten them, or has replaced one by the last will."""
        for topic, payload in list(self._retained.items()):
            self.put(topic, payload, True)

    def oldest(self) -> WaitingMessage | None:
        return min((waiting[0] for waiting in self._waiting.values() if waiting), default=None)

    def delivered(self, message: WaitingMessage) -> None:
        waiting = self._waiting[message.topic]
        if waiting and waiting[0] is message:
            waiting.popleft()

    def wake(self) -> None:
        self._filled.set()

    async def wait(self) -> None:
        """Until the next `put` or `wake`."""
        self._filled.clear()
        await self._filled.wait()
