"""Derivatives by a formula of fixed order, in one wave.

No evaluation is spent on the error. It is the noise as the formula amplifies it, plus the
truncation error of a function that changes by about its own size over each variable's scale.
"""

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.derivatives import stencils
from parglob.derivatives.box import Box
from parglob.derivatives.layout import Estimate, Layout, Pattern, mirrored, upper_pairs
from parglob.derivatives.noise import Noise
from parglob.derivatives.points import CENTRE, Points, along_groups, joined
from parglob.derivatives.sampler import Sampler, Scheme

#: Relative to a variable's size. Its square is far below rounding, and it is far from underflow.
_IMAGINARY_STEP = 2.0**-100


def first_derivatives(
    sampler: Sampler, box: Box, layout: Layout, order: int, noise: Noise
) -> Scheme[Estimate]:
    """Return a gradient or a Jacobian, moving the variables of each colour together."""
    placed = stencils.place(box, 1, order, noise.precision)
    points = along_groups(layout.groups, placed.coordinates)
    moving = layout.colours >= 0
    needs_centre = not (points.size and placed.central[moving].all())
    values = yield from sampler.require(joined([CENTRE, points]) if needs_centre else points)

    pattern = rows, columns, _ = layout.entries(values.shape[1])
    width = placed.offsets.shape[1]
    around = values[needs_centre:].reshape(len(layout.groups), width, values.shape[1])
    around = around[layout.colours[columns], :, rows]
    # The weights of a central stencil add up to zero, so any nearby value can be its centre.
    centre = values[0, rows] if needs_centre else around[:, 0]
    weights = stencils.weights(placed.offsets, 1)
    value = (weights[columns] * (around - centre[:, None])).sum(axis=1)

    size = np.abs(around).max(axis=1)
    remainder = np.abs(placed.offsets / box.extent[:, None]).prod(axis=1)
    error = noise.level(size, rows) * _gain(weights)[columns]
    error += remainder[columns] * (np.abs(value) + size / box.scale[columns])
    return Estimate(pattern, value, error, np.abs(placed.offsets[:, 0]) * moving)


def complex_step(sampler: Sampler, box: Box, layout: Layout, noise: Noise) -> Scheme[Estimate]:
    """Use ``f'(x) = Im f(x + ih) / h``, which subtracts nothing (Squire and Trapp, 1998)."""
    steps = _IMAGINARY_STEP * np.where(box.x == 0, 1.0, np.maximum(np.abs(box.x), 1e-100))
    points = along_groups(layout.groups, (box.x + 1j * steps)[:, None])
    if not points.size:
        points = Points(CENTRE.variables, CENTRE.coordinates.astype(complex))
    values = yield from sampler.require(points)
    pattern = rows, columns, _ = layout.entries(values.shape[1])
    value = values[layout.colours[columns], rows].imag / steps[columns]
    return Estimate(pattern, value, noise.level(np.abs(value), rows), steps * (layout.colours >= 0))


def second_derivatives(
    sampler: Sampler, box: Box, pattern: Pattern | None, order: int, noise: Noise
) -> Scheme[Estimate]:
    """Return a Hessian from values. Its mixed entries reuse the points on the axes."""
    placed = stencils.place(box, 2, order, noise.precision)
    pairs = first, second = upper_pairs(box.size, pattern)
    curved = np.arange(box.size) if pattern is None else pattern.rows[np.equal(*pattern[:2])]
    short = len(stencils.SHAPES[2, order].central)
    used = np.zeros(placed.offsets.shape, bool)
    used[curved] = True
    used[placed.central, short:] = False
    used[first, :order] = used[second, :order] = True
    on_axes = Points(used.nonzero()[0][:, None], placed.coordinates[used][:, None])
    pair, nodes, shares = _corners(pairs, placed, order)
    variables = np.column_stack([first[pair], second[pair]])
    corners = Points(variables, placed.coordinates[variables, nodes])
    values = (yield from sampler.require(joined([CENTRE, on_axes, corners])))[:, 0]

    rises = np.zeros(used.shape)
    rises[used] = values[1 : 1 + on_axes.size] - values[0]
    weights = np.zeros(used.shape)
    for chosen, width in ((placed.central, short), (~placed.central, None)):
        weights[chosen, :width] = stencils.weights(placed.offsets[chosen, :width], 2)
    twists = values[1 + on_axes.size :] - values[0] - rises[variables, nodes].sum(axis=1)
    shares /= placed.offsets[variables, nodes].prod(axis=1)
    value = np.r_[(weights * rises).sum(axis=1)[curved], np.bincount(pair, shares * twists)]
    gain = np.r_[_gain(weights)[curved], 4 * np.bincount(pair, np.abs(shares))]

    rows, columns = np.r_[curved, first], np.r_[curved, second]
    steps, size = np.abs(placed.offsets[:, 0]) * used.any(axis=1), np.abs(values).max()
    change = size + (np.abs(rises[:, 0] / placed.offsets[:, 0]) * box.scale).max(initial=0)
    remainder = (steps / box.extent) ** order
    error = noise.level(size, 0) * gain + (remainder[rows] + remainder[columns]) * (
        np.abs(value) + change / box.scale[rows] / box.scale[columns]
    )
    return mirrored(Estimate(Pattern(rows, columns, (box.size, box.size)), value, error, steps))


def _corners(
    pairs: tuple[Indices, Indices], placed: stencils.Stencils, order: int
) -> tuple[Indices, Indices, Floats]:
    """Return for each corner point its pair, its node on both axes, and its share of the result.

    The quotient ``(f(a, b) - f(a, 0) - f(0, b) + f(0, 0)) / (a b)`` is the mixed derivative plus
    terms linear in ``a`` and ``b``. Two corners in line with the centre cancel those. A central
    stencil and a one-sided one have no such two, and take three.
    """
    first, second = pairs
    every = np.arange(len(first))
    if order == 1:
        return every, np.zeros((len(every), 2), np.intp), np.ones(len(every))
    near, far = placed.offsets[:, 0], placed.offsets[:, 1]
    share = near / (near - far)
    alike = placed.central[first] == placed.central[second]
    inline, bent = every[alike], every[~alike]
    parts = [
        (every, (0, 0), 1 - share[first] - np.where(alike, 0.0, share[second])),
        (inline, (1, 1), share[first[inline]]),
        (bent, (1, 0), share[first[bent]]),
        (bent, (0, 1), share[second[bent]]),
    ]
    return (
        np.concatenate([pair for pair, _, _ in parts]),
        np.concatenate([np.tile(nodes, (len(pair), 1)) for pair, nodes, _ in parts]),
        np.concatenate([shares for _, _, shares in parts]),
    )


def _gain(weights: Floats) -> Floats:
    """Return how much each stencil can amplify errors in its values, the centre's included."""
    return np.abs(weights).sum(axis=1) + np.abs(weights.sum(axis=1))
