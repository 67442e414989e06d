"""Limited-memory BFGS (Liu and Nocedal, 1989) with a backtracking line search.

The caller owns the loop: it evaluates at ``x`` and calls :func:`advance`, which moves ``x`` to the
next point to evaluate. So one compiled step serves every function, and all of it can be cached.
"""

import math

import numpy as np

from parglob.problems.structures.compiled import Matrix, Vector, kernel
from parglob.problems.structures.vectors import add_to, assign, dot

GOING, CONVERGED, STALLED = 0, 1, 2

_PAIRS = 8
# The rows of the memory: steps, changes of gradient, and then these.
_POINT, _GRADIENT, _DIRECTION = range(2 * _PAIRS, 2 * _PAIRS + 3)
# The notes: each pair's curvature and its weight in the direction, and then these.
_VALUE, _SLOPE, _LENGTH, _SCALE, _STORED, _RETREATS = range(2 * _PAIRS, 2 * _PAIRS + 6)
_MOST_RETREATS = 12


@kernel
def begin(size: int, stiffness: float) -> tuple[Matrix, Vector]:
    """Return the memory and notes of a descent on a function of about this second derivative."""
    notes = np.zeros(_RETREATS + 1)
    notes[_VALUE], notes[_SCALE] = math.inf, 1 / stiffness
    return np.zeros((_DIRECTION + 1, size)), notes


@kernel
def finish(x: Vector, memory: Matrix, notes: Vector) -> float:
    """Put ``x`` back to the last accepted point, and return the value there."""
    if notes[_VALUE] < math.inf:
        assign(x, 1.0, memory[_POINT])
    return notes[_VALUE]


@kernel
def _aim(gradient: Vector, memory: Matrix, notes: Vector) -> None:
    direction, stored = memory[_DIRECTION], int(notes[_STORED])
    assign(direction, -1.0, gradient)
    oldest = max(stored - _PAIRS, 0)
    for age in range(stored - oldest):
        pair = (stored - 1 - age) % _PAIRS
        notes[_PAIRS + pair] = dot(memory[pair], direction) / notes[pair]
        add_to(direction, -notes[_PAIRS + pair], memory[_PAIRS + pair])
    assign(direction, notes[_SCALE], direction)
    for number in range(oldest, stored):
        pair = number % _PAIRS
        weight = notes[_PAIRS + pair] - dot(memory[_PAIRS + pair], direction) / notes[pair]
        add_to(direction, weight, memory[pair])


@kernel
def advance(
    x: Vector,
    value: float,
    gradient: Vector,
    memory: Matrix,
    notes: Vector,
    tolerance: float,
    longest: float,
) -> int:
    """Take the value and gradient at ``x``. No step is longer than ``longest``.

    The descent has converged when the length of the gradient is within ``tolerance``.
    """
    direction, last, length = memory[_DIRECTION], notes[_VALUE], notes[_LENGTH]
    promised = length * notes[_SLOPE]
    if not (value < math.inf and value <= last + 1e-4 * promised + 1e-14 * abs(last)):
        notes[_RETREATS] += 1
        if notes[_RETREATS] > _MOST_RETREATS or last == math.inf:
            return STALLED
        share = -0.5 * promised / (value - last - promised)
        notes[_LENGTH] *= min(share, 0.5) if share > 0.1 else 0.1
    else:
        if last < math.inf:
            change = memory[_GRADIENT]
            add_to(change, -1.0, gradient)
            curvature = -length * dot(direction, change)
            if curvature > 1e-10 * abs(promised):
                pair = int(notes[_STORED]) % _PAIRS
                assign(memory[pair], length, direction)
                assign(memory[_PAIRS + pair], -1.0, change)
                notes[pair], notes[_SCALE] = curvature, curvature / dot(change, change)
                notes[_STORED] += 1
            else:  # The function curves down, so longer steps are called for.
                notes[_STORED], notes[_SCALE] = 0, min(4 * notes[_SCALE], 1e30)
        assign(memory[_POINT], 1.0, x)
        assign(memory[_GRADIENT], 1.0, gradient)
        notes[_VALUE], notes[_RETREATS] = value, 0
        if dot(gradient, gradient) <= tolerance * tolerance:
            return CONVERGED
        _aim(gradient, memory, notes)
        notes[_SLOPE] = dot(direction, gradient)
        if not notes[_SLOPE] < 0:
            return STALLED
        notes[_LENGTH] = min(1.0, longest / math.sqrt(dot(direction, direction)))
    assign(x, 1.0, memory[_POINT])
    add_to(x, notes[_LENGTH], direction)
    return GOING
