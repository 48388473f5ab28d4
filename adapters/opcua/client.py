"""The OPC UA device: one batched read and one batched write per cycle, over a session that it renews."""

import asyncio
import errno
from collections.abc import Mapping
from datetime import UTC, datetime

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from ..deadline import start, within
from ..device import Contact, Point, Reading
from ..number_text import NumberText
from ..retry_pause import RetryPause
from ..value_age import ValueAge
from .node_id import NodeAddress, parse_node_id
from .session import Session
from .settings import OpcUaSettings
from .values import node_type, status_problem, to_reading, to_variant

# A wrong password tried every cycle locks the account, and a handshake loads a small controller.
PAUSE_AFTER_REFUSAL_S = 10.0
LONGEST_PAUSE_FACTOR = 3  # it grows to so many times that
# Replies carry their request's id, so a late one does no harm, and a slow server keeps its session.
TIMEOUTS_BEFORE_RECONNECT = 3
_SERVER_TIME = NodeAddress(0, ObjectIds.Server_ServerStatus_CurrentTime)
_HUNG_UP = (None, errno.ECONNRESET, errno.EPIPE)
_FULL = ("BadTooManySessions", "BadTcpServerTooBusy", "BadTcpNotEnoughResources", "BadMaxConnectionsReached")


class OpcUaDevice:
    def __init__(self, settings: OpcUaSettings, reads: Mapping[str, Point], writes: Mapping[str, Point]) -> None:
        self._settings = settings
        self._reads = {name: parse_node_id(point.address) for name, point in reads.items()}
        self._writes = {name: parse_node_id(point.address) for name, point in writes.items()}
        self._configured_types = {self._writes[name]: point.type for name, point in writes.items()}
        self._session: Session | None = None
        self._opening: asyncio.Task[None] | None = None
        self._closing: asyncio.Task[None] | None = None
        self._timeouts = 0
        self._refusal, self._refusal_pause = "", RetryPause()
        self._texts = {name: NumberText(point) for name, point in reads.items() if point.number_format}
        self._ages = {name: ValueAge() for name, point in reads.items() if point.max_age_s}
        self.contact: Contact = "answered"

    async def read(self) -> dict[str, Reading]:
        try:
            session = await self._connected()
            if any(map(session.lacks_namespace, self._reads.values())):
                await session.learn_namespaces()
            lacking = {node: why for node in self._reads.values() if (why := session.lacks_namespace(node))}
            nodes = [node for node in dict.fromkeys(self._reads.values()) if node not in lacking]
            nodes += [_SERVER_TIME] if self._ages else []
            results = dict(zip(nodes, await session.read(nodes, stamped=bool(self._ages)), strict=True))
        except Exception as error:  # whatever a malformed reply makes the library raise
            return dict.fromkeys(self._reads, Reading.bad(self._failed(error)))
        if nodes:
            self._timeouts = 0
        return {
            name: Reading.bad(lacking[node]) if node in lacking else self._reading(name, results)
            for name, node in self._reads.items()
        }

    def _reading(self, name: str, results: Mapping[NodeAddress, ua.DataValue]) -> Reading:
        result = results[self._reads[name]]
        reading = to_reading(result, self._texts.get(name))
        if reading.problem or name not in self._ages:
            return reading
        if (stamp := result.SourceTimestamp or result.ServerTimestamp) is None:
            return Reading.bad("the server gives no time stamp, so max_age_s cannot work. Remove max_age_s")
        clock = results[_SERVER_TIME].Value
        now = clock.Value if clock and isinstance(clock.Value, datetime) else datetime.now(UTC)
        return reading._replace(age_s=self._ages[name].age_s((stamp, reading.value), (now - stamp).total_seconds()))

    async def write(self, values: Mapping[str, float]) -> dict[str, str]:
        refused: dict[str, str] = {}
        variants: dict[str, ua.Variant] = {}
        try:
            session = await self._connected()
            for name, value in values.items():
                variant = await self._typed(session, name, value)
                if isinstance(variant, str):
                    refused[name] = variant
                else:
                    variants[name] = variant
            statuses = await session.write([(self._writes[name], value) for name, value in variants.items()])
        except Exception as error:
            return dict.fromkeys(values, self._failed(error)) | refused
        if variants:
            self._timeouts = 0
        for name, status in zip(variants, statuses, strict=True):
            if problem := status_problem(status):
                refused[name] = problem
                session.types.pop(self._writes[name], None)
        return refused

    async def close(self) -> None:
        self._drop()
        if self._closing:
            await asyncio.wait([self._closing])

    async def _typed(self, session: Session, name: str, value: float) -> ua.Variant | str:
        """The value in its node's own type, or why it cannot be written."""
        node = self._writes[name]
        if node not in session.types:
            if session.lacks_namespace(node):
                await session.learn_namespaces()
            if problem := session.lacks_namespace(node):
                return problem
            (declared,) = await session.read([node], AttributeIds.DataType)
            (current,) = await session.read([node])
            kind = node_type(declared, current, self._configured_types[node])
            if kind is None:
                return status_problem(current.StatusCode) or "the node holds no number. If it is empty, set type"
            session.types[node] = kind
        try:
            return to_variant(value, session.types[node])
        except ValueError as error:
            return str(error)

    async def _connected(self) -> Session:
        if self._session is None or self._opening is None:
            if self._refusal_pause.running:
                raise ValueError(self._refusal)
            self._session = Session(self._settings)
            self._opening = start(within(self._settings.connect_timeout_s, self._session.open()))
        # A cancelled call leaves the handshake running, so no half-open session is left on the server.
        if not self._opening.done():
            await asyncio.wait([self._opening])
        self._opening.result()
        self._refusal_pause.succeeded()
        self.contact = "answered"
        return self._session

    def _failed(self, error: Exception) -> str:
        """Drops the session unless it may recover, and words the failure."""
        opening = self._opening
        if opening is None:
            return self._refusal
        was_open = opening.done() and opening.exception() is None
        self._timeouts += 1
        if not (was_open and isinstance(error, TimeoutError) and self._timeouts < TIMEOUTS_BEFORE_RECONNECT):
            self._drop()
            self.contact = "no answer" if was_open or _is_absent(error) else "turned away"
        problem = f"{self._settings.endpoint()}: {_describe(error)}"
        if not was_open and isinstance(error, ValueError):
            self._refusal = problem
            self._refusal_pause.failed(LONGEST_PAUSE_FACTOR * PAUSE_AFTER_REFUSAL_S, PAUSE_AFTER_REFUSAL_S)
        return problem

    def _drop(self) -> None:
        if self._session and self._opening:
            self._opening.cancel()
            self._closing = start(self._session.close())
        self._session, self._opening, self._timeouts = None, None, 0


def _is_absent(error: Exception) -> bool:
    """The library's own errors for a connection that the server ended have no number."""
    return isinstance(error, TimeoutError) or (isinstance(error, OSError) and error.errno not in _HUNG_UP)


def _describe(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time. Check the cable and the server's load, or raise timeout_s"
    if isinstance(error, ua.UaStatusCodeError):
        status = ua.StatusCode(error.code).name
        return f"the server says {status}" + (". It has too many clients: close one" if status in _FULL else "")
    if isinstance(error, OSError) and not _is_absent(error):
        return "the server closed the connection. Check url; or has it too many clients?"
    if isinstance(error, OSError):
        return f"no connection ({error}). Check url, and that the OPC UA server is switched on"
    if isinstance(error, ValueError):
        return str(error)
    return f"the reply is not valid OPC UA ({type(error).__name__}: {str(error)[:100]})"
