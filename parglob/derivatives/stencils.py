"""Difference stencils that stay inside the bounds (Voglis, 2010, chapter 6).

Every formula here extrapolates difference quotients to a step of zero. With offsets ``t`` and
slopes ``s = (f(x + t) - f(x)) / t``, let ``p`` be the polynomial through the points ``(t, s)``.
Then ``f'(x) = p(0)`` and ``f''(x) = 2 p'(0)``. The weights come from the offsets as rounded, so a
step that is cut short by a bound or by floating point costs no order of accuracy.
"""

from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats, Mask
from parglob.derivatives.box import Box


class Shape(NamedTuple):
    """Offsets in steps. A central stencil that is shorter leaves the last places unused."""

    one_sided: tuple[int, ...]
    central: tuple[int, ...] = ()


#: By the derivative, then by the order of accuracy.
SHAPES = {
    (1, 1): Shape((1,)),
    (1, 2): Shape((1, 2), (1, -1)),
    (1, 4): Shape((1, 2, 4, 8), (1, -1, 2, -2)),
    (2, 1): Shape((1, 2)),
    (2, 2): Shape((1, 2, 3), (1, -1)),
}


class Stencils(NamedTuple):
    """A row for each free variable."""

    coordinates: Floats
    offsets: Floats
    central: Mask


def place(box: Box, derivative: int, order: int, precision: float) -> Stencils:
    """Choose the steps that balance truncation against values of this relative precision.

    A stencil is central where that fits, and else points to the roomier side. Where neither fits,
    it shrinks.
    """
    shape = SHAPES[derivative, order]
    share = precision ** (1 / (derivative + order))
    # The function may change over either distance. This keeps half the digits in both cases.
    wanted = np.minimum(share * box.scale, share**0.5 * box.extent)
    below, above = box.x - box.lower, box.upper - box.x
    reach = shape.one_sided[-1]
    forward = above >= np.minimum(below, reach * wanted)
    step = np.minimum(wanted, np.where(forward, above, below) / reach)
    offsets = np.where(forward, step, -step)[:, None] * shape.one_sided
    central = np.zeros(box.size, bool)
    if shape.central:
        both_ways = np.minimum(wanted, np.minimum(below, above) / max(shape.central))
        central = both_ways >= step / 2  # It is less noisy, which is worth a shorter step.
        size = np.abs(box.x[central, None])
        # Rounded on the side away from zero, so that both sides are exact and equal.
        lengths = (size + both_ways[central, None] * np.abs(shape.central)) - size
        offsets[central, : len(shape.central)] = np.copysign(lengths, shape.central)
    x = box.x[:, None]
    coordinates = np.minimum(np.maximum(x + offsets, box.lower[:, None]), box.upper[:, None])
    stencils = Stencils(coordinates, coordinates - x, central)
    if (step < wanted).any():
        _check_distinct(box, stencils, len(shape.central))
    return stencils


def _check_distinct(box: Box, stencils: Stencils, central_size: int) -> None:
    for variable, (offsets, central) in enumerate(zip(*stencils[1:], strict=True)):
        used = offsets[: central_size if central else None].tolist()
        if len({0.0, *used}) <= len(used):
            raise box.too_narrow(variable)


def weights(offsets: Floats, derivative: int) -> Floats:
    """Return the factors of ``f(x + t) - f(x)`` in the first or second derivative, by rows."""
    itself = np.eye(offsets.shape[1], dtype=bool)
    own, other = offsets[:, :, None], offsets[:, None, :]
    at_zero = (other / np.where(itself, other, other - own)).prod(axis=2)
    if derivative == 2:
        at_zero *= -2 * np.where(itself, 0.0, 1 / other).sum(axis=2)
    return at_zero / offsets
