"""Look into live functions and objects without running any of their code."""

import inspect
from types import FunctionType, MemberDescriptorType
from typing import Any

#: The objects that an expression may stand for. Empty if they are made during the call.
Objects = list[Any]

MOST_ITEMS = 1000


def cells_of(function: FunctionType) -> dict[str, Any]:
    return dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))


def defaults_of(function: FunctionType) -> dict[str, Any]:
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    positional = zip(reversed(names), reversed(function.__defaults__ or ()), strict=False)
    return dict(positional) | (function.__kwdefaults__ or {})


def attribute(owner: Any, name: str) -> Objects:
    if name == "__class__":
        return [type(owner)]
    try:
        found = inspect.getattr_static(owner, name)
        is_inherited = name not in getattr(owner, "__dict__", ())
        binds = is_inherited and not isinstance(owner, type)
        if isinstance(found, classmethod | staticmethod):
            return [getattr(owner, name)]
        if binds and isinstance(found, FunctionType | MemberDescriptorType):
            return [found.__get__(owner)]
    except AttributeError:
        return []
    return [found]


def item(owner: Any, key: Any) -> Objects:
    if isinstance(owner, dict):
        return [owner[key]] if key in owner else []
    is_position = isinstance(owner, list | tuple) and type(key) is int
    return list(owner[key : key + 1]) if is_position else []


def items(owner: Any) -> Objects:
    if not isinstance(owner, dict | list | tuple) or len(owner) > MOST_ITEMS:
        return []
    return list(owner.values() if isinstance(owner, dict) else owner)
