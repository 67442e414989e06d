"""The point at which to differentiate, and the room that its bounds leave round it."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.errors import InputError
from parglob.problem.declared import bounds_for, check_variables
from parglob.problem.variables import in_order, variables_around


@dataclass(frozen=True, eq=False)
class Box:
    """``point`` and ``names`` cover every variable. The rest covers the ``free`` ones only."""

    point: Floats
    names: tuple[str, ...]
    free: Indices
    x: Floats
    lower: Floats
    upper: Floats
    #: The distance over which the function is assumed to change appreciably.
    scale: Floats

    @property
    def size(self) -> int:
        return len(self.free)

    @property
    def extent(self) -> Floats:
        """The scale, or less where the bounds show that a variable is small and never zero."""
        is_signed = (self.lower > 0) | (self.upper < 0)
        return np.minimum(
            self.scale, np.where(is_signed, np.maximum(-self.lower, self.upper), np.inf)
        )

    def name(self, variable: int) -> str:
        return self.names[self.free[variable]]

    def too_narrow(self, variable: int) -> InputError:
        return InputError(
            f"Variable {self.name(variable)!r} at {float(self.x[variable])!r} has too few "
            f"floating-point numbers in [{float(self.lower[variable])!r}, "
            f"{float(self.upper[variable])!r}] to take differences. Widen its bounds, or make "
            "them equal to hold it fixed.",
            "bounds",
        )


def read_box(x: Any, bounds: Any, function: Any = None) -> Box:
    """Return the checked point and bounds. Without ``bounds``, the function's own hold."""
    bounds = bounds_for(function, bounds)
    given = x if isinstance(x, Mapping) else _vector(x)
    if bounds is None and not isinstance(given, Mapping):
        point = given  # The usual case of a call in a loop, so it skips the general reader.
        names = tuple(f"x{index}" for index in range(len(point)))
        upper = np.full(len(point), np.inf)
        lower, least_scale = -upper, np.ones(len(point))
    else:
        variables = variables_around(given, bounds)
        check_variables(function, variables)
        names = tuple(each.name for each in variables)
        point = _vector(in_order(given, names, "x"))
        lower = np.array([each.lower for each in variables], dtype=float)
        upper = np.array([each.upper for each in variables], dtype=float)
        least_scale = np.array([0.0 if each.log else 1.0 for each in variables])
        for each in variables:
            if each.integer and each.lower < each.upper:
                raise InputError(
                    f"Variable {each.name!r} is an integer, so it has no derivative. Give it "
                    "equal bounds to hold it fixed, or make it continuous.",
                    "bounds",
                )
    _check_inside(point, names, lower, upper)
    free = np.flatnonzero(lower < upper)
    scale = np.maximum(np.abs(point), least_scale)
    return Box(point, names, free, point[free], lower[free], upper[free], scale[free])


def _vector(x: Any) -> Floats:
    try:
        array = np.array(x, ndmin=1)
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"x must hold real numbers, not {reprlib.repr(x)}.", "x") from None
    if array.ndim != 1 or not array.size:
        raise InputError(
            f"x must be one point, a vector with a number a variable, not shape {array.shape}.", "x"
        )
    return array


def _check_inside(point: Floats, names: tuple[str, ...], lower: Floats, upper: Floats) -> None:
    if len(point) != len(names):
        raise InputError(
            f"x has length {len(point)}, but bounds has length {len(names)}. Give each variable "
            "a value and a range.",
            "x",
        )
    inside = np.isfinite(point) & (lower <= point) & (point <= upper)
    if inside.all():
        return
    index = int(inside.argmin())
    found = f"Variable {names[index]!r} is {float(point[index])!r} in x"
    if not np.isfinite(point[index]):
        raise InputError(f"{found}. Give it a finite value.", "x")
    raise InputError(
        f"{found}, outside its bounds [{float(lower[index])!r}, {float(upper[index])!r}]. "
        "Move the point, or widen the bounds.",
        "x",
    )
