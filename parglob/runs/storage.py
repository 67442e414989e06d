"""A result as plain data, for a note in the journal. This layout is part of the stored format.

Any dataclass or named tuple of parglob's is stored by the names of its class and fields, so a new
kind of result needs no code here. A field that was not stored gets its default, and one that the
class does not know becomes an attribute all the same.
"""

import contextlib
import importlib
import re
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from parglob.result import Result

#: The key that marks a mapping as standing for something else.
_KIND = "$kind"
_OUR_CLASS = re.compile(r"(parglob(?:\.[a-z]\w*)+):(\w+)")


def result_to_note(result: Any) -> dict[str, Any]:
    return _encode(result)


def result_from_note(note: dict[str, Any]) -> Any:
    return _decode(note)


def _encode(value: Any) -> Any:
    if value is None or isinstance(value, bool | int | float | complex | str | bytes | np.number):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value if value.dtype.kind in "biufc" else _encode(value.tolist())
    if (names := _field_names(value)) is not None:
        values = {name: _encode(getattr(value, name)) for name in names}
        return {_KIND: "object", "class": _class_name(value), "fields": values}
    if isinstance(value, Mapping):
        items = {_encode(key): _encode(item) for key, item in value.items()}
        return {_KIND: "mapping", "items": list(items.items())} if _KIND in items else items
    if isinstance(value, list) and len(set(map(type, value))) == 1 and _field_names(value[0]):
        names = _field_names(value[0]) or []
        columns = {name: _column([getattr(each, name) for each in value]) for name in names}
        return {_KIND: "table", "class": _class_name(value[0]), "columns": columns}
    if isinstance(value, list | tuple | set | frozenset):
        return (tuple if isinstance(value, tuple) else list)(map(_encode, value))
    if hasattr(value, "tocsr"):
        rows = value.tocsr()
        return {_KIND: "sparse", "csr": (rows.data, rows.indices, rows.indptr), "shape": rows.shape}
    return str(value)


def _field_names(value: Any) -> list[str] | None:
    if is_dataclass(value):
        return [each.name for each in fields(value)]
    return list(value._fields) if isinstance(value, tuple) and hasattr(value, "_fields") else None


def _class_name(value: Any) -> str:
    return f"{type(value).__module__}:{type(value).__qualname__}"


def _column(values: list[Any]) -> Any:
    """Vectors of one length make a matrix, which is much quicker to store."""
    shapes = {getattr(each, "shape", ()) for each in values}
    if len(shapes) == 1 and shapes != {()} and isinstance(values[0], np.ndarray):
        return _encode(np.array(values))
    return values if set(map(type, values)) <= {int, float} else list(map(_encode, values))


def _decode(value: Any) -> Any:
    match value:
        case {"$kind": "object", "class": name, "fields": values}:
            return _build(_find(name), {key: _decode(item) for key, item in values.items()})
        case {"$kind": "table", "class": name, "columns": columns}:
            kind, rows = _find(name), zip(*map(_decode, columns.values()), strict=True)
            return [_build(kind, dict(zip(columns, row, strict=True))) for row in rows]
        case {"$kind": "mapping", "items": items}:
            return {key: _decode(item) for key, item in items}
        case {"$kind": "sparse", "csr": parts, "shape": shape}:
            from scipy.sparse import csr_array

            return csr_array(parts, shape=shape)
        case dict():
            return {key: _decode(item) for key, item in value.items()}
        case list() | tuple():
            return type(value)(map(_decode, value))
    return value


def _find(name: str) -> Any:
    """Return the class of that name, if it is one of ours. A stored run can import nothing else."""
    if found := _OUR_CLASS.fullmatch(name):
        with contextlib.suppress(ImportError):
            return getattr(importlib.import_module(found[1]), found[2], None)
    return None


def _build(kind: Any, values: dict[str, Any]) -> Any:
    if isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields"):
        known: Any = kind
        if values.keys() <= set(known._fields):
            return known(**dict.fromkeys(known._fields) | known._field_defaults | values)
    if not (isinstance(kind, type) and is_dataclass(kind)):
        if not {"x", "fun", "nfev", "minima", "details"} <= values.keys():
            return SimpleNamespace(**values)
        kind = Result
    built = object.__new__(kind)
    for each in fields(kind):
        default = None if each.default is MISSING else each.default
        made = default if each.default_factory is MISSING else each.default_factory()
        object.__setattr__(built, each.name, made)
    for name, value in values.items():
        with contextlib.suppress(AttributeError):  # It has become a property.
            object.__setattr__(built, name, value)
    return built
