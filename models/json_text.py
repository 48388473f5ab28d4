"""JSON as people save it and as they like to read it, within limits of size and nesting."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..primitives.validation import path_text
from .family import ModelError

MAX_BYTES = 16_000_000
MAX_DEPTH = 32
_WIDTH = 110
_TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep, which no model is. Check that it is the right file."


def parse(text: str | bytes) -> Any:
    """Takes UTF-8, 16 or 32, with or without a byte-order mark. Refuses repeated keys and NaN."""
    if len(text) > MAX_BYTES:
        raise ModelError(f"larger than the limit of {MAX_BYTES // 1_000_000} MB. Check that it is the right file.")
    text = (_decoded(text) if isinstance(text, bytes) else text).lstrip("\ufeff")
    if not text.strip():
        raise ModelError("the file is empty. Make a model with `thermcomp fit`, or restore it from a copy.")
    try:
        document = json.loads(text, object_pairs_hook=_object, parse_int=_integer)
    except RecursionError:
        raise ModelError(_TOO_DEEP) from None
    except json.JSONDecodeError as error:
        raise ModelError(_broken(error)) from None
    _check(document, ())
    return document


def layout(value: Any, indent: str = "", taken: int = 0) -> str:
    """What fits on a line stays on one, and long lists of numbers fill their lines."""
    line = _line(value)
    if len(indent) + taken + len(line) < _WIDTH or not isinstance(value, dict | list) or not value:
        return line
    inner = indent + "  "
    if isinstance(value, dict):
        keys = [f"{_line(key)}: " for key in value]
        rows = [key + layout(item, inner, len(key)) for key, item in zip(keys, value.values(), strict=True)]
    elif any(isinstance(item, dict | list) for item in value):
        rows = [layout(item, inner) for item in value]
    else:
        rows = [_line(value[0])]
        for word in map(_line, value[1:]):
            if len(inner) + len(rows[-1]) + len(word) + 2 < _WIDTH:
                rows[-1] += f", {word}"
            else:
                rows.append(word)
    return f"{line[0]}\n{inner}" + f",\n{inner}".join(rows) + f"\n{indent}{line[-1]}"


def plain(value: Any, path: tuple[str | int, ...] = (), *, nan_as_null: bool = False) -> Any:
    """`value` as it will be read back: dicts, lists and Python's own scalars."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(k): plain(v, (*path, str(k)), nan_as_null=nan_as_null) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [plain(v, (*path, k), nan_as_null=nan_as_null) for k, v in enumerate(value)]
    if isinstance(value, float) and not math.isfinite(value):
        if nan_as_null:
            return None
        raise ModelError(_not_finite(path, value))
    return value


def _line(value: Any) -> str:
    # A file name that is not valid Unicode is kept as escapes.
    return json.dumps(value, ensure_ascii=False).encode("utf-8", "backslashreplace").decode()


def _decoded(data: bytes) -> str:
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ModelError(
            f"line {line}: byte 0x{data[error.start]:02X} is not {encoding.removesuffix('-sig').upper()} "
            "text. If this is a model file, save it again with the encoding UTF-8."
        ) from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ModelError(f"the key {key[:60]!r} is given twice in one object. Remove one.")
        found[key] = value
    return found


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 100 else float(digits)


def _check(value: Any, path: tuple[str | int, ...]) -> None:
    if len(path) >= MAX_DEPTH:
        raise ModelError(_TOO_DEEP)
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(item, dict | list):
                _check(item, (*path, key))
            elif isinstance(item, float) and not math.isfinite(item):
                raise ModelError(_not_finite((*path, key), item))


def _not_finite(path: tuple[str | int, ...], value: float) -> str:
    return f"{path_text(path)} = {json.dumps(value)}: should be a finite number. Correct it, or fit again."


def _broken(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if rest.startswith(("/", "#")):
        remedy = 'JSON has no comments: put notes under "origin".'
    elif not before:
        remedy = "A model file is JSON, as `thermcomp fit` writes it. Check that it is the right file."
    elif not rest or not error.doc.rstrip().endswith("}"):
        remedy = "The file seems cut short, or has text after its end. Restore it from a copy, or fit again."
    elif (rest[0] in "]}" and before.endswith(",")) or "trailing comma" in error.msg:  # as Python 3.13 says it
        remedy = "Remove the comma before the closing bracket."
    else:
        remedy = 'Check the commas, straight "quotes" and brackets there. Numbers take a decimal point.'
    found = repr(rest[:30].splitlines()[0]) if rest else "the end of the file"
    return f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}), found {found}. {remedy}"
