"""Between OPC UA's typed values with their status, and plain numbers."""

import math

from asyncua import ua

from ..device import NUMBER_RANGES, Reading
from ..number_text import NumberText

TYPE_NAMES = {
    ua.VariantType.Boolean: "bool",
    ua.VariantType.SByte: "int8",
    ua.VariantType.Byte: "uint8",
    ua.VariantType.Int16: "int16",
    ua.VariantType.UInt16: "uint16",
    ua.VariantType.Int32: "int32",
    ua.VariantType.UInt32: "uint32",
    ua.VariantType.Int64: "int64",
    ua.VariantType.UInt64: "uint64",
    ua.VariantType.Float: "float32",
    ua.VariantType.Double: "float64",
}
_RANGES = {**NUMBER_RANGES, "int64": (-(2**63), 2**63 - 1), "uint64": (0, 2**64 - 1)}

_WRITE_RIGHTS = "Make the node writable on the controller, and give this user the right to write it"
_REMEDIES = {
    "BadNodeIdUnknown": "Check the node id and its namespace",
    "BadNotReadable": "Make the node readable on the controller",
    "BadNotWritable": _WRITE_RIGHTS,
    "BadUserAccessDenied": "Give this user the right on the controller",
    "BadTypeMismatch": "The node must hold one number",
    "BadAttributeIdInvalid": "The node is not a variable",
}


def status_problem(status: ua.StatusCode | None) -> str | None:
    """None for a good status. An uncertain value is as unusable as a bad one."""
    if status is None or status.value >> 30 == 0:
        return None
    name = ua.StatusCode(ua.UInt32(status.value & 0xFFFF0000)).name
    return f"the server says {name}" + (f". {_REMEDIES[name]}" if name in _REMEDIES else "")


def to_reading(result: ua.DataValue, text: NumberText | None = None) -> Reading:
    """A string is only read where `text` says how."""
    if problem := status_problem(result.StatusCode):
        return Reading.bad(problem)
    variant = result.Value
    if variant is None or variant.Value is None:
        return Reading.bad("the node has no value")
    if isinstance(variant.Value, str):
        advice = "Name a node that holds one number, or set number_format"
        return text.reading(variant.Value.strip()) if text else Reading.bad(f"the node holds a String. {advice}")
    if variant.VariantType not in TYPE_NAMES or not isinstance(variant.Value, int | float):
        found = "an array" if isinstance(variant.Value, list) else f"a {variant.VariantType.name}"
        return Reading.bad(f"the node holds {found}. Name a node that holds one number")
    if not math.isfinite(variant.Value):
        return Reading.bad(f"the node holds {variant.Value}")
    return Reading(float(variant.Value))


def node_type(declared: ua.DataValue, current: ua.DataValue, configured: str | None) -> ua.VariantType | None:
    """The declared type; for an abstract or derived one, that of the present value."""
    type_id = declared.Value.Value if declared.Value else None
    for candidate in TYPE_NAMES:
        if type_id == ua.NodeId(ua.Int32(candidate.value)):
            return candidate
    if current.Value and current.Value.Value is not None:
        return current.Value.VariantType if current.Value.VariantType in TYPE_NAMES else None
    return next((candidate for candidate, name in TYPE_NAMES.items() if name == configured), None)


def to_variant(value: float, kind: ua.VariantType) -> ua.Variant:
    """Raises ValueError for a value that does not fit."""
    name = TYPE_NAMES[kind]
    number = float(value) if name.startswith("float") or not math.isfinite(value) else round(value)
    low, high = _RANGES[name]
    if not low <= number <= high:
        raise ValueError(f"{value:g} does not fit the node's type, {kind.name}")
    return ua.Variant(bool(number) if name == "bool" else number, kind)
