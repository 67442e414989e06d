"""The best derivative that samples along a line support, and how far to trust it.

A *window* is the samples within some distance of the centre. Polynomials of every degree are fitted
to every window by least squares, which is Richardson extrapolation that also averages out noise.

1. The noise is the least residual of any fit, allowing for the luck of fits with few spare points.
2. A fit counts only if its residual is down to that noise. So a wide window that has stepped over
   a pole or an oscillation is refused, however smooth it looks from afar.
3. A fit's error is how far two more degrees move its derivative, plus the noise in that check.
"""

import math
from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats, Mask
from parglob.derivatives.noise import EPSILON, ROUNDING, rounding_grain

_HIGHEST_DEGREE = 22
#: With k spare points, a residual this factor to the power 1/k below the noise is rare.
_LUCK = 100.0


class Fit(NamedTuple):
    """Each field has an entry for each output."""

    value: Floats
    error: Floats
    #: The half-width of the narrowest window that does about as well as the best.
    reach: Floats
    #: How much of the change over that window is noise, and how much is not a low power.
    noisiness: Floats
    bend: Floats
    #: The noise as a multiple of the rounding of the values.
    excess: Floats


def least_samples(derivative: int) -> int:
    return derivative + 4


@np.errstate(all="ignore")
def best_fit(
    offsets: Floats, values: Floats, derivative: int, precision: float, grain: float
) -> Fit:
    """Fit finite ``values``, a column an output. ``offsets`` start at zero and grow in size.

    ``precision`` is the least relative noise in the values, and ``grain`` the spacing of offsets.
    """
    distances = np.abs(offsets)
    ends = np.flatnonzero(np.append(distances[1:] > 1.001 * distances[:-1], True))
    ends = ends[ends + 1 >= least_samples(derivative)]
    inside = np.arange(len(offsets)) <= ends[:, None]
    widths = distances[ends]
    basis, slopes = _orthogonal_polynomials(offsets / widths[:, None], inside, derivative)

    # From here on the axes are window, degree and output. Each window has its own unit of value.
    rises = (values - values[0]) * inside[:, :, None]
    unit = np.abs(rises).max(axis=1, keepdims=True)
    unit = np.where(unit > 0, unit, 1.0)
    coefficients, squares = _project(basis, rises / unit)
    stretch = widths[:, None, None] ** -float(derivative)
    estimates = (slopes[:, :, None] * coefficients).cumsum(axis=1) * unit * stretch
    gains = np.sqrt((slopes**2).cumsum(axis=1))[:, :, None] * stretch

    tied = values == values[0]
    tied[0] = False
    terms = np.arange(1, basis.shape[1] + 1)[:, None]
    spare = (ends + 1)[:, None, None] - terms
    residuals = np.sqrt(squares / np.maximum(spare, 1)) * unit
    rounding = _rounding(distances, values, tied, precision)[ends, None]
    # Values that rounding has made equal would pass for an absence of noise.
    informative = spare - tied.cumsum(axis=0)[ends, None]
    noise, ceiling = _noise(np.maximum(residuals, rounding), informative)
    # Where the shortest steps changed nothing, the noise is no more than the least change seen.
    least_rise = np.where(tied[1:], np.inf, np.abs(values[1:] - values[0])).min(axis=0)
    cap = np.where(tied[1:5].all(axis=0), least_rise, np.inf)
    noise, ceiling = np.minimum(noise, cap), np.minimum(ceiling, cap)

    low, middle, high = (np.s_[:, derivative + k : basis.shape[1] - 2 + k] for k in range(3))
    level = np.maximum(np.maximum(noise, rounding), residuals[high])
    shift = np.abs(estimates[high] - estimates[low])
    errors = np.maximum(shift, np.abs(estimates[middle] - estimates[low])) + level * gains[high]
    # The function may round its argument, and on a few samples that can look smooth.
    wobble = grain * np.abs((values[1] - values[0]) / offsets[1])
    misfit = residuals[high] / np.maximum(np.maximum(2 * ceiling, wobble), 4 * rounding)
    misfit = np.where((spare[high] >= 1) & np.isfinite(errors), np.nan_to_num(misfit), np.inf)
    counts = np.isfinite(misfit) & (misfit <= np.maximum(misfit.min(axis=(0, 1)), 1.0))
    errors = np.where(counts, errors, np.inf)
    explained = shift <= 2 * level * np.sqrt(gains[high] ** 2 - gains[low] ** 2)
    candidates = np.where(explained, estimates[low], estimates[high])

    outputs = np.arange(values.shape[1])
    degree = errors.argmin(axis=1)
    by_window = errors.min(axis=1)
    window = by_window.argmin(axis=0)
    error = by_window[window, outputs]
    narrowest = (by_window <= 1.5 * error).argmax(axis=0)
    left = np.sqrt(squares[narrowest, :3, outputs])
    floor = np.maximum(noise, rounding[narrowest, 0, outputs]) / unit[narrowest, 0, outputs]
    return Fit(
        value=candidates[window, degree[window, outputs], outputs],
        error=error,
        reach=widths[narrowest],
        noisiness=np.where(left[:, 0] > 0, floor, 1.0),
        bend=np.minimum(np.maximum(left[:, 1], floor), np.sqrt(np.maximum(left[:, 2], floor))),
        excess=noise / np.maximum(rounding[0, 0], np.finfo(float).tiny),
    )


def _orthogonal_polynomials(nodes: Floats, inside: Mask, derivative: int) -> tuple[Floats, Floats]:
    """Return each window's orthonormal polynomials at its nodes, and their derivatives at zero.

    Arnoldi's recurrence stays accurate on nodes that span many decades; a Vandermonde matrix
    would not.
    """
    windows, count = nodes.shape
    terms = min(count, _HIGHEST_DEGREE + 1)
    nodes = np.where(inside, nodes, 0.0)
    # The last columns carry each polynomial's first Taylor coefficients through the same steps.
    table = np.zeros((windows, terms, count + derivative + 1))
    table[:, 0, : count + 1] = np.c_[inside, np.ones(windows)] / np.sqrt(inside.sum(1))[:, None]
    exists = np.arange(terms) < inside.sum(axis=1)[:, None]
    for degree in range(1, terms):
        earlier, new = table[:, :degree], table[:, degree]
        new[:, :count] = nodes * earlier[:, -1, :count]
        new[:, count + 1 :] = earlier[:, -1, count:-1]
        for _ in range(2):
            overlaps = np.einsum("wdn,wn->wd", earlier[:, :, :count], new[:, :count])
            new -= np.einsum("wd,wdn->wn", overlaps, earlier)
        norm = np.sqrt((new[:, :count] ** 2).sum(axis=1, keepdims=True))
        new[:] = np.where(exists[:, degree, None] & (norm > 0), new / norm, 0.0)
    return table[:, :, :count], table[:, :, -1] * math.factorial(derivative)


def _project(basis: Floats, rest: Floats) -> tuple[Floats, Floats]:
    """Return the coefficient of each polynomial, and the sum of squares that is left after it."""
    coefficients, squares = np.zeros((2, *basis.shape[:2], rest.shape[2]))
    for degree in range(basis.shape[1]):
        coefficients[:, degree] = np.einsum("wn,wnm->wm", basis[:, degree], rest)
        rest = rest - basis[:, degree, :, None] * coefficients[:, degree, None]
        squares[:, degree] = np.einsum("wnm,wnm->wm", rest, rest)
    return coefficients, squares


def _rounding(distances: Floats, values: Floats, tied: Mask, precision: float) -> Floats:
    """Return the least noise that the samples up to each one can have."""
    rises = np.abs(values - values[0])
    own = np.maximum(precision * np.abs(values), rounding_grain(values))
    # If a step changed nothing, what it should have changed is below the function's resolution.
    dead = np.where(np.logical_and.accumulate(tied[1:]), distances[1:, None], 0.0).max(axis=0)
    first = (rises > 0).argmax(axis=0)
    hidden = rises[first, np.arange(len(first))] * np.nan_to_num(dead / distances[first])
    return np.maximum.accumulate(ROUNDING * np.maximum(own, hidden) + 0.3 * EPSILON * rises)


def _noise(residuals: Floats, spare: Floats) -> tuple[Floats, Floats]:
    """Return each output's likely noise, and a level that it is unlikely to exceed."""
    luck = np.where(spare >= 2, _LUCK ** (1 / spare), np.inf)
    ceilings = np.nan_to_num(residuals * luck, nan=np.inf, posinf=np.inf)
    ceilings, luck = (each.reshape(-1, residuals.shape[2]) for each in (ceilings, luck))
    best = ceilings.argmin(axis=0), np.arange(residuals.shape[2])
    known = np.isfinite(ceilings[best])
    # With nothing to go by, all that a straight line leaves over may be noise.
    fallback = residuals[-1, 1]
    noise = np.where(known, ceilings[best] / np.sqrt(luck[best]), fallback)
    return noise, np.where(known, ceilings[best], fallback)
