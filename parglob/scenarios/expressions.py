"""Nonlinear expressions on their way from a reader to SCIP.

An expression is a ``float`` (a constant), an ``int`` (the variable in that column), or a tuple of
an operator and its operands. ``+`` and ``*`` take any number of operands, ``/`` and ``^`` two, and
the functions ``abs``, ``cos``, ``exp``, ``log`` and ``sin`` one.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

Expression: TypeAlias = float | int | tuple[Any, ...]


_FOLDS: dict[str, Callable[[Any], float]] = {
    "+": math.fsum,
    "*": math.prod,
    "/": lambda pair: pair[0] / pair[1],
    "^": lambda pair: math.pow(*pair),
}


def combined(operator: str, *operands: Expression) -> Expression:
    """Return the expression with constants worked out, and with nested sums made one."""
    if all(isinstance(each, float) for each in operands):
        return _FOLDS[operator](operands)
    flat: list[Expression] = []
    for each in operands:
        flat += each[1:] if isinstance(each, tuple) and each[0] == operator == "+" else [each]
    return operator, *flat


def negative(operand: Expression) -> Expression:
    return combined("*", -1.0, operand)


def difference(left: Expression, right: Expression) -> Expression:
    return combined("+", left, negative(right))


def _hyperbolic(sign: float, operand: Expression) -> Expression:
    return "*", 0.5, ("+", ("exp", operand), ("*", sign, ("exp", negative(operand))))


#: The functions of one argument that models may use, in terms of those that SCIP has.
FUNCTIONS: dict[str, Callable[[Expression], Expression]] = {
    "abs": lambda x: ("abs", x),
    "cos": lambda x: ("cos", x),
    "cosh": lambda x: _hyperbolic(1.0, x),
    "exp": lambda x: ("exp", x),
    "log": lambda x: ("log", x),
    "log10": lambda x: ("*", 1 / math.log(10), ("log", x)),
    "sin": lambda x: ("sin", x),
    "sinh": lambda x: _hyperbolic(-1.0, x),
    "sqrt": lambda x: ("^", x, 0.5),
    "tan": lambda x: ("/", ("sin", x), ("cos", x)),
    "tanh": lambda x: difference(1.0, ("/", 2.0, ("+", 1.0, ("exp", ("*", 2.0, x))))),
}


def columns_of(expression: Expression) -> set[int]:
    if isinstance(expression, tuple):
        return set().union(*map(columns_of, expression[1:]))
    return {expression} if isinstance(expression, int) else set()


def renumbered(expression: Expression, columns: Sequence[int] | Mapping[int, int]) -> Expression:
    if isinstance(expression, tuple):
        return expression[0], *(renumbered(each, columns) for each in expression[1:])
    return columns[expression] if isinstance(expression, int) else expression


def terms_of(expression: Expression) -> Iterator[Expression]:
    """Yield the summands, with constant factors multiplied out."""
    match expression:
        case ("+", *operands):
            for operand in operands:
                yield from terms_of(operand)
        case ("*", float(factor), operand) | ("*", operand, float(factor)):
            yield from (("*", factor, term) for term in terms_of(operand))
        case _:
            yield expression
