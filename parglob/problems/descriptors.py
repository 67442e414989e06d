"""A few numbers that describe a set of points, whatever its position, rotation or numbering.

Each function takes ``positions``: a row for each point in two or three dimensions, or one flat
vector x1, y1, z1, x2... So each can be given to a search as ``features``.
"""

import functools
import itertools
import math

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from numpy.typing import ArrayLike, NDArray

from parglob import checks
from parglob.arrays import Floats
from parglob.errors import InputError

__all__ = ["bond_order", "coordination", "shape"]

#: The usual cutoff, as a multiple of the median distance to the nearest neighbour.
_CUTOFF = 1.2
#: W is a ratio of two numbers that both vanish with Q, and is taken to be 0 below this.
_LEAST_ORDER = 1e-4


def bond_order(positions: ArrayLike, cutoff: float | None = None, *, core: bool = False) -> Floats:
    """Return Q4, Q6, W4 and W6 of the bonds (Steinhardt, Nelson and Ronchetti, 1983).

    Points within ``cutoff`` are bonded. With ``core``, only the bonds of the inner half count.
    """
    points = _points(positions)
    first, second = np.nonzero(_bonded(points, cutoff))
    if core:
        radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
        # The margin keeps points that symmetry makes equal on the same side.
        inner = radii[first] <= 1.0001 * np.sort(radii)[(len(radii) - 1) // 2]
        first, second = first[inner], second[inner]
    if not len(first):
        return np.zeros(4)
    bonds = points[second] - points[first]
    x, y, z = (bonds / np.linalg.norm(bonds, axis=1, keepdims=True)).T
    # Every harmonic up to degree 6 is a polynomial in z times a power of x + iy.
    moments = np.einsum("bm,bk->mk", *(np.vander(v, 7, True) for v in (x + 1j * y, z))) / len(z)
    (q4, w4), (q6, w6) = _invariants(moments, 4), _invariants(moments, 6)
    return np.array([q4, q6, w4, w6])


def coordination(positions: ArrayLike, cutoff: float | None = None) -> Floats:
    """Return the mean, standard deviation, least and greatest number of neighbours of a point."""
    counts = _bonded(_points(positions), cutoff).sum(axis=1)
    return np.array([counts.mean(), counts.std(), counts.min(), counts.max()])


def shape(positions: ArrayLike) -> Floats:
    """Return the middle and least second moments as shares of the greatest.

    A ball gives (1, 1), a disc (1, 0) and a rod (0, 0).
    """
    points = _points(positions)
    centred = points - points.mean(axis=0)
    least, middle, greatest = np.maximum(np.linalg.eigvalsh(centred.T @ centred), 0.0)
    return np.array([middle, least]) / greatest if greatest else np.ones(2)


def _points(positions: ArrayLike) -> Floats:
    points = np.asarray(positions, dtype=float)
    if points.ndim == 1 and len(points) % 3 == 0:
        points = points.reshape(-1, 3)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
        raise InputError(
            f"positions has the shape {points.shape}. Give a row of 2 or 3 coordinates for each "
            "point, or a flat vector of 3 for each.",
            "positions",
        )
    return points if points.shape[1] == 3 else np.column_stack([points, np.zeros(len(points))])


def _bonded(points: Floats, cutoff: float | None) -> NDArray[np.bool_]:
    squares = sum(np.subtract.outer(axis, axis) ** 2 for axis in points.T)
    squares = np.where(squares > 0, squares, np.inf)
    if cutoff is None:
        return squares < _CUTOFF**2 * np.median(squares.min(axis=1))
    return squares < checks.positive(cutoff, "cutoff") ** 2


def _invariants(moments: NDArray[np.complex128], degree: int) -> tuple[float, float]:
    polynomials, orders, symbols = _constants(degree)
    upper = (moments[: degree + 1] * polynomials).sum(axis=1)
    lower = (-1.0) ** np.arange(1, degree + 1) * upper[1:].conj()
    harmonics = np.concatenate([upper, lower[::-1]])  # So that order -m is at index -m.
    order = math.sqrt((np.abs(harmonics) ** 2).sum())
    if order < _LEAST_ORDER:
        return order, 0.0
    return order, float((harmonics[orders].prod(axis=1) * symbols).sum().real) / order**3


@functools.cache
def _constants(degree: int) -> tuple[Floats, NDArray[np.int64], Floats]:
    """Return the harmonics' polynomials in z, and the triples of orders with their 3j symbols."""
    legendre = Legendre.basis(degree).convert(kind=Polynomial)
    polynomials = np.zeros((degree + 1, 7))
    for m in range(degree + 1):
        scale = (-1) ** m * math.sqrt(math.factorial(degree - m) / math.factorial(degree + m))
        polynomials[m, : degree + 1 - m] = scale * legendre.deriv(m).coef
    pairs = itertools.product(range(-degree, degree + 1), repeat=2)
    triples = [(a, b, -a - b) for a, b in pairs if abs(a + b) <= degree]
    return polynomials, np.array(triples), np.array([_wigner(degree, *each) for each in triples])


def _wigner(j: int, a: int, b: int, c: int) -> float:
    """Return the 3j symbol of three equal degrees, by Racah's formula."""
    f = math.factorial
    size = f(j) ** 3 / f(3 * j + 1) * math.prod(f(j + m) * f(j - m) for m in (a, b, c))
    series = sum(
        (-1) ** k / (f(k) * f(j - k) * f(j - a - k) * f(j + b - k) * f(a + k) * f(k - b))
        for k in range(max(0, -a, b), min(j, j - a, j + b) + 1)
    )
    return (-1) ** c * math.sqrt(size) * series
