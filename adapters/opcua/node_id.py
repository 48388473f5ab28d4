"""Node ids as the site file writes them (OPC 10000-6, 5.3.1.10)."""

import base64
import re
import uuid
from dataclasses import dataclass
from urllib.parse import unquote

_NOTATION = re.compile(r"(?:ns=(?P<index>[0-9]{1,5});|nsu=(?P<uri>[^;]+);)?(?P<kind>[isgb])=(?P<name>.+)")


@dataclass(frozen=True)
class NodeAddress:
    namespace: int | str  # an index, or a URI that the server turns into one
    identifier: int | str | uuid.UUID | bytes


def parse_node_id(address: str) -> NodeAddress:
    """A string identifier is kept as written, whatever it holds."""
    try:
        match = _NOTATION.fullmatch(address)
        if match is None or int(match["index"] or 0) > 0xFFFF:
            raise ValueError
        namespace = unquote(match["uri"]) if match["uri"] else int(match["index"] or 0)
        return NodeAddress(namespace, _identifier(match["kind"], match["name"]))
    except ValueError:
        raise ValueError(
            f'"{address}" is not an OPC UA node id. Write it like "ns=2;s=Spindle.Speed", "ns=3;i=1001" '
            'or, with the namespace by its URI, "nsu=urn:plant:plc;s=Spindle.Speed"'
        ) from None


def _identifier(kind: str, name: str) -> int | str | uuid.UUID | bytes:
    if kind == "s":
        return name
    if kind == "g":
        return uuid.UUID(name)
    if kind == "b":
        return base64.b64decode(name, validate=True)
    if not name.isdecimal() or int(name) >= 2**32:
        raise ValueError
    return int(name)
