"""Shrink a container around balls until they jam.

The balls are soft: the energy is the sum of their squared overlaps, with each other and with the
wall, plus a pressure times the container's size. Lowering the pressure in stages, while each
contact's overlap is carried over as a shift (the augmented Lagrangian of Hestenes and Powell), ends
in hard balls. The energy over the pressure is a lower bound on the size that this will reach, so
most hopeless starts are given up after one stage.

The variables are the centres, one after another, and last the container's radius or half its side.
"""

import math

import numpy as np

from parglob.problems.structures import lbfgs
from parglob.problems.structures.compiled import IndexMatrix, Matrix, Vector, kernel, kernel_or
from parglob.problems.structures.vectors import assign

#: Pairs with a gap below this are listed, and the list holds until a ball has moved by half of it.
_SKIN = 0.8
#: The balls count as hard when no overlap differs from its shift by more than this.
_HARD = 1e-11
_MOST_STAGES, _LONGEST_STAGE = 40, 2000


def _list_in_numpy(centres: Matrix, radii: Vector, pairs: IndexMatrix) -> int:
    gaps = np.linalg.norm(centres - centres[:, np.newaxis], axis=2) - np.add.outer(radii, radii)
    near = np.argwhere(np.tril(gaps < _SKIN, -1))
    pairs[: len(near)] = near
    return len(near)


@kernel_or(_list_in_numpy)
def _list_pairs(centres: Matrix, radii: Vector, pairs: IndexMatrix) -> int:
    count = 0
    for i in range(len(radii)):
        for j in range(i):
            square = 0.0
            for axis in range(centres.shape[1]):
                square += (centres[i, axis] - centres[j, axis]) ** 2
            pairs[count, 0], pairs[count, 1] = i, j
            count += square < (radii[i] + radii[j] + _SKIN) ** 2
    return count


@kernel_or(lambda x, old: np.abs(x - old).max())
def _largest_change(x: Vector, old: Vector) -> float:
    largest = 0.0
    for i in range(len(x)):
        largest = max(largest, abs(x[i] - old[i]))
    return largest


def _overlaps_in_numpy(
    x: Vector,
    radii: Vector,
    is_round: bool,
    pairs: IndexMatrix,
    shifts: Matrix,
    overlaps: Matrix,
    gradient: Vector,
) -> float:
    count, (i, j) = len(radii), pairs.T
    centres, forces = x[:-1].reshape(count, -1), gradient[:-1].reshape(count, -1)
    reach = np.linalg.norm(centres, axis=1, keepdims=True) if is_round else np.abs(centres)
    walls = slice(count, count + reach.shape[1])
    outside = np.maximum(reach + radii[:, np.newaxis] - x[-1] + shifts[:, walls], 0)
    forces[:], gradient[-1] = 2 * outside * centres / (reach + 1e-300), -2 * outside.sum()
    chords = centres[i] - centres[j]
    lengths = np.linalg.norm(chords, axis=1)
    inside = np.maximum(radii[i] + radii[j] - lengths + shifts[i, j], 0)
    pushes = 2 * (inside / (lengths + 1e-300))[:, np.newaxis] * chords
    np.subtract.at(forces, i, pushes)
    np.add.at(forces, j, pushes)
    overlaps[i, j], overlaps[:, walls] = inside, outside
    return float((inside**2).sum() + (outside**2).sum())


@kernel_or(_overlaps_in_numpy)
def _overlap_energy(
    x: Vector,
    radii: Vector,
    is_round: bool,
    pairs: IndexMatrix,
    shifts: Matrix,
    overlaps: Matrix,
    gradient: Vector,
) -> float:
    """In ``shifts`` and ``overlaps`` a ball's row has a column for each ball, then the walls."""
    count, last = len(radii), len(x) - 1
    axes, total, pushed = last // count, 0.0, 0.0
    for i in range(count):
        square = 0.0
        for k in range(axes * i, axes * i + axes):
            square += x[k] * x[k]
        distance = math.sqrt(square) if is_round else 0.0
        for axis in range(axes):
            k, wall = axes * i + axis, count if is_round else count + axis
            reach = distance if is_round else abs(x[k])
            overlap = overlaps[i, wall] = max(reach + radii[i] - x[last] + shifts[i, wall], 0.0)
            gradient[k] = 2 * overlap * x[k] / (reach + 1e-300) if overlap else 0.0
            if not (is_round and axis):
                total, pushed = total + overlap * overlap, pushed + overlap
    gradient[last] = -2 * pushed
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        p, q = axes * i, axes * j
        a, b, c = x[p] - x[q], x[p + 1] - x[q + 1], x[p + 2] - x[q + 2] if axes == 3 else 0.0
        square, contact = a * a + b * b + c * c, radii[i] + radii[j] + shifts[i, j]
        overlaps[i, j] = 0.0
        if square < contact * contact:
            length = math.sqrt(square)
            overlap = overlaps[i, j] = contact - length
            total += overlap * overlap
            push = 2 * overlap / (length + 1e-300)
            gradient[p], gradient[q] = gradient[p] - push * a, gradient[q] + push * a
            gradient[p + 1] -= push * b
            gradient[q + 1] += push * b
            if axes == 3:
                gradient[p + 2] -= push * c
                gradient[q + 2] += push * c
    return total


@kernel
def jam(
    x: Vector, radii: Vector, is_round: bool, softness: float, allowance: int, to_beat: float
) -> tuple[float, int, bool]:
    """Return a lower bound on the size, the evaluations, and whether ``x`` has jammed.

    ``softness`` is about the overlap at the first stage, where the mean radius is 1.
    """
    count, last = len(radii), len(x) - 1
    axes = last // count
    centres = x[:last].reshape((count, axes))
    shifts, overlaps = np.zeros((count, count + 3)), np.zeros((count, count + 3))
    all_shifts, all_overlaps = shifts.reshape(shifts.size), overlaps.reshape(shifts.size)
    pairs, listed = np.empty((count * count // 2 + 1, 2), np.int32), -1
    gradient, x_listed = np.empty(last + 1), np.zeros(last + 1)
    touching = 2 * axes * count ** (1 - 1 / axes)
    evaluations, bound, violation = 0, 0.0, softness
    for _ in range(_MOST_STAGES):
        pressure, origin = 2 * touching * softness, x[last]
        memory, notes = lbfgs.begin(last + 1, 8.0)
        status, stage_ends = lbfgs.GOING, evaluations + _LONGEST_STAGE
        while status == lbfgs.GOING and evaluations < stage_ends:
            if evaluations == allowance:
                lbfgs.finish(x, memory, notes)
                return bound, evaluations, False
            if listed < 0 or _largest_change(x, x_listed) > 0.45 * _SKIN / math.sqrt(axes):
                listed = _list_pairs(centres, radii, pairs)
                assign(x_listed, 1.0, x)
                assign(all_overlaps, 0.0, all_overlaps)
            value = _overlap_energy(x, radii, is_round, pairs[:listed], shifts, overlaps, gradient)
            value += pressure * (x[last] - origin)
            gradient[last] += pressure
            evaluations += 1
            # Far from a record, a rough bound is enough.
            excess = origin + value / pressure - to_beat
            tolerance = violation * min(max(0.03 * math.sqrt(max(excess, 0.0)), 1e-3), 1e-2)
            status = lbfgs.advance(x, value, gradient, memory, notes, tolerance, 1.0)
        carried = 0.0
        for k in range(len(all_shifts)):
            carried += all_shifts[k] ** 2
        bound = origin + (lbfgs.finish(x, memory, notes) - carried) / pressure
        earlier, violation = violation, _largest_change(all_overlaps, all_shifts)
        if bound >= to_beat or violation < _HARD:
            break
        # A low pressure makes the descent slow, so it falls only while the shifts are not enough.
        factor = 0.2 if softness > 1e-9 and (softness > 3e-3 or violation > 0.25 * earlier) else 1.0
        assign(all_shifts, factor, all_overlaps)
        softness *= factor
        violation = min(violation, softness)
    return bound, evaluations, True
