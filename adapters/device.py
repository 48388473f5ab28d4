"""The device seam. Adapters move raw numbers; scale, unit and fault values are the site file's business."""

import math
import os
import re
from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Protocol, Self, runtime_checkable

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

# The lowest and highest raw number of each type.
NUMBER_RANGES: dict[str, tuple[float, float]] = {
    "bool": (0, 1),
    "int8": (-(2**7), 2**7 - 1),
    "uint8": (0, 2**8 - 1),
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (0, 2**16 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (0, 2**32 - 1),
    "float32": (-3.4e38, 3.4e38),
    "float64": (-1.7e308, 1.7e308),
}
_LONGEST_HOST = 253  # characters (RFC 1035)


def fitted(value: float, number_type: str) -> float:
    """The value as the type holds it, integers rounded to the nearest. Raises ValueError; never wraps."""
    low, high = NUMBER_RANGES[number_type]
    if math.isfinite(value):
        number = value if number_type.startswith("float") else round(value)
        if low <= number <= high:
            return number
    raise ValueError(f"{value:.10g} does not fit {number_type} ({low} to {high}), and was not written")


def _checked_host(host: str) -> str:
    name = r"(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?"
    ipv6 = r"[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*(?:%\w+)?"
    if len(host) > _LONGEST_HOST or not re.fullmatch(f"{name}|{ipv6}", host, re.ASCII):
        raise ValueError('expected a host name or an IP address alone, such as "192.168.0.10", with no port')
    return host


Host = Annotated[str, AfterValidator(_checked_host)]


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def system_reason(error: BaseException) -> str:
    """What the operating system said, without the numbers and addresses that asyncio wraps it in."""
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno) if error.errno > 0 else str(error.strerror)
    return "no answer" if isinstance(error, TimeoutError) else str(error) or type(error).__name__


@dataclass(frozen=True)
class Point:
    """One number on a device, as the site file names it. None leaves the choice to the protocol."""

    address: str
    type: str | None = None  # a key of NUMBER_RANGES
    byte_order: str | None = None  # ABCD, CDAB, BADC or DCBA; A is the most significant byte
    unit_id: int | None = None  # one of several units behind the same device
    number_format: str | None = None  # "decimal" or "hex", for a number that is sent as text
    first_byte: int | None = None  # where the number starts in longer hex text
    max_age_s: float | None = None  # set where the site file asks: the server's time stamps then count


@dataclass(frozen=True)
class Place:
    """What a point occupies: bits `start` up to `stop` of a named space. Two outputs must not overlap."""

    space: str
    start: int = 0
    stop: int = 1
    type: str | None = None  # the type in force; None where only the server knows it


class Reading(NamedTuple):
    """A raw number, before scale and unit, or NaN and the reason for the operator."""

    value: float
    problem: str | None = None
    age_s: float = 0.0  # since it was pushed to us, or since its server last had news of it

    @staticmethod
    def bad(problem: str) -> "Reading":
        return Reading(float("nan"), problem)


def refuse_text_keys(point: Point, protocol: str) -> None:
    if point.number_format is not None or point.first_byte is not None:
        raise ValueError(f"{protocol} sends no text here. Remove number_format and first_byte")


def place_by_name(point: Point, protocol: str, name: str | None = None) -> Place:
    """The place of a point that is named, and does not lie in registers."""
    if point.unit_id is not None or (point.byte_order is not None and point.number_format != "hex"):
        raise ValueError(f"{protocol} has no byte_order or unit_id. Remove them")
    return Place(name or point.address, type=point.type)


class Device(Protocol):
    """A connection that looks after itself: it connects on first use, times out and reconnects.

    Calls never overlap. None raises, except to be cancelled, which it must obey at once and survive.
    """

    async def read(self) -> dict[str, Reading]:
        """A reading for every point that it was opened to read, by name."""
        ...

    async def write(self, values: Mapping[str, float]) -> dict[str, str]:
        """Writes raw values once, with no retry; returns the reason for each that was not confirmed.

        Integers are rounded to the nearest. A value that is not finite or does not fit is refused.
        """
        ...

    async def close(self) -> None: ...


# "no answer": it is off, or silent. "turned away": it is there, but is full or refuses us.
Contact = Literal["answered", "no answer", "turned away"]


@runtime_checkable
class Client(Protocol):
    """A device that connects when it is called. The caller leaves it alone for a while if that fails."""

    contact: Contact  # how its last call went


@runtime_checkable
class Publisher(Protocol):
    """A device that also carries news of the daemon."""

    problem: str | None  # why it is not connected

    def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """Queues a message under the device's own topic prefix. Never waits, never raises."""
        ...


@runtime_checkable
class Listener(Protocol):
    """A device that others connect to."""

    async def listen(self) -> None:
        """Called once before the first read. Raises OSError, with a remedy, if the port is taken."""
        ...


class DeviceTable(NamedTuple):
    """One `[devices.NAME]` table, and the points that the site file puts on it, by name."""

    settings: "DeviceSettings"
    reads: Mapping[str, Point]
    writes: Mapping[str, Point]


class DeviceSettings(BaseModel):
    """A `[devices.NAME]` table. Importing a subclass must not import its protocol library.

    Validation gets the site file's folder as `context["folder"]`, for relative paths.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    # False where reading an output's own address would only echo what the daemon wrote.
    reads_back_outputs: ClassVar[bool] = True
    # "pushed": values come when their sender likes. "live": and none of them is left over from before the start.
    delivery: ClassVar[Literal["polled", "pushed", "live"]] = "polled"
    # Keys of an axis that have no default on this kind of controller.
    offset_needs: ClassVar[tuple[str, ...]] = ()
    # Keys in which tables may differ and still share a connection, and which of their values it takes.
    may_differ: ClassVar[Mapping[str, Callable[[Any], Any]]] = {"timeout_s": max}

    protocol: str
    timeout_s: float = Field(0.5, gt=0, le=60, description="How long to wait for one reply.")

    @abstractmethod
    def place(self, point: Point, *, writing: bool) -> Place:
        """Checks a point without connecting. Raises ValueError with what was found and what to write."""

    @abstractmethod
    def endpoint(self) -> str:
        """`host:port`, or a serial port's path. Shown to operators, so it holds no secret."""

    @abstractmethod
    def open(self, reads: Mapping[str, Point], writes: Mapping[str, Point]) -> Device:
        """A device for these points, by name. Does no I/O."""

    def connection_key(self) -> Hashable:
        """Equal for tables that can share one connection."""
        return type(self), *(value for key, value in self if key not in self.may_differ)

    def open_shared(self, tables: Sequence[DeviceTable]) -> Device:
        """One device for the points of all these tables, which have this one's `connection_key`."""
        reads = {name: point for table in tables for name, point in table.reads.items()}
        writes = {name: point for table in tables for name, point in table.writes.items()}
        return self.suiting(tables).open(reads, writes)

    def suiting(self, tables: Sequence[DeviceTable]) -> Self:
        """These settings, with the value that suits all the tables wherever they differ."""
        chosen = {key: choose([getattr(t.settings, key) for t in tables]) for key, choose in self.may_differ.items()}
        return self.model_copy(update=chosen)

    def in_other_byte_orders(self, point: Point, raw: float) -> dict[str, float]:
        """What the bytes that gave `raw` mean in each other byte order; empty if there is no choice."""
        return {}
