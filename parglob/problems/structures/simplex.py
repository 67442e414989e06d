"""Local solvers for the minimum of y'Ay on the simplex.

Three smooth functions of x without constraints have the same minima, with y proportional to x^2
(Bomze and Palagi, 2005; Bomze, Grippo and Palagi, 2012). With q = (x^2)'A(x^2) / 2 and s = |x|^2:

    penalty    q (3 - 2s) + (s - 1)^2
    quotient   q / s^2
    quartic    (q + rho s^2) / 2 - s

The entries of A must lie in [-2, 0], as for a clique problem; shifting and scaling them moves no
minimum. Each form is minimised by Barzilai-Borwein steps with a non-monotone line search.
"""

import math

import numpy as np

from parglob.problems.structures.compiled import Matrix, Vector, kernel, kernel_or
from parglob.problems.structures.vectors import add_to, assign, dot

PENALTY, QUOTIENT, QUARTIC = range(3)
_RHO = 1.5
#: A step must improve on the worst of this many values before it.
_MEMORY = 10
_LONGEST_RUN = 5000


@kernel_or(lambda matrix, y, out: np.dot(y, matrix, out=out))
def _multiply(matrix: Matrix, y: Vector, out: Vector) -> None:
    for i in range(len(y)):
        out[i] = 0.0
    for i in range(len(y)):
        if y[i] > 1e-17:  # Most entries soon vanish, and their rows are most of the work.
            add_to(out, y[i], matrix[i])


@kernel_or(lambda target, factor, shift, x: np.multiply(factor * target + shift, x, out=target))
def _times(target: Vector, factor: float, shift: float, x: Vector) -> None:
    for i in range(len(x)):
        target[i] = (factor * target[i] + shift) * x[i]


@kernel
def unconstrained(form: int, matrix: Matrix, x: Vector, gradient: Vector) -> float:
    """Return the value of a form, and fill in its gradient."""
    squares = x.copy()
    _times(squares, 1.0, 0.0, x)
    _multiply(matrix, squares, gradient)
    q, s = dot(squares, gradient) / 2, dot(x, x)
    if form == PENALTY:
        value, by_q, by_s = q * (3 - 2 * s) + (s - 1) ** 2, 3 - 2 * s, 2 * (s - 1 - q)
    elif form == QUOTIENT:
        value, by_q, by_s = q / s**2, 1 / s**2, -2 * q / s**3
    else:
        value, by_q, by_s = (q + _RHO * s**2) / 2 - s, 0.5, _RHO * s - 1
    _times(gradient, 2 * by_q, 2 * by_s, x)
    return value


@kernel
def barzilai_borwein(form: int, matrix: Matrix, x: Vector, allowance: int) -> int:
    """Move ``x`` to a stationary point of a form, and return the number of evaluations."""
    size = len(x)
    gradient, trial, change = np.empty(size), np.empty(size), np.empty(size)
    recent = np.full(_MEMORY, unconstrained(form, matrix, x, gradient))
    count, steps, length = 1, 0, 1.0
    while count < min(allowance, _LONGEST_RUN):
        slope = dot(gradient, gradient)
        if not slope > 1e-14:
            break
        length = min(length, math.sqrt(dot(x, x) / slope))
        assign(trial, 1.0, x)
        add_to(trial, -length, gradient)
        value, worst = unconstrained(form, matrix, trial, change), recent[0]
        count += 1
        for k in range(_MEMORY):
            worst = max(worst, recent[k])
        if not value <= worst - 1e-4 * length * slope:
            length /= 4
            continue
        steps += 1
        recent[steps % _MEMORY] = value
        add_to(change, -1.0, gradient)
        curvature = -dot(gradient, change)
        add_to(gradient, 1.0, change)
        assign(x, 1.0, trial)
        if curvature <= 0:
            length *= 4
        else:  # The two formulas of Barzilai and Borwein, in turn.
            length *= slope / curvature if steps % 2 else curvature / dot(change, change)
    return count


def _extremes_in_numpy(y: Vector, slopes: Vector) -> tuple[int, int]:
    return int(np.where(y > 0, slopes, -np.inf).argmax()), int(slopes.argmin())


@kernel_or(_extremes_in_numpy)
def _extremes(y: Vector, slopes: Vector) -> tuple[int, int]:
    worst, best, highest, lowest = 0, 0, -math.inf, math.inf
    for i in range(len(y)):
        if y[i] > 0 and slopes[i] > highest:
            worst, highest = i, slopes[i]
        if slopes[i] < lowest:
            best, lowest = i, slopes[i]
    return worst, best


@kernel
def exchange(matrix: Matrix, y: Vector, allowance: int) -> tuple[int, bool]:
    """Shift weight from the worst entry of ``y`` to the best until the KKT conditions hold.

    Unlike the forms, this ends with exact zeros, and never at a spurious stationary point. Return
    the number of evaluations, which are one to a step, and whether it converged.
    """
    slopes = np.empty(len(y))
    _multiply(matrix, y, slopes)
    for count in range(1, allowance + 1):
        worst, best = _extremes(y, slopes)
        gain = slopes[worst] - slopes[best]
        if gain < 1e-12:
            return count, True
        curvature = matrix[worst, worst] + matrix[best, best] - 2 * matrix[worst, best]
        shift = y[worst] if curvature * y[worst] <= gain else gain / curvature
        y[worst] -= shift
        y[best] += shift
        add_to(slopes, shift, matrix[best])
        add_to(slopes, -shift, matrix[worst])
    return allowance, False


def descend_form(form: int, matrix: Matrix, y: Vector, allowance: int) -> tuple[Vector, int]:
    """Return where a form leads from ``y``, and the number of evaluations."""
    if allowance < 2:
        return y, 0
    count = int(form == QUARTIC)
    x = np.sqrt(y / (_RHO + y @ matrix @ y / 2) if count else y)
    count += barzilai_borwein(form, matrix, x, allowance - count)
    return x**2 / (x @ x), count
