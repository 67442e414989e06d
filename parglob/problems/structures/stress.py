"""The misfit of positions to given distances, in any number of dimensions, and its descent."""

import numpy as np

from parglob.problems.structures import lbfgs
from parglob.problems.structures.compiled import IndexMatrix, Matrix, Vector, kernel, kernel_or


def _misfit_in_numpy(
    x: Matrix, pairs: IndexMatrix, squares: Vector, squeeze: float, gradient: Matrix
) -> float:
    chords = x[pairs[:, 0]] - x[pairs[:, 1]]
    errors = (chords**2).sum(axis=1) - squares
    pulls = 4 * errors[:, np.newaxis] * chords
    gradient[:, :3], gradient[:, 3:] = 0.0, 2 * squeeze * x[:, 3:]
    np.add.at(gradient, pairs[:, 0], pulls)
    np.subtract.at(gradient, pairs[:, 1], pulls)
    return float(errors @ errors + squeeze * (x[:, 3:] ** 2).sum())


@kernel_or(_misfit_in_numpy)
def misfit(
    x: Matrix, pairs: IndexMatrix, squares: Vector, squeeze: float, gradient: Matrix
) -> float:
    """Return the squared errors of the squared distances, and fill in the gradient.

    ``squeeze`` weighs the squares of the coordinates beyond the third.
    """
    total, axes = 0.0, x.shape[1]
    for i in range(len(x)):
        for axis in range(axes):
            weight = squeeze if axis >= 3 else 0.0
            total += weight * x[i, axis] ** 2
            gradient[i, axis] = 2 * weight * x[i, axis]
    for pair in range(len(pairs)):
        i, j, error = pairs[pair, 0], pairs[pair, 1], -squares[pair]
        for axis in range(axes):
            error += (x[i, axis] - x[j, axis]) ** 2
        total += error * error
        for axis in range(axes):
            pull = 4 * error * (x[i, axis] - x[j, axis])
            gradient[i, axis] += pull
            gradient[j, axis] -= pull
    return total


@kernel
def descend(
    x: Matrix, pairs: IndexMatrix, squares: Vector, squeeze: float, tolerance: float, allowance: int
) -> tuple[float, int]:
    """Move ``x`` down until the gradient is within ``tolerance``. Return the value and the cost."""
    gradient = np.empty(x.shape)
    flat, slope = x.reshape(x.size), gradient.reshape(x.size)
    memory, notes = lbfgs.begin(x.size, 50.0)
    count, status = 0, lbfgs.GOING
    while status == lbfgs.GOING and count < allowance:
        value = misfit(x, pairs, squares, squeeze, gradient)
        count += 1
        status = lbfgs.advance(flat, value, slope, memory, notes, tolerance, 5.0)
    return lbfgs.finish(flat, memory, notes), count
