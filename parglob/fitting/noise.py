"""Measure the noise in residuals, such as an integrator's or that of a program's printed digits."""

import math
from typing import TYPE_CHECKING

import numpy as np

from parglob.arrays import Floats
from parglob.fitting.evaluation import kept_rows, sum_of_squares
from parglob.local.probe import Asking

if TYPE_CHECKING:
    from parglob.fitting.jacobian import Lineariser, Sample

#: The spacings to try, as shares of the distance over which the model bends.
_SPACINGS = (1e-5, 3e-4, 1e-2)


def measure_noise(lineariser: "Lineariser", sample: "Sample") -> Asking[float]:
    """Return the length of the residuals' noise, or 0 if there is only rounding.

    Along a line, differences of rising order shrink if the function is smooth, and level off
    at the noise (More and Wild, 2011).
    """
    point, rows = sample.spot.point, kept_rows(sample.residuals, lineariser.keep)
    place, lengths = point[lineariser.probe.axes], lineariser.lengths(point)
    # Unequal shares, so that the moves of like terms do not cancel.
    direction = lengths * np.linspace(1.0, 0.6, len(place))
    direction *= np.where(lineariser.upper - place < place - lineariser.lower, -1, 1)
    noise, rounding = 0.0, 0.0
    for spacing in _SPACINGS:
        shifts = np.outer(spacing * np.arange(1, 7), direction)
        line = [sample, *(yield from lineariser.samples(lineariser.moved(point, shifts)))]
        if any(each.spot.failed for each in line):
            break
        changes = np.diff([each.residuals[rows] for each in line], axis=0)
        lower, higher = (_noise_in(changes, order) for order in (4, 6))
        rounding = 1e3 * np.finfo(float).eps * sum_of_squares(changes[0]) ** 0.5 / spacing
        noise = max(noise, higher if lower < 3 * higher else 0.0)
        # Rounded output hides its noise until most of its entries change at each step.
        if np.count_nonzero(changes) > 0.5 * changes.size:
            break
    return noise if noise > rounding else 0.0


def _noise_in(changes: Floats, order: int) -> float:
    """Return the noise that would explain the differences of an order, given the first ones."""
    differences = np.diff(changes, order - 1, axis=0)
    total = sum_of_squares(differences.ravel())
    return (total / len(differences) / math.comb(2 * order, order)) ** 0.5
