"""Test functions of any number of variables, on a cube about the origin.

From Voglis, *Methods for Local and Global Optimization* (2010), chapter 13 and Table 8.1.
"""

from math import cos, e, exp, expm1, hypot, prod, sin, sqrt, tau

import numpy as np

from parglob.arrays import Floats
from parglob.problem.problem import Known, Problem
from parglob.problems.common import centred_cube, coordinates, finite_positive

# A sum of functions of one variable each has a minimum for every combination of theirs.
# These tables give the minima of one term, by half-width.
_RASTRIGIN_TERM_MINIMA = {0.5: 3, 1.0: 7}
_SHUBERT_TERM_MINIMA = {1.0: 2, 10.0: 20}
# The least value of one Shubert term, and the place nearest the origin that attains it.
_SHUBERT_TERM_LEAST, _SHUBERT_TERM_PLACE = (-12.03124944216714, -0.49139083625931457)

# By dimensions, half-width and divisor.
_GRIEWANK_MINIMA = {(2, 100.0, 200.0): 529, (5, 5.0, 200.0): 171, (10, 3.0, 200.0): 13}


def ackley(dimensions: int = 2, half_width: float = 5.0) -> Problem:
    """Ackley's function: a rippled funnel with a cusp at the origin; 121 minima by default."""
    bounds = centred_cube(dimensions, half_width)
    minima = 121 if (dimensions, half_width) == (2, 5) else None
    known = Known(0.0, (0.0,) * len(bounds), minima)
    return Problem(_ackley, bounds, jac=_ackley_gradient, known=known)


def _ackley_parts(xs: list[float]) -> tuple[float, float]:
    return hypot(*xs) / sqrt(len(xs)), exp(sum([cos(tau * x) for x in xs]) / len(xs))


def _ackley(point: Floats) -> float:
    radius, ripple = _ackley_parts(coordinates(point))
    return -20 * expm1(-0.2 * radius) + (e - ripple)


def _ackley_gradient(point: Floats) -> Floats:
    xs = coordinates(point)
    radius, ripple = _ackley_parts(xs)
    steepness = 4 * exp(-0.2 * radius)
    # At the cusp every x is 0, so any divisor gives 0, which is a subgradient there.
    radius = radius or 1.0
    return np.array([(steepness * x / radius + tau * ripple * sin(tau * x)) / len(xs) for x in xs])


def griewank(dimensions: int = 2, half_width: float = 100.0, divisor: float = 200.0) -> Problem:
    """Griewank's ``1 + sum(x_i**2) / divisor - prod(cos(x_i / sqrt(i)))``; 529 minima by default.

    The usual form in ten variables is ``griewank(10, half_width=600, divisor=4000)``.
    """
    bounds = centred_cube(dimensions, half_width)
    divisor = finite_positive(divisor, "divisor")
    minima = _GRIEWANK_MINIMA.get((dimensions, half_width, divisor))
    known = Known(0.0, (0.0,) * len(bounds), minima)
    return Problem(_griewank, bounds, args=(divisor,), jac=_griewank_gradient, known=known)


def _griewank(point: Floats, divisor: float) -> float:
    xs = coordinates(point)
    waves = prod([cos(x / sqrt(i)) for i, x in enumerate(xs, 1)])
    return sum([x * x for x in xs]) / divisor + (1 - waves)


def _griewank_gradient(point: Floats, divisor: float) -> Floats:
    xs = coordinates(point)
    cosines = [cos(x / sqrt(i)) for i, x in enumerate(xs, 1)]
    waves = prod(cosines)
    # The division is safe: no floating-point number has a cosine of exactly 0.
    return np.array(
        [
            2 * x / divisor + waves / cosine * sin(x / sqrt(i)) / sqrt(i)
            for i, (x, cosine) in enumerate(zip(xs, cosines, strict=True), 1)
        ]
    )


def rastrigin(dimensions: int = 2, half_width: float = 1.0) -> Problem:
    """Rastrigin's ``sum(x**2 - cos(18 * x))``; 49 minima by default, 24 of them on the bounds."""
    bounds = centred_cube(dimensions, half_width)
    size = len(bounds)
    minima = _combinations(_RASTRIGIN_TERM_MINIMA.get(half_width), size)
    known = Known(-float(size), (0.0,) * size, minima)
    return Problem(_rastrigin, bounds, jac=_rastrigin_gradient, known=known)


def _rastrigin(point: Floats) -> float:
    return sum([x * x - cos(18 * x) for x in coordinates(point)])


def _rastrigin_gradient(point: Floats) -> Floats:
    return np.array([2 * x + 18 * sin(18 * x) for x in coordinates(point)])


def shubert(dimensions: int = 2, half_width: float = 10.0) -> Problem:
    """Shubert's sum of ``-j * sin((j + 1) * x + j)`` for j = 1..5; 400 minima by default.

    ``known`` is ``None`` if the cube is too small to hold a global minimum of the function.
    """
    bounds = centred_cube(dimensions, half_width)
    size = len(bounds)
    known = None
    if half_width >= abs(_SHUBERT_TERM_PLACE):
        minima = _combinations(_SHUBERT_TERM_MINIMA.get(half_width), size)
        known = Known(size * _SHUBERT_TERM_LEAST, (_SHUBERT_TERM_PLACE,) * size, minima)
    return Problem(_shubert, bounds, jac=_shubert_gradient, known=known)


def _shubert(point: Floats) -> float:
    return -sum([j * sin((j + 1) * x + j) for x in coordinates(point) for j in range(1, 6)])


def _shubert_gradient(point: Floats) -> Floats:
    return np.array(
        [
            -sum([j * (j + 1) * cos((j + 1) * x + j) for j in range(1, 6)])
            for x in coordinates(point)
        ]
    )


def _combinations(minima_of_a_term: int | None, terms: int) -> int | None:
    return None if minima_of_a_term is None else minima_of_a_term**terms
