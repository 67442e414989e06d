"""A job's variables: the shapes of ``bounds`` and ``x0``, and points given by name."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from parglob.app.job.shapes import Number, Pair, Shape
from parglob.errors import InputError
from parglob.problem.variables import Variable, read_variables


class VariableKeys(Shape):
    range: Pair
    scale: str = "linear"
    integer: bool = False


def _unlisted(bounds: Any) -> Any:
    """Refuse names in a list, as in ``- x: [0, 1]``, with the form that was meant."""
    entry = bounds[0] if isinstance(bounds, list) and bounds else None
    if isinstance(entry, dict) and entry and entry.keys().isdisjoint(VariableKeys.model_fields):
        raise InputError("Write named variables without dashes, as in bounds: {x: [0, 1]}.")
    return bounds


Bounds = Annotated[
    dict[str, Pair | VariableKeys] | list[Pair | VariableKeys], BeforeValidator(_unlisted)
]
Point = list[Number] | dict[str, Number]
Starts = Point | list[Point] | Number


def variables_of(keywords: dict[str, Any]) -> tuple[Variable, ...]:
    return read_variables(bounds_of(keywords), keywords.get("integrality"))


def bounds_of(keywords: dict[str, Any]) -> Any:
    """Return ``bounds`` or, without it, an open range for each value of ``x0`` or ``x``."""
    bounds, point = keywords.get("bounds"), keywords.get("x0", keywords.get("x"))
    if bounds is None and point is not None:
        first = _points(point)[0]
        free = (None, None)
        bounds = dict.fromkeys(first, free) if isinstance(first, dict) else [free] * len(first)
    if bounds is None and keywords.get("task") == "solve":
        raise InputError(
            "The task solve needs an algebraic model. Give file, or a function that names a "
            "TwoStage or a Pyomo model. To search a function within bounds, write task: minimize."
        )
    if bounds is None:
        raise InputError(
            "The key 'bounds' is missing. Add a range a variable, as in bounds: {x: [0, 1]}.",
            "bounds",
        )
    return bounds


def _points(x0: Any) -> list[Any]:
    if isinstance(x0, list) and x0 and isinstance(x0[0], list | dict):
        return x0
    return [x0 if isinstance(x0, list | dict) else [x0]]
