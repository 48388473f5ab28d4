"""Two bounds that asyncua 2.1 lacks. Without them one malformed reply can take all memory.

The library has no public way to set them, which is why its version is bounded tightly.
"""

from typing import Any

from asyncua import ua
from asyncua.client.ua_client import UASocketProtocol
from asyncua.ua import ua_binary

MAX_REPLY_BYTES = 4 * 2**20  # a namespace list, our longest reply, has a few kB

_unpack_array = ua_binary.unpack_uatype_array


def limit_replies(protocol: UASocketProtocol) -> None:
    """Drops a link that brings more than MAX_REPLY_BYTES between two requests. The library would collect it all."""
    receive, before_request = protocol.data_received, protocol.pre_request_hook
    received = 0

    def data_received(data: bytes) -> None:
        nonlocal received
        received += len(data)
        if received <= MAX_REPLY_BYTES:
            receive(data)
        elif protocol.transport:
            protocol.transport.abort()

    async def count_anew() -> None:
        nonlocal received
        received = 0
        if before_request:
            await before_request()

    protocol.data_received = data_received
    protocol.pre_request_hook = count_anew


def _unpack_array_of_values(vtype: ua.VariantType, data: Any) -> list[Any] | None:
    if vtype is not ua.VariantType.Null:
        return _unpack_array(vtype, data)
    ua_binary.Primitives.Int32.unpack(data)  # nulls take no bytes, so five bytes could ask for two thousand million
    return None


ua_binary.unpack_uatype_array = _unpack_array_of_values
