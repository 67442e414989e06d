"""The energy of atoms that interact in pairs, and the descent to a minimum of it.

Lengths are in units of the pair's equilibrium distance and energies in units of its depth.
Coordinates have one row for each axis, so that the loops over atoms vectorise. A potential is a
``kind`` with a ``table`` of its constants.
"""

import math

import numpy as np

from parglob.problems.structures import lbfgs
from parglob.problems.structures.compiled import Matrix, Vector, kernel, kernel_or

LENNARD_JONES, MORSE, TABULATED = range(3)
#: A table holds cubics in 1/r, on equal intervals from 0 to this.
LARGEST_INVERSE = 4.0
_LEAST_SQUARE = 1e-8


def _pair_terms_in_numpy(kind: int, table: Matrix, squares: Vector, slopes: Vector) -> None:
    inverse = 1 / np.sqrt(squares + _LEAST_SQUARE * (squares < _LEAST_SQUARE))
    if kind == LENNARD_JONES:
        sixth = inverse**6
        slopes[:], squares[:] = 12 * sixth * (1 - sixth) * inverse**2, sixth * (sixth - 2)
    elif kind == MORSE:
        rho = table[0, 0]
        decay = np.exp(rho * (1 - 1 / inverse))
        slopes[:], squares[:] = 2 * rho * decay * (1 - decay) * inverse, decay * (decay - 2)
    else:
        density = len(table) / LARGEST_INVERSE
        rows = np.minimum(inverse * density, len(table) - 1).astype(int)
        t, (a, b, c, d) = inverse - rows / density, table[rows].T
        slopes[:] = -((3 * a * t + 2 * b) * t + c) * inverse**3
        squares[:] = ((a * t + b) * t + c) * t + d


@kernel_or(_pair_terms_in_numpy)
def pair_terms(kind: int, table: Matrix, squares: Vector, slopes: Vector) -> None:
    """Replace squared distances by pair energies, and set ``slopes`` to V'(r) / r."""
    if kind == LENNARD_JONES:
        for k in range(len(squares)):
            second = 1 / max(squares[k], _LEAST_SQUARE)
            sixth = second * second * second
            slopes[k], squares[k] = 12 * sixth * (1 - sixth) * second, sixth * (sixth - 2)
    elif kind == MORSE:
        rho = table[0, 0]
        for k in range(len(squares)):
            r = math.sqrt(max(squares[k], _LEAST_SQUARE))
            # A call of exp would not vectorise: take exp(t) - 1 for t / 256, and square 8 times.
            t = max(rho * (1 - r), -60.0) / 256
            e = 1 / 720 + t * (1 / 5040 + t * (1 / 40320 + t / 362880))
            e = t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * e)))))
            for _ in range(8):
                e *= e + 2
            slopes[k], squares[k] = -2 * rho * (e + 1) * e / r, e * e - 1
    else:
        density = len(table) / LARGEST_INVERSE
        for k in range(len(squares)):
            square = squares[k]
            inverse = 1 / math.sqrt(square if square > _LEAST_SQUARE else _LEAST_SQUARE)
            row = np.uint32(min(inverse * density, len(table) - 1))
            t, a, b, c = inverse - row / density, table[row, 0], table[row, 1], table[row, 2]
            slopes[k] = -((3 * a * t + 2 * b) * t + c) * inverse * inverse * inverse
            squares[k] = ((a * t + b) * t + c) * t + table[row, 3]


def _energy_in_numpy(kind: int, table: Matrix, x: Matrix, gradient: Matrix, _: Matrix) -> float:
    from scipy.spatial.distance import pdist, squareform

    terms = pdist(x.T, "sqeuclidean")
    slopes = np.empty_like(terms)
    _pair_terms_in_numpy(kind, table, terms, slopes)
    weights = squareform(slopes)
    gradient[:] = x * weights.sum(axis=0) - x @ weights
    return float(terms.sum())


@kernel_or(_energy_in_numpy)
def energy(kind: int, table: Matrix, x: Matrix, gradient: Matrix, scratch: Matrix) -> float:
    """Return the energy and fill in its gradient. ``scratch`` has two rows, a column a pair."""
    atoms, terms, slopes = x.shape[1], scratch[0], scratch[1]
    # Unsigned indices spare the loops a test for negative ones, which would stop vectorisation.
    first = np.uint64(0)
    for i in range(atoms):
        a, b, c = x[0, i], x[1, i], x[2, i]
        for j in range(i):
            terms[first + np.uint64(j)] = (
                (a - x[0, j]) ** 2 + (b - x[1, j]) ** 2 + (c - x[2, j]) ** 2
            )
        first += np.uint64(i)
    pair_terms(kind, table, terms, slopes)
    first = np.uint64(0)
    for i in range(atoms):
        a, b, c = x[0, i], x[1, i], x[2, i]
        sum_a = sum_b = sum_c = 0.0
        for j in range(i):
            slope = slopes[first + np.uint64(j)]
            pull_a, pull_b, pull_c = (
                slope * (a - x[0, j]),
                slope * (b - x[1, j]),
                slope * (c - x[2, j]),
            )
            sum_a, sum_b, sum_c = sum_a + pull_a, sum_b + pull_b, sum_c + pull_c
            gradient[0, j] -= pull_a
            gradient[1, j] -= pull_b
            gradient[2, j] -= pull_c
        gradient[0, i], gradient[1, i], gradient[2, i] = sum_a, sum_b, sum_c
        first += np.uint64(i)
    total = 0.0
    for k in range(len(terms)):
        total += terms[k]
    return total


@kernel
def descend(
    kind: int, table: Matrix, x: Matrix, allowance: int, to_beat: float
) -> tuple[float, int, bool]:
    """Move ``x`` to a minimum. Return its energy, the evaluations, and whether it came to rest.

    The descent is given up, nearly converged, once it clearly will not get below ``to_beat``.
    """
    atoms = x.shape[1]
    gradient, scratch = np.empty((3, atoms)), np.empty((2, atoms * (atoms - 1) // 2))
    flat, slope = x.reshape(3 * atoms), gradient.reshape(3 * atoms)
    memory, notes = lbfgs.begin(3 * atoms, 500.0)
    count, status = 0, lbfgs.GOING
    while status == lbfgs.GOING and count < allowance:
        value = energy(kind, table, x, gradient, scratch)
        count += 1
        # What is still to be gained is about the squared gradient over the softest curvature.
        tolerance = min(max(math.sqrt(max(value - to_beat, 0.0) / 5), 1e-6), 0.1)
        status = lbfgs.advance(flat, value, slope, memory, notes, tolerance, 0.5)
    return lbfgs.finish(flat, memory, notes), count, status != lbfgs.GOING
