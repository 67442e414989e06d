"""Newton's method by differences, for runs with far more workers than variables.

A quasi-Newton descent can use n + 1 workers for a gradient and one for a line search, and needs
about n steps to learn the curvature. Here one wave of n (n + 3) / 2 points measures all of it, and
a second tries steps of every length at once. The stencil lies along the principal axes of the last
Hessian and is longer where that is flatter, so its errors do not grow with the condition number.
"""

import math

import numpy as np

from parglob.arrays import Floats
from parglob.local.slopes import offset_pair, parabola
from parglob.local.tally import Spot
from parglob.search.methods.strands import Strand, evaluate

#: The stencil's arms are this share of the distance at which the function rises by its last gain.
_ARM_SHARE = 0.01
_SHORTEST, _LONGEST = 1e-8, 1e-2
#: A move shorter than this is rest.
_REST = 1e-6
_FEWEST_TRIALS, _MOST_TRIALS = 12, 48
_MOST_STEPS = 40


def step_cost(size: int) -> int:
    """Return the most evaluations that one step takes."""
    return size * (size + 3) // 2 + _MOST_TRIALS


def newton(here: Spot, width: int, most: int) -> Strand[bool]:
    """Descend for at ``most`` so many evaluations, and tell whether that came to rest.

    The problem has neither constraints nor integers, and ``width`` is the number of workers.
    """
    trials = min(max(width, _FEWEST_TRIALS), _MOST_TRIALS)
    hessian, gain, longest = np.zeros((len(here.point),) * 2), 1.0, _LONGEST
    for _ in range(min(most // step_cost(len(here.point)), _MOST_STEPS)):
        slopes, hessian = yield from _model(here, *_frame(here.point, hessian, gain, longest))
        moves = _moves(here.point, slopes, hessian, trials)
        if moves is None:
            return False
        there = (yield from evaluate(here.point + moves)).best()
        if there.rank < here.rank:
            moved = math.dist(there.point, here.point)
            here, gain = there, here.value - there.value
        else:
            moved, gain = longest / 100, gain / 1e4
        if moved < _REST:
            return True
        longest = min(moved, _LONGEST)
    return False


@np.errstate(all="ignore")
def _frame(
    point: Floats, hessian: Floats, gain: float, longest: float
) -> tuple[Floats, Floats, Floats]:
    """Return orthonormal rows, and two offsets along each. Beside a bound they are the axes."""
    inner = np.ix_(*[np.minimum(point, 1 - point) > 2 * longest] * 2)
    frame = np.eye(len(point))
    frame[inner] = np.linalg.eigh(hessian[inner])[1].T
    curvatures = np.abs(((frame @ hessian) * frame).sum(axis=1))
    arms = np.fmin(_ARM_SHARE * np.sqrt(gain / curvatures), longest).clip(min=_SHORTEST)
    return frame, *offset_pair(point, arms, np.zeros(len(point)), np.ones(len(point)))


def _model(here: Spot, frame: Floats, near: Floats, far: Floats) -> Strand[tuple[Floats, Floats]]:
    """Return the gradient and the Hessian, which are not finite if an evaluation fails."""
    size = len(frame)
    rows, columns = np.triu_indices(size, 1)
    arms = near[:, np.newaxis] * frame
    shifts = np.vstack([arms, far[:, np.newaxis] * frame, arms[rows] + arms[columns]])
    rises = (yield from evaluate(here.point + shifts)).values - here.value
    at_near, at_far, at_pairs = np.split(rises, [size, 2 * size])
    with np.errstate(all="ignore"):
        slopes, curvatures = parabola(near, far, at_near, at_far)
        hessian = np.diag(curvatures)
        mixed = (at_pairs - at_near[rows] - at_near[columns]) / (near[rows] * near[columns])
        hessian[rows, columns] = hessian[columns, rows] = mixed
        return slopes @ frame, frame.T @ hessian @ frame


@np.errstate(all="ignore")
def _moves(point: Floats, slopes: Floats, hessian: Floats, count: int) -> Floats | None:
    """Return multiples of Newton's step, and ever more damped steps (Levenberg and Marquardt)."""
    if not (np.isfinite(hessian).all() and np.isfinite(slopes).all()):
        return None
    free = np.where(slopes > 0, point > 0, point < 1)
    curvatures, modes = np.linalg.eigh(hessian[np.ix_(free, free)])
    pulls, curvatures = -slopes[free] @ modes, np.abs(curvatures)
    # Where there is no curvature, this keeps a step to about the size of the box.
    curvatures = np.maximum(curvatures, np.abs(pulls))
    if not curvatures.any():
        return None
    curvatures = np.maximum(curvatures, 1e-14 * curvatures.max())
    factors = 2 ** (np.arange(-(count // 4), count // 4) * (12 / count))
    dampings = np.geomspace(curvatures.min() / 4, 100 * curvatures.max(), count - len(factors))
    steps = pulls / np.vstack([curvatures / factors[:, None], curvatures + dampings[:, None]])
    moves = np.zeros((count, len(point)))
    moves[:, free] = steps @ modes.T
    return moves
