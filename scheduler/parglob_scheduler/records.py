"""Plain data as bytes, without pickle, so that opening a stored run can execute nothing.

Plain data is None, booleans, numbers, text, bytes, lists, tuples, dictionaries, numeric NumPy
arrays, and named tuples of plain data that are marked with :func:`record`.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import msgpack
import numpy as np

from parglob_workers import Crash

T = TypeVar("T", bound=type)

_TUPLE, _ARRAY, _RECORD, _COMPLEX, _BIG_INTEGER = range(5)
_types: dict[str, Any] = {}
_names: dict[type, str] = {}


class UnreadableRecord(ValueError):
    """The bytes hold a record whose name or fields this release does not know."""


def record(name: str) -> Callable[[T], T]:
    """Mark a named tuple as plain data. ``name`` is stored, so it outlives any renaming."""

    def register(kind: T) -> T:
        _types[name], _names[kind] = kind, name
        return kind

    return register


record("crash")(Crash)


def pack(value: Any) -> bytes:
    """Return plain data as bytes. Anything else raises TypeError."""
    return msgpack.packb(value, default=_extend, strict_types=True)


def unpack(data: bytes) -> Any:
    """Return the value that :func:`pack` was given."""
    return msgpack.unpackb(data, ext_hook=_restore, strict_map_key=False)


def _extend(value: Any) -> Any:
    if type(value) in _names:
        return msgpack.ExtType(_RECORD, pack([_names[type(value)], value._asdict()]))
    if type(value) is tuple:
        return msgpack.ExtType(_TUPLE, pack(list(value)))
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return msgpack.ExtType(_ARRAY, pack([value.dtype.str, list(value.shape), value.tobytes()]))
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, complex):
        return msgpack.ExtType(_COMPLEX, pack([value.real, value.imag]))
    for kind in (float, str):  # A subclass is stored as its base.
        if isinstance(value, kind):
            return kind(value)
    if isinstance(value, int):
        return msgpack.ExtType(_BIG_INTEGER, str(int(value)).encode())
    raise TypeError(f"A {type(value).__name__} is not plain data, so it cannot be stored.")


def _restore(code: int, data: bytes) -> Any:
    if code == _BIG_INTEGER:
        return int(data)
    parts = unpack(data)
    if code == _TUPLE:
        return tuple(parts)
    if code == _COMPLEX:
        return complex(*parts)
    if code == _ARRAY:
        dtype, shape, content = parts
        return np.frombuffer(content, dtype).reshape(shape).copy()
    try:
        name, fields = parts
        return _types[name](**fields)
    except (KeyError, TypeError) as error:
        raise UnreadableRecord(f"Unknown record: {parts!r}") from error
