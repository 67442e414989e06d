"""Test functions of two variables with up to 200 minima.

From Voglis, *Methods for Local and Global Optimization* (2010), chapter 13, but for the camel.
"""

from math import cos, e, exp, hypot, pi, sin

import numpy as np

from parglob.arrays import Floats
from parglob.problem.problem import Known, Problem
from parglob.problems.common import coordinates


def six_hump_camel() -> Problem:
    """The six-hump camel: 6 minima, two of them global."""
    known = Known(-1.0316284534898776, (0.08984201310031807, -0.7126564030207396), 6)
    return Problem(_camel, [(-3.0, 3.0), (-2.0, 2.0)], jac=_camel_gradient, known=known)


def _camel(point: Floats) -> float:
    x, y = coordinates(point)
    return 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4


def _camel_gradient(point: Floats) -> Floats:
    x, y = coordinates(point)
    return np.array([8 * x - 8.4 * x**3 + 2 * x**5 + y, x - 8 * y + 16 * y**3])


def bird() -> Problem:
    """The bird function: 173 minima along a diagonal valley."""
    known = Known(-106.7645367492647, (-1.5821421769300335, -3.1302468034546562), 173)
    return Problem(_bird, [(-50.0, 50.0)] * 2, jac=_bird_gradient, known=known)


def _bird(point: Floats) -> float:
    x, y = coordinates(point)
    return sin(x) * exp((1 - cos(y)) ** 2) + cos(y) * exp((1 - sin(x)) ** 2) + (x - y) ** 2


def _bird_gradient(point: Floats) -> Floats:
    x, y = coordinates(point)
    u, v = 1 - sin(x), 1 - cos(y)
    wing_x, wing_y = exp(u * u), exp(v * v)
    along_x = cos(x) * (wing_y - 2 * u * cos(y) * wing_x)
    along_y = sin(y) * (2 * v * sin(x) * wing_y - wing_x)
    return np.array([along_x + 2 * (x - y), along_y - 2 * (x - y)])


def bohachevsky() -> Problem:
    """Bohachevsky's function: 25 minima, all near the bottom of a wide bowl."""
    known = Known(0.0, (0.0, 0.0), 25)
    return Problem(_bohachevsky, [(-10.0, 10.0)] * 2, jac=_bohachevsky_gradient, known=known)


def _bohachevsky(point: Floats) -> float:
    x, y = coordinates(point)
    return x * x + 2 * y * y + 0.3 * (1 - cos(3 * pi * x)) + 0.4 * (1 - cos(4 * pi * y))


def _bohachevsky_gradient(point: Floats) -> Floats:
    x, y = coordinates(point)
    return np.array([2 * x + 0.9 * pi * sin(3 * pi * x), 4 * y + 1.6 * pi * sin(4 * pi * y)])


def holder() -> Problem:
    """Holder's ``-cos(x) * cos(y) * exp(1 - r / pi)``: 85 minima, the best a cusp at r = 0."""
    known = Known(-e, (0.0, 0.0), 85)
    return Problem(_holder, [(-20.0, 20.0)] * 2, jac=_holder_gradient, known=known)


def _holder(point: Floats) -> float:
    x, y = coordinates(point)
    return -cos(x) * cos(y) * exp(1 - hypot(x, y) / pi)


def _holder_gradient(point: Floats) -> Floats:
    x, y = coordinates(point)
    radius = hypot(x, y)
    if radius == 0:
        return np.zeros(2)  # A subgradient at the cusp.
    decay = exp(1 - radius / pi)
    outward = cos(x) * cos(y) / pi
    along_x = sin(x) * cos(y) + outward * (x / radius)
    along_y = cos(x) * sin(y) + outward * (y / radius)
    return np.array([decay * along_x, decay * along_y])


def carrom_table() -> Problem:
    """The carrom table, ``-holder**2 / 30``: 169 minima, the best a cusp at the origin."""
    known = Known(-(e**2) / 30, (0.0, 0.0), 169)
    return Problem(_carrom, [(-20.0, 20.0)] * 2, jac=_carrom_gradient, known=known)


def _carrom(point: Floats) -> float:
    return -(_holder(point) ** 2) / 30


def _carrom_gradient(point: Floats) -> Floats:
    return -_holder(point) / 15 * _holder_gradient(point)


def giunta() -> Problem:
    """Giunta's function: 196 minima, repeated periodically."""
    known = Known(0.06447042053690566, (0.4673200253979606,) * 2, 196)
    return Problem(_giunta, [(-20.0, 20.0)] * 2, jac=_giunta_gradient, known=known)


def _giunta_angles(point: Floats) -> list[float]:
    return [16 / 15 * x - 1 for x in coordinates(point)]


def _giunta(point: Floats) -> float:
    return 0.6 + sum([sin(t) + sin(t) ** 2 + sin(4 * t) / 50 for t in _giunta_angles(point)])


def _giunta_gradient(point: Floats) -> Floats:
    angles = _giunta_angles(point)
    return np.array([16 / 15 * (cos(t) + sin(2 * t) + 0.08 * cos(4 * t)) for t in angles])


def guillin_hills() -> Problem:
    """The Guillin hills: 25 minima, in basins that narrow towards the corner (1, 1)."""
    known = Known(-0.636189566257749, (0.9947369553057306,) * 2, 25)
    return Problem(_guillin, [(0.0, 1.0)] * 2, jac=_guillin_gradient, known=known)


def _guillin(point: Floats) -> float:
    return 3 + sum([2 * (x + 9) / (x + 10) * sin(pi / (1.1 - x)) for x in coordinates(point)])


def _guillin_gradient(point: Floats) -> Floats:
    slopes = []
    for x in coordinates(point):
        angle = pi / (1.1 - x)
        slopes.append(2 / (x + 10) * (sin(angle) / (x + 10) + (x + 9) * cos(angle) * angle**2 / pi))
    return np.array(slopes)


def piccioni() -> Problem:
    """Piccioni's function: 30 minima, 22 of them on the bounds."""
    known = Known(-416.2614051133014, (-5.0, -3.502534483020346), 30)
    return Problem(_piccioni, [(-5.0, 5.0)] * 2, jac=_piccioni_gradient, known=known)


def _piccioni(point: Floats) -> float:
    x, y = coordinates(point)
    return -10 * sin(pi * x) ** 2 - (x - 1) ** 2 * (1 + 10 * sin(pi * y)) - (y - 1) ** 2


def _piccioni_gradient(point: Floats) -> Floats:
    x, y = coordinates(point)
    along_x = -10 * pi * sin(2 * pi * x) - 2 * (x - 1) * (1 + 10 * sin(pi * y))
    along_y = -10 * pi * (x - 1) ** 2 * cos(pi * y) - 2 * (y - 1)
    return np.array([along_x, along_y])


def schaffer() -> Problem:
    """Schaffer's rings with a ripple that breaks them into 95 minima."""
    known = Known(-0.19761000607425291, (-0.15412431153954723, -0.15412431153954723), 95)
    return Problem(_schaffer, [(-3.0, 3.0)] * 2, jac=_schaffer_gradient, known=known)


def _schaffer(point: Floats) -> float:
    x, y = coordinates(point)
    square = x * x + y * y
    rings = (sin(square) ** 2 - 0.5) / (1 + 0.001 * square) ** 2
    return 0.5 + rings + 0.1 * (sin(10 * x) + sin(10 * y))


def _schaffer_gradient(point: Floats) -> Floats:
    x, y = coordinates(point)
    square = x * x + y * y
    damping = 1 + 0.001 * square
    slope = sin(2 * square) / damping**2 - 0.002 * (sin(square) ** 2 - 0.5) / damping**3
    return np.array([2 * x * slope + cos(10 * x), 2 * y * slope + cos(10 * y)])


def m0() -> Problem:
    """Voglis's M0: 64 minima, 28 of them on the bounds."""
    known = Known(-26.764415256075285, (-5.0, -4.691791572239018), 64)
    return Problem(_m0, [(-5.0, 1.0)] * 2, jac=_m0_gradient, known=known)


def _m0_waves(x: float, y: float) -> float:
    return cos(2.2 * pi * x) + cos(pi / 2 * y * y)


def _m0(point: Floats) -> float:
    x, y = coordinates(point)
    return _m0_waves(x, y) * (3 - x) * (2 - y) / 4


def _m0_gradient(point: Floats) -> Floats:
    x, y = coordinates(point)
    waves = _m0_waves(x, y)
    along_x = (y - 2) / 4 * (waves + (3 - x) * 2.2 * pi * sin(2.2 * pi * x))
    along_y = (x - 3) / 4 * (waves + (2 - y) * pi * y * sin(pi / 2 * y * y))
    return np.array([along_x, along_y])


def m3() -> Problem:
    """Voglis's M3: 25 minima, and an inflection at (-2, 0) where a local search can stop."""
    known = Known(-55.64, (2.0, -2.0), 25)
    return Problem(_m3, [(-2.0, 2.0)] * 2, jac=_m3_gradient, known=known)


def _m3(point: Floats) -> float:
    x, y = coordinates(point)
    return 3.5 * x * y**3 - 4.7 * cos(3 * x - y * y * (2 + x)) * sin(2.5 * pi * x) + 0.09 * x * x


def _m3_gradient(point: Floats) -> Floats:
    x, y = coordinates(point)
    phase = 3 * x - y * y * (2 + x)
    by_phase = 4.7 * sin(phase) * sin(2.5 * pi * x)
    by_wave = -4.7 * 2.5 * pi * cos(phase) * cos(2.5 * pi * x)
    along_x = 3.5 * y**3 + by_phase * (3 - y * y) + by_wave + 0.18 * x
    along_y = 10.5 * x * y * y - by_phase * 2 * y * (2 + x)
    return np.array([along_x, along_y])
