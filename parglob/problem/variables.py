"""Read every accepted form of ``bounds`` and ``integrality`` into a list of variables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parglob import checks
from parglob.errors import InputError


@dataclass(frozen=True)
class Variable:
    """A checked variable. Equal bounds hold it fixed."""

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    log: bool = False
    integer: bool = False

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.lower) and math.isfinite(self.upper)


def read_variables(
    bounds: Any, integrality: Any = None, size: int | None = None
) -> tuple[Variable, ...]:
    """Return checked variables. ``size``, the length of a given point, fills in absent bounds."""
    entries = _entries(bounds, size)
    if not entries:
        raise InputError("bounds is empty. Give a (lower, upper) pair a variable.", "bounds")
    integers = _integer_flags(integrality, len(entries))
    return tuple(
        _variable(key, entry, integer)
        for (key, entry), integer in zip(entries, integers, strict=True)
    )


def variables_around(point: Any, bounds: Any, integrality: Any = None) -> tuple[Variable, ...]:
    """Return the variables of a ``point``, if there is one. Without bounds, it may name them."""
    if bounds is None and isinstance(point, Mapping):
        bounds = dict.fromkeys(point, (None, None))
    return read_variables(bounds, integrality, None if point is None else len(point))


def in_order(point: Any, names: Sequence[str], key: str) -> Any:
    """Return a point as a sequence, if the keyword ``key`` has given it by name."""
    if not isinstance(point, Mapping):
        return point
    checks.known_keys(point, names, "variable", key)
    if absent := [name for name in names if name not in point]:
        raise InputError(f"{key} has no value for {absent[0]!r}. Add one.", key)
    return [point[name] for name in names]


def _entries(bounds: Any, size: int | None) -> list[tuple[checks.Key, Any]]:
    if bounds is None and size is not None:
        return list(enumerate([(None, None)] * size))
    if bounds is None:
        raise InputError(
            "bounds must be given: a (lower, upper) pair for each variable. A ready-made problem "
            "has its own once it is called, as in parglob.problems.rastrigin().",
            "bounds",
        )
    if isinstance(bounds, Mapping):
        return [(str(name), entry) for name, entry in bounds.items()]
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).tolist()
        return list(enumerate(pairs * size if size and len(pairs) == 1 else pairs))
    if isinstance(bounds, str) or not np.iterable(bounds):
        raise InputError(
            "bounds must be a list of (lower, upper) pairs, a SciPy Bounds, or a mapping from "
            f"names to pairs, not {bounds!r}.",
            "bounds",
        )
    return list(enumerate(bounds))


def _integer_flags(integrality: Any, count: int) -> list[bool]:
    flags = np.array(False if integrality is None else integrality, dtype=object, ndmin=1)
    if flags.shape not in [(1,), (count,)] or any(np.ndim(f) or f not in (0, 1) for f in flags):
        raise InputError(
            f"integrality must hold true or false for each of the {count} variables, "
            f"not {integrality!r}.",
            "integrality",
        )
    return [bool(flag) for flag in np.broadcast_to(flags, count)]


def _variable(key: checks.Key, entry: Any, integer: bool) -> Variable:
    name = key if isinstance(key, str) else f"x{key}"
    where = ("bounds", key)
    log = False
    if isinstance(entry, Mapping):
        checks.known_keys(
            entry, ("range", "scale", "integer"), f"key of variable {name!r}:", *where
        )
        scale = checks.choice(entry.get("scale", "linear"), ("linear", "log"), *where, "scale")
        log = scale == "log"
        integer |= checks.flag(entry.get("integer", False), *where, "integer")
        entry = entry.get("range")
    pair = _pair(entry)
    if pair is None:
        raise InputError(
            f"Variable {name!r} needs a range of two numbers, such as [0, 1], not {entry!r}.",
            *where,
        )
    variable = Variable(name, *pair, log=log, integer=integer)
    fault = _fault(variable)
    if fault:
        raise InputError(f"Variable {name!r} {fault}", *where)
    if integer:
        return replace(variable, lower=math.ceil(pair[0]), upper=math.floor(pair[1]))
    return variable


def _pair(entry: Any) -> tuple[float, float] | None:
    try:
        lower, upper = entry
        return (
            -math.inf if lower is None else checks.number(lower, "lower"),
            math.inf if upper is None else checks.number(upper, "upper"),
        )
    except (TypeError, ValueError, OverflowError):
        return None


def _fault(variable: Variable) -> str | None:
    lower, upper = variable.lower, variable.upper
    if lower > upper:
        return (
            f"has lower bound {lower!r} above its upper bound {upper!r}. "
            "Swap them, or make them equal to hold the variable fixed."
        )
    if lower == math.inf or upper == -math.inf:
        return f"has no finite value in [{lower}, {upper}]."
    if variable.log and not (lower > 0 and variable.bounded):
        return (
            f"has a log scale, which needs finite bounds above 0, not [{lower!r}, {upper!r}]. "
            "Raise the lower bound, or use the linear scale."
        )
    if variable.integer and not variable.bounded:
        return "is an integer, which needs finite bounds."
    if variable.integer and math.ceil(lower) > upper:
        return f"is an integer, but [{lower!r}, {upper!r}] holds none. Widen the range."
    if variable.bounded and upper - lower == math.inf:
        return "has a range wider than the largest floating-point number. Narrow it."
    return None
