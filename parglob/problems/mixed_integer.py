"""Small mixed-integer nonlinear programs.

Problems 4.6, 4.7A and 4.7B of Kucherenko, chapter 5 of Liberti and Maculan (eds.), *Global
Optimization: from Theory to Implementation* (2006). The last two are restored to the forms known
as ex1221 and ex1223, from the handbook of test problems by Floudas and others.
"""

from collections.abc import Callable
from math import exp, log, sqrt
from typing import Any

import numpy as np

from parglob.arrays import Floats
from parglob.problem.problem import Known, Problem
from parglob.problems.common import coordinates

_AMOUNT = (0.0, 10.0)
_BINARY = (0.0, 1.0)


def bilinear_minlp() -> Problem:
    """A bilinear program in six variables, the fifth binary.

    The feasible set is two line segments, on which the active constraints are dependent.
    """
    equal = [[1, 1, -1, 1, 1, 0], [0, 1, 0, -1, -1, 0]]
    at_most = [[-1, -2, 2, 0, 0, 0], [2, 7, -1, 0, 0, 0]]
    return Problem(
        _bilinear,
        [_AMOUNT] * 4 + [_BINARY, (1.0, 2.0)],
        jac=_bilinear_gradient,
        constraints=[
            _linear("eq", equal, [1, -1]),
            _linear("ineq", at_most, [0, 0]),
            _constraint("ineq", _bilinear_slack, _bilinear_slack_jacobian),
        ],
        integrality=[False] * 4 + [True, False],
        known=Known(-1.0, (0.0, 0.0, 0.0, 0.0, 1.0, 2.0)),
    )


def _bilinear(point: Floats) -> float:
    x1, x2, x3, x4, x5, x6 = coordinates(point)
    return (
        x1 * (x1 + x2 - x3 - 2 * x4 - 1)
        + x2 * (x2 + 3 * x4 - x5)
        + x4 * (x3 + 2 * x5 + 2)
        - x6
        + exp(-x2 * x3)
    )


def _bilinear_gradient(point: Floats) -> Floats:
    x1, x2, x3, x4, x5, _ = coordinates(point)
    decay = exp(-x2 * x3)
    return np.array(
        [
            2 * x1 + x2 - x3 - 2 * x4 - 1,
            x1 + 2 * x2 + 3 * x4 - x5 - x3 * decay,
            x4 - x1 - x2 * decay,
            3 * x2 - 2 * x1 + x3 + 2 * x5 + 2,
            2 * x4 - x2,
            -1.0,
        ]
    )


def _bilinear_slack(point: Floats) -> Floats:
    _, x2, x3, _, _, x6 = coordinates(point)
    return np.array([1 - exp(-x2 * x3) + log(x6) + x2 * x6])


def _bilinear_slack_jacobian(point: Floats) -> Floats:
    _, x2, x3, _, _, x6 = coordinates(point)
    decay = exp(-x2 * x3)
    return np.array([[0, x3 * decay + x6, x2 * decay, 0, 0, 1 / x6 + x2]])


def power_law_minlp() -> Problem:
    """A linear cost of two amounts and three binaries, which two power laws tie together."""
    at_most = [[1, 0, 1, 0, 0], [0, 4 / 3, 0, 1, 0], [0, 0, -1, -1, 1]]
    x1, x2 = sqrt(1.25), 1.5 ** (2 / 3)
    return Problem(
        _power_law,
        [_AMOUNT] * 2 + [_BINARY] * 3,
        jac=_power_law_gradient,
        constraints=[
            _constraint("eq", _power_law_balance, _power_law_balance_jacobian),
            _linear("ineq", at_most, [1.6, 3, 0]),
        ],
        integrality=[False] * 2 + [True] * 3,
        known=Known(2 * x1 + 3 * x2 + 1.5, (x1, x2, 0.0, 1.0, 1.0)),
    )


def _power_law(point: Floats) -> float:
    return float(_power_law_gradient(point) @ point)


def _power_law_gradient(point: Floats) -> Floats:
    return np.array([2, 3, 1.5, 2, -0.5])


def _power_law_balance(point: Floats) -> Floats:
    x1, x2, y1, y2, _ = coordinates(point)
    return np.array([x1 * x1 + y1 - 1.25, x2 * sqrt(x2) + 1.5 * y2 - 3])


def _power_law_balance_jacobian(point: Floats) -> Floats:
    x1, x2, *_ = coordinates(point)
    return np.array([[2 * x1, 0, 1, 0, 0], [0, 1.5 * sqrt(x2), 0, 1.5, 0]])


def quadratic_minlp() -> Problem:
    """Yuan's convex program of three amounts and four binaries, with quadratic constraints."""
    at_most = [
        [1, 1, 1, 1, 1, 1, 0],
        [1, 0, 0, 1, 0, 0, 0],
        [0, 1, 0, 0, 1, 0, 0],
        [0, 0, 1, 0, 0, 1, 0],
        [1, 0, 0, 0, 0, 0, 1],
    ]
    squares_at_most = [
        [1, 1, 1, 0, 0, 1, 0],
        [0, 1, 0, 0, 1, 0, 0],
        [0, 0, 1, 0, 0, 1, 0],
        [0, 0, 1, 0, 1, 0, 0],
    ]
    squares = (np.array(squares_at_most, dtype=float), np.array([5.5, 1.64, 4.25, 4.64]))
    x3 = sqrt(3.64)
    return Problem(
        _quadratic,
        [_AMOUNT] * 3 + [_BINARY] * 4,
        jac=_quadratic_gradient,
        constraints=[
            _linear("ineq", at_most, [5, 1.2, 1.8, 2.5, 1.2]),
            _constraint("ineq", _squares_slack, _squares_slack_jacobian, *squares),
        ],
        integrality=[False] * 3 + [True] * 4,
        known=Known(4.08 - log(2) + (3 - x3) ** 2, (0.2, 0.8, x3, 1.0, 1.0, 0.0, 1.0)),
    )


def _quadratic_offsets(point: Floats) -> Floats:
    return np.subtract(point[:-1], (1.0, 2.0, 3.0, 1.0, 2.0, 1.0))


def _quadratic(point: Floats) -> float:
    offsets = _quadratic_offsets(point)
    return float(offsets @ offsets) - log(1 + point[-1])


def _quadratic_gradient(point: Floats) -> Floats:
    return np.append(2 * _quadratic_offsets(point), -1 / (1 + point[-1]))


def _squares_slack(point: Floats, matrix: Floats, limits: Floats) -> Floats:
    return limits - matrix @ np.square(point)


def _squares_slack_jacobian(point: Floats, matrix: Floats, limits: Floats) -> Floats:
    return -2 * matrix * point


def _linear(kind: str, matrix: Any, limits: list[float]) -> dict[str, Any]:
    """Return ``matrix @ x <= limits`` (``"ineq"``) or ``matrix @ x == limits`` (``"eq"``)."""
    arrays = (np.array(matrix, dtype=float), np.array(limits, dtype=float))
    return _constraint(kind, _linear_slack, _linear_slack_jacobian, *arrays)


def _linear_slack(point: Floats, matrix: Floats, limits: Floats) -> Floats:
    return limits - matrix @ point


def _linear_slack_jacobian(point: Floats, matrix: Floats, limits: Floats) -> Floats:
    return -matrix


def _constraint(
    kind: str, fun: Callable[..., Floats], jac: Callable[..., Floats], *args: Floats
) -> dict[str, Any]:
    # SciPy's dictionary form, because its constraint classes would have to be imported.
    return {"type": kind, "fun": fun, "jac": jac, "args": args}
