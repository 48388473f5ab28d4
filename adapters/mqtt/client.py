"""The MQTT device. A task of its own keeps the connection, so that no cycle waits for the broker."""

import asyncio
import contextlib
import json
import logging
import secrets
import socket
import time
from collections.abc import Callable, Mapping
from typing import Any

import aiomqtt

from ..deadline import start, within
from ..device import Point, Reading
from ..number_text import NumberText
from ..retry_pause import LONGEST_IF_TURNED_AWAY_S, RetryPause
from ..tls import tls_context
from .outbox import Outbox
from .payload import MAX_PAYLOAD_BYTES, Payload, check_topic, parse_address
from .settings import MqttSettings

log = logging.getLogger(__name__)
_library_log = logging.Logger("aiomqtt", logging.CRITICAL)  # we report each failure once, with a remedy

# The last will replaces the retained status, which would otherwise say for ever that all is well.
OFFLINE = json.dumps({"version": 1, "state": "offline"})
FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.1, LONGEST_IF_TURNED_AWAY_S  # between tries to connect

# By words of the broker's reason (MQTT 3.1.1, table 3.1).
_REMEDIES = {
    "protocol version": "Turn on MQTT 3.1.1 at the broker; thermcomp speaks no other version",
    "identifier": "Set a client_id that the broker allows",
    "unavailable": "It may be starting, or have too many clients",
}


class _Connection(aiomqtt.Client):
    """Used once: a reused client can deliver a publish that had failed."""

    def __init__(self, on_message: Callable[[aiomqtt.Message], None], **options: Any) -> None:
        class DirectDelivery(asyncio.Queue[aiomqtt.Message]):
            """Nothing queues up, so a flood costs no memory and an age is the true one."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                on_message(item)

        super().__init__(queue_type=DirectDelivery, logger=_library_log, **options)

    def abort(self) -> None:
        """The library has no way to drop a link, and leaves the socket of a failed login open.

        These three private names are why its version is bounded tightly.
        """
        for outcome in (self._connected, self._disconnected):
            outcome.add_done_callback(lambda done: done.cancelled() or done.exception())
        if isinstance(link := self._client.socket(), socket.socket):
            with contextlib.suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)


class MqttDevice:
    def __init__(self, settings: MqttSettings, reads: Mapping[str, Point]) -> None:
        self._settings = settings
        self._points = {name: parse_address(point.address) for name, point in reads.items()}
        self._texts = {name: NumberText(point) for name, point in reads.items()}
        self._topics = sorted({topic for topic, _ in self._points.values()})
        self._client_id = settings.client_id or f"thermcomp{secrets.token_hex(6)}"
        self._status_topic = f"{settings.topic_prefix}/status"
        self._newest: dict[str, Payload | str] = {}  # by topic: a live message, or why there is none
        self._outbox = Outbox()
        self._link_task: asyncio.Task[None] | None = None
        self._tried = asyncio.Event()
        self._closing = False
        self.problem: str | None = f"{settings.endpoint()}: no answer yet"  # None while connected

    async def read(self) -> dict[str, Reading]:
        if self._link_task is None:
            self._closing = False
            self._link_task = start(self._keep_connected())
            with contextlib.suppress(TimeoutError):  # only once, so that a first read can name the cause
                await within(self._settings.timeout_s, self._tried.wait())
        now_s = time.monotonic()
        return {name: self._reading(name, now_s) for name in self._points}

    async def write(self, values: Mapping[str, float]) -> dict[str, str]:
        return dict.fromkeys(values, "nothing can be written over MQTT")

    def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        try:
            payload.encode()
            self._outbox.put(check_topic(f"{self._settings.topic_prefix}/{topic}"), payload, retain)
        except ValueError as error:
            log.warning("A message was not published: %s", error)

    async def close(self) -> None:
        link_task, self._link_task, self._closing = self._link_task, None, True
        if link_task is None:
            return
        if self._outbox.has_retained(self._status_topic):  # `check --connect` must not call a daemon offline
            self._outbox.put(self._status_topic, OFFLINE, True)
        self._outbox.wake()
        try:
            if self.problem is None:
                await asyncio.wait([link_task], timeout=2 * self._settings.timeout_s)
        finally:
            link_task.cancel()
        await asyncio.wait([link_task], timeout=self._settings.timeout_s)

    def _reading(self, name: str, now_s: float) -> Reading:
        topic, path = self._points[name]
        newest = self.problem or self._newest.get(topic) or f"no message on {topic} yet"
        if isinstance(newest, str):
            return Reading.bad(newest)
        return newest.reading(path, self._texts[name])._replace(age_s=now_s - newest.received_s)

    def _receive(self, message: aiomqtt.Message) -> None:
        topic = message.topic.value
        if topic not in self._topics:
            return
        if message.retain:
            self._newest.setdefault(topic, f"{topic} has only a retained message, of unknown age. Is its sender on?")
        else:
            self._newest[topic] = Payload(bytes(message.payload[: MAX_PAYLOAD_BYTES + 1]), time.monotonic())

    async def _keep_connected(self) -> None:
        pause = RetryPause()
        while not self._closing:
            began_s = time.monotonic()
            try:
                await self._connect_and_serve()
                self.problem = "closed"
                return
            except Exception as error:  # whatever a malformed packet makes the library raise
                problem = f"{self._settings.endpoint()}: {_describe(error, was_connected=self.problem is None)}"
            if problem != self.problem:
                log.warning("MQTT broker %s", problem)
            self.problem = problem
            self._tried.set()
            if time.monotonic() - began_s > self._settings.keepalive_s + LONGEST_PAUSE_S:
                pause.succeeded()  # a broker that throws us out at once has not let us in
            await asyncio.sleep(pause.failed(LONGEST_PAUSE_S, FIRST_PAUSE_S))

    async def _connect_and_serve(self) -> None:
        settings = self._settings
        files = (settings.ca_file, settings.client_certificate, settings.client_key)
        self._newest.clear()
        connection = _Connection(
            self._receive,
            hostname=settings.host,
            port=settings.port_in_force,
            identifier=self._client_id,
            username=settings.username,
            password=settings.read_password(),
            tls_context=await asyncio.to_thread(tls_context, *files) if settings.tls else None,
            will=aiomqtt.Will(self._status_topic, OFFLINE, qos=1, retain=True),
            keepalive=settings.keepalive_s,
            timeout=settings.keepalive_s,
        )
        opening = start(connection.__aenter__())
        try:
            await asyncio.wait([opening])
            opening.result()
            await self._serve(connection)
            await within(settings.timeout_s, connection.__aexit__(None, None, None))
        finally:
            # The library connects in a thread, which a cancellation does not stop.
            connection.abort()
            opening.add_done_callback(lambda _: connection.abort())

    async def _serve(self, connection: _Connection) -> None:
        """Returns when the device is closing and the outbox is empty."""
        tasks = [start(job(connection)) for job in (self._subscribe_and_send, self._check_link, _until_lost)]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()

    async def _check_link(self, connection: _Connection) -> None:
        """The library's own keepalive is content with any bytes, even those of a packet that never ends."""
        while True:
            await asyncio.sleep(self._settings.keepalive_s)
            await within(self._settings.keepalive_s, connection.unsubscribe(f"{self._settings.topic_prefix}/ping"))

    async def _subscribe_and_send(self, connection: _Connection) -> None:
        timeout_s = self._settings.keepalive_s
        if self._topics:
            codes = await within(timeout_s, connection.subscribe([(topic, 0) for topic in self._topics]))
            for topic, code in zip(self._topics, codes, strict=False):
                if getattr(code, "is_failure", False):
                    self._newest[topic] = f"the broker refuses a subscription to {topic}. Check this user's rights"
        log.info("MQTT broker %s: connected", self._settings.endpoint())
        self.problem = None
        self._tried.set()
        self._outbox.repeat_retained()
        while (message := self._outbox.oldest()) or not self._closing:
            if message is None:
                await self._outbox.wait()
                continue
            await within(timeout_s, connection.publish(message.topic, message.payload, qos=1, retain=message.retain))
            self._outbox.delivered(message)


async def _until_lost(connection: _Connection) -> None:
    async for _ in connection.messages:  # yields nothing, and raises when the link is gone
        pass


def _describe(error: Exception, *, was_connected: bool) -> str:
    text = str(error)
    if isinstance(error, aiomqtt.exceptions.MqttConnectError):
        remedy = next((remedy for words, remedy in _REMEDIES.items() if words in text.lower()), None)
        return f"the broker refuses us ({text}). {remedy or 'Check username, the password and client_id'}"
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return f"the broker's certificate is not trusted ({text}). Check ca_file, and that host is the name in it"
    if isinstance(error, ValueError):
        return text
    text = text or "no answer in time"
    if was_connected:
        return f"the connection was lost ({text}). If that repeats, give each client its own client_id"
    return f"no connection ({text}). Check host, port and tls, and that the broker runs and is not full"
