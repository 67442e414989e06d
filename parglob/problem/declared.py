"""Functions that have variables of their own, which a search or a derivative must share."""

from collections.abc import Sequence
from typing import Any

from parglob.errors import InputError
from parglob.problem.variables import Variable


class Declared:
    """A function that knows its variables by name and kind, yet is given them by position."""

    @property
    def variables(self) -> tuple[Variable, ...]:
        raise NotImplementedError


def as_bounds(variables: Sequence[Variable]) -> dict[str, Any]:
    return {
        each.name: {
            "range": (each.lower, each.upper),
            "scale": "log" if each.log else "linear",
            "integer": each.integer,
        }
        for each in variables
    }


def bounds_for(function: Any, bounds: Any) -> Any:
    """Return ``bounds`` or, in their absence, the function's own."""
    if bounds is None and isinstance(function, Declared):
        return as_bounds(function.variables)
    return bounds


def check_variables(function: Any, variables: Sequence[Variable]) -> None:
    """Refuse variables that the function would take for others. Ranges and scales may differ."""
    if not isinstance(function, Declared):
        return
    own, given = ([each.name for each in side] for side in (function.variables, variables))
    if own != given:
        raise InputError(
            f"The command has the variables {own}, but bounds has {given}. Give both the same "
            "names in the same order, or leave bounds out to use the command's.",
            "bounds",
        )
    for mine, theirs in zip(function.variables, variables, strict=True):
        is_held_whole = theirs.lower == theirs.upper and theirs.lower % 1 == 0
        if mine.integer != theirs.integer and not is_held_whole:
            raise InputError(
                f"Variable {mine.name!r} is {'an integer' if mine.integer else 'continuous'} for "
                "the command, but not here. Mark it alike in both bounds, as in "
                "{'range': (1, 8), 'integer': True}, or hold it fixed at a whole number.",
                "bounds",
                mine.name,
            )
