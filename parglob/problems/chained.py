"""Test functions of any number of variables, in which each variable is tied to the next.

Problems 3A, 3B and 4 of Kucherenko, chapter 5 of Liberti and Maculan (eds.), *Global
Optimization: from Theory to Implementation* (2006). The penalty term of 3A and 3B is left out,
because it is zero everywhere within the bounds.
"""

from math import cos, pi, sin

import numpy as np

from parglob import checks
from parglob.arrays import Floats
from parglob.problem.problem import Known, Problem


def penalized1(dimensions: int = 3) -> Problem:
    """The first penalized function: about ``5**dimensions`` minima."""
    size = checks.whole(dimensions, "dimensions")
    known = Known(0.0, (-1.0,) * size)
    return Problem(_penalized1, [(-10.0, 10.0)] * size, jac=_penalized1_gradient, known=known)


def _penalized1(point: Floats) -> float:
    offsets = np.add(point, 1.0) / 4
    return pi / len(offsets) * float(_chain(offsets, 10, pi) + offsets[-1] ** 2)


def _penalized1_gradient(point: Floats) -> Floats:
    offsets = np.add(point, 1.0) / 4
    gradient = _chain_gradient(offsets, 10, pi)
    gradient[-1] += 2 * offsets[-1]
    return pi / (4 * len(offsets)) * gradient


def penalized2(dimensions: int = 5) -> Problem:
    """The second penalized function: about ``15**dimensions`` minima."""
    size = checks.whole(dimensions, "dimensions")
    known = Known(0.0, (1.0,) * size)
    return Problem(_penalized2, [(-5.0, 5.0)] * size, jac=_penalized2_gradient, known=known)


def _penalized2(point: Floats) -> float:
    offsets = np.subtract(point, 1.0)
    last = offsets[-1]
    return 0.1 * float(_chain(offsets, 1, 3 * pi) + last**2 * (1 + sin(2 * pi * last) ** 2))


def _penalized2_gradient(point: Floats) -> Floats:
    offsets = np.subtract(point, 1.0)
    last = offsets[-1]
    gradient = _chain_gradient(offsets, 1, 3 * pi)
    gradient[-1] += 2 * last * (1 + sin(2 * pi * last) ** 2 + pi * last * sin(4 * pi * last))
    return 0.1 * gradient


def _chain(offsets: Floats, height: float, frequency: float) -> float:
    """Return the part that both penalized functions share, from the offsets to their optimum."""
    ripples = height * np.sin(frequency * offsets) ** 2
    return ripples[0] + offsets[:-1] ** 2 @ (1 + ripples[1:])


def _chain_gradient(offsets: Floats, height: float, frequency: float) -> Floats:
    gradient = height * frequency * np.sin(2 * frequency * offsets)
    gradient[1:] *= offsets[:-1] ** 2
    gradient[:-1] += 2 * offsets[:-1] * (1 + height * np.sin(frequency * offsets[1:]) ** 2)
    return gradient


def schaffler(dimensions: int = 30) -> Problem:
    """Schaffler's function: 5 minima, in a narrow valley along the diagonal."""
    size = checks.whole(dimensions, "dimensions")
    known = Known(0.0, (0.0,) * size, 5)
    return Problem(_schaffler, [(-1.05, 2.95)] * size, jac=_schaffler_gradient, known=known)


def _schaffler(point: Floats) -> float:
    steps = np.subtract(point[1:], point[:-1])
    return float(590 * (steps @ steps) + 6 * point[0] ** 2 + (1 - cos(12 * point[0])))


def _schaffler_gradient(point: Floats) -> Floats:
    pulls = 1180 * np.subtract(point[1:], point[:-1])
    gradient = np.concatenate([[12 * (point[0] + sin(12 * point[0]))], pulls])
    gradient[:-1] -= pulls
    return gradient
