"""How precise the function's values are: as stated, as measured, or as their digits show."""

import math
from typing import Any, NamedTuple

import numpy as np

from parglob.arrays import Floats
from parglob.derivatives.box import Box
from parglob.derivatives.points import Points
from parglob.derivatives.sampler import Sampler, Scheme

EPSILON = float(np.finfo(float).eps)
#: The standard deviation of rounding to whole numbers.
ROUNDING = 12**-0.5

_TABLE = np.arange(1.0, 9.0)
_FIRST_SPACING, _WIDEST_SPACING, _SPACING_FACTOR, _MOST_TABLES = 1e-6, 1e-2, 100.0, 3
#: Two more points, far enough out to show how much the function changes.
_FAR = np.array([0.05, 0.1])


class Noise(NamedTuple):
    #: The ratio of noise to signal, from which steps are chosen.
    precision: float = EPSILON
    #: The size of the noise in each output, if it was measured.
    measured: Floats | None = None

    def level(self, size: Any, outputs: Any) -> Floats:
        """Return the likely error in values of these sizes, from these outputs."""
        if self.measured is None:
            return self.precision * size
        return np.maximum(self.measured[outputs], EPSILON * size)


def measure_noise(sampler: Sampler, box: Box) -> Scheme[Noise]:
    """Estimate the noise from a table of differences along a line (Moré and Wild, 2011).

    The line starts beside ``x`` and runs towards the roomier side of every variable.
    """
    if not box.size:
        return Noise()
    below, above = box.x - box.lower, box.upper - box.x
    uneven = 1 - 0.5 * (np.arange(box.size) * 0.618034 % 1)
    length = np.minimum(box.scale * uneven / np.linalg.norm(uneven), np.maximum(below, above))
    direction = np.where(above >= below, length, -length)

    def line(distances: Floats) -> Points:
        coordinates = np.clip(box.x + distances[:, None] * direction, box.lower, box.upper)
        return Points(np.tile(np.arange(box.size), (len(distances), 1)), coordinates)

    spacing = _FIRST_SPACING
    sample = yield from sampler.attempt(line(np.r_[spacing * _TABLE, _FAR]), len(_TABLE))
    table, far = np.split(sample.values, [len(_TABLE)])
    change = _change(table.mean(axis=0), far)
    deviation, settled = _deviation(table)
    # An output that is the same far away is constant, which is no sign of rounding.
    tied = _is_tied(table) & (far != table[0]).any(axis=0)
    factor = _SPACING_FACTOR if tied.any() else 1 / _SPACING_FACTOR
    pending = tied if tied.any() else ~settled
    for _ in range(_MOST_TABLES - 1):
        if not pending.any():
            break
        spacing = min(spacing * factor, _WIDEST_SPACING)
        table = yield from sampler.require(line(spacing * _TABLE))
        found, settled = _deviation(table)
        deviation = np.where(pending, found, deviation)
        pending = pending & (_is_tied(table) if factor > 1 else ~settled)
    grain = rounding_grain(np.vstack([table, np.where(np.isfinite(far), far, table[0])]))[0]
    deviation = np.maximum(deviation, ROUNDING * grain)
    ratios = np.divide(deviation, change, out=np.zeros_like(change), where=change > 0)
    return Noise(float(np.clip(ratios.max(), EPSILON, 0.01)), 2 * deviation)


def _is_tied(table: Floats) -> Any:
    return (np.diff(table, axis=0) == 0).mean(axis=0) >= 0.5


def _deviation(table: Floats) -> tuple[Floats, Any]:
    """Return each output's noise, and whether three orders of differences agreed on it."""
    levels, alternates = [], []
    for order in range(1, len(table)):
        table = np.diff(table, axis=0)
        levels.append(np.hypot.reduce(table) / math.sqrt(len(table) * math.comb(2 * order, order)))
        alternates.append((table.min(axis=0) <= 0) & (table.max(axis=0) >= 0))
    threes = np.lib.stride_tricks.sliding_window_view(np.abs(levels), 3, axis=0)
    agree = (threes.max(axis=2) <= 4 * threes.min(axis=2)) & alternates[:-2]
    settled = agree.any(axis=0)
    chosen = np.where(settled, agree.argmax(axis=0), -1)
    return threes[chosen, np.arange(len(chosen)), 0], settled


def _change(near: Floats, far: Floats) -> Floats:
    """Return the larger of slope and curvature, or else the size of the values."""
    with np.errstate(all="ignore"):
        slopes = (far - near) / _FAR[:, None]
        change = np.maximum(np.abs(slopes[0]), 2 * np.abs(slopes[1] - slopes[0]) / np.ptp(_FAR))
    return np.where(np.isfinite(change) & (change > 0), change, np.abs(near))


@np.errstate(all="ignore")
def rounding_grain(values: Floats) -> Floats:
    """Return the unit to which each value seems to have been rounded, judged by its column.

    This recognises a fixed number of places or of significant digits, in decimal or in binary:
    printed output, single precision, and what is left after cancellation.
    """
    size = np.abs(values)
    fraction, exponent = np.frexp(size)
    whole = np.ldexp(fraction, 53).astype(np.int64)
    binary = np.ldexp(1.0, exponent), np.ldexp((whole & -whole).astype(float), exponent - 53)

    decade = 10 ** np.floor(np.log10(size))
    last_digit = np.zeros_like(size)
    for digits in range(13, -1, -1):
        scaled = size / decade * 10.0**digits
        is_whole = np.abs(scaled - np.rint(scaled)) <= 2 * EPSILON * scaled
        last_digit = np.where(is_whole, decade / 10.0**digits, last_digit)

    grain = np.zeros_like(size)
    for leading, last in (binary, (decade, last_digit)):
        places = np.where(size > 0, last, np.inf).min(axis=0)
        significant = np.where(size > 0, last / leading, np.inf).min(axis=0)
        grain = np.fmax(grain, np.fmax(places, np.where(size > 0, significant * leading, 0.0)))
    # One or two round numbers are no evidence.
    distinct = 1 + (np.diff(np.sort(values, axis=0), axis=0) != 0).sum(axis=0)
    return np.where(distinct >= 3, grain, 0.0)
