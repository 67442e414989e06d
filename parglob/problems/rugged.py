"""Test functions of two variables with more than 200 minima.

From Voglis, *Methods for Local and Global Optimization* (2010), chapter 13.
"""

from math import cos, cosh, exp, pi, sin, sinh

import numpy as np

from parglob.arrays import Floats
from parglob.problem.problem import Known, Problem
from parglob.problems.common import coordinates

# Each set of rings has its centre on the diagonal, and a weight.
_LANGERMANN_RINGS = ((3, 1), (5, 2), (2, 5), (1, 2), (7, 3))
_LEVY5_CENTRE = (-1.42513, -0.80032)


def langermann() -> Problem:
    """Langermann's five overlapping sets of rings: 272 minima."""
    known = Known(-5.323158622956464, (1.9836621523707898, 1.0163378476292102), 272)
    return Problem(_langermann, [(0.0, 7.0)] * 2, jac=_langermann_gradient, known=known)


def _langermann(point: Floats) -> float:
    x, y = coordinates(point)
    total = 0.0
    for centre, weight in _LANGERMANN_RINGS:
        square = (x - centre) ** 2 + (y - centre) ** 2
        total += weight * exp(-square / pi) * cos(pi * square)
    return total


def _langermann_gradient(point: Floats) -> Floats:
    x, y = coordinates(point)
    along_x = along_y = 0.0
    for centre, weight in _LANGERMANN_RINGS:
        square = (x - centre) ** 2 + (y - centre) ** 2
        slope = -weight * exp(-square / pi) * (cos(pi * square) / pi + pi * sin(pi * square))
        along_x += 2 * (x - centre) * slope
        along_y += 2 * (y - centre) * slope
    return np.array([along_x, along_y])


def levy3() -> Problem:
    """Levy's function 3, a product of two cosine series: 527 minima."""
    known = Known(-176.54179313674564, (-1.306707703621301, -1.425128428319761), 527)
    return Problem(_levy3, [(-10.0, 10.0)] * 2, jac=_levy3_gradient, known=known)


def _series(x: float, shift: int) -> float:
    return sum([k * cos((k + shift) * x + k) for k in range(1, 6)])


def _series_slope(x: float, shift: int) -> float:
    return -sum([k * (k + shift) * sin((k + shift) * x + k) for k in range(1, 6)])


def _levy3(point: Floats) -> float:
    x, y = coordinates(point)
    return _series(x, -1) * _series(y, 1)


def _levy3_gradient(point: Floats) -> Floats:
    x, y = coordinates(point)
    return np.array([_series_slope(x, -1) * _series(y, 1), _series(x, -1) * _series_slope(y, 1)])


def levy5() -> Problem:
    """Levy's function 5, which is function 3 in a bowl: 510 minima, one of them global."""
    known = Known(-176.13757800162935, (-1.3068530097535722, -1.4248450415606813), 510)
    return Problem(_levy5, [(-10.0, 10.0)] * 2, jac=_levy5_gradient, known=known)


def _levy5(point: Floats) -> float:
    x, y = coordinates(point)
    return _levy3(point) + (x - _LEVY5_CENTRE[0]) ** 2 + (y - _LEVY5_CENTRE[1]) ** 2


def _levy5_gradient(point: Floats) -> Floats:
    return _levy3_gradient(point) + 2 * np.subtract(point, _LEVY5_CENTRE)


def liang() -> Problem:
    """Liang's function: 237 minima of very uneven depth."""
    known = Known(-1217.4612813088083, (3.6464777488425417, 3.7675217375045102), 237)
    return Problem(_liang, [(1.0, 4.0)] * 2, jac=_liang_gradient, known=known)


def _liang_parts(x: float, y: float) -> tuple[float, float, float, float]:
    """Return ``a, p, b, q``, for the function ``-a**2 * cosh(p) - b**2 * cosh(q)``."""
    return (
        x * sin(20 * y) + y * sin(20 * x),
        x * sin(10 * x),
        x * cos(10 * y) - y * sin(10 * x),
        y * cos(20 * y),
    )


def _liang(point: Floats) -> float:
    a, p, b, q = _liang_parts(*coordinates(point))
    return -a * a * cosh(p) - b * b * cosh(q)


def _liang_gradient(point: Floats) -> Floats:
    x, y = coordinates(point)
    a, p, b, q = _liang_parts(x, y)
    by_a, by_b = -2 * a * cosh(p), -2 * b * cosh(q)
    along_x = (
        by_a * (sin(20 * y) + 20 * y * cos(20 * x))
        + by_b * (cos(10 * y) - 10 * y * cos(10 * x))
        - a * a * sinh(p) * (sin(10 * x) + 10 * x * cos(10 * x))
    )
    along_y = (
        by_a * (20 * x * cos(20 * y) + sin(20 * x))
        - by_b * (10 * x * sin(10 * y) + sin(10 * x))
        - b * b * sinh(q) * (cos(20 * y) - 20 * y * sin(20 * y))
    )
    return np.array([along_x, along_y])


def siam4() -> Problem:
    """Voglis's form of problem 4 of the SIAM hundred-digit challenge: 600 minima.

    It has ``exp(sin(x))`` where the challenge has ``exp(sin(50 * x))``, so the answers differ.
    """
    known = Known(-3.0694744972997796, (-0.7077124540961752, 0.2111670585241688), 600)
    return Problem(_siam4, [(-1.0, 1.0)] * 2, jac=_siam4_gradient, known=known)


def _siam4(point: Floats) -> float:
    x, y = coordinates(point)
    in_x = exp(sin(x)) + sin(70 * sin(x))
    in_y = sin(60 * exp(y)) + sin(sin(80 * y))
    return in_x + in_y - sin(10 * (x + y)) + (x * x + y * y) / 4


def _siam4_gradient(point: Floats) -> Floats:
    x, y = coordinates(point)
    in_x = cos(x) * (exp(sin(x)) + 70 * cos(70 * sin(x)))
    in_y = 60 * exp(y) * cos(60 * exp(y)) + 80 * cos(80 * y) * cos(sin(80 * y))
    shared = 10 * cos(10 * (x + y))
    return np.array([in_x - shared + x / 2, in_y - shared + y / 2])
