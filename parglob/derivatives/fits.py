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
_STRAIGHT = 1e-3


class Fit(NamedTuple):
    """Each field has an entry for each output."""

    value: Floats
    error: Floats
    #: The half-width of the narrowest window that does about as well as the best.
    reach: Floats
    noise: Floats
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
    fits = _Fits(offsets, values, derivative, precision, grain)
    near = fits.choose(np.zeros(values.shape[1]))
    if not (near.bend < _STRAIGHT).any():
        return near
    far = fits.choose(30 * near.reach)
    return Fit(*np.where(fits.is_one_tooth(near, far), far, near))


class _Fits:
    """Every fit to the samples. Arrays have the axes window, degree and output."""

    def __init__(
        self, offsets: Floats, values: Floats, derivative: int, precision: float, grain: float
    ) -> None:
        self._derivative = derivative
        self._distances = distances = np.abs(offsets)
        ends = np.flatnonzero(np.append(distances[1:] > 1.001 * distances[:-1], True))
        self._ends = ends = ends[ends + 1 >= least_samples(derivative)]
        inside, widths = np.arange(len(offsets)) <= ends[:, None], distances[ends]
        basis, slopes = _orthogonal_polynomials(offsets / widths[:, None], inside, derivative)

        rises = values - values[0]
        self._change = np.maximum.accumulate(np.abs(rises))[ends, None]
        unit = np.where(self._change > 0, self._change, 1.0)  # So that no square overflows.
        coefficients, squares = _project(basis, rises * inside[:, :, None] / unit)
        stretch = widths[:, None, None] ** -float(derivative)
        self._estimates = (slopes[:, :, None] * coefficients).cumsum(axis=1) * unit * stretch
        self._gains = np.sqrt((slopes**2).cumsum(axis=1))[:, :, None] * stretch
        self._left = np.sqrt(squares) * unit
        self._spare = ends[:, None, None] - np.arange(basis.shape[1])[:, None]

        self._tied = rises == 0
        self._rounding = _rounding(distances, values, precision)[ends, None]
        # The function may round its argument, and on a few samples that can look smooth.
        self._wobble = grain * np.abs(rises[1] / offsets[1])
        # Where the shortest steps changed nothing, the noise is no more than the least change.
        least_rise = np.where(self._tied, np.inf, np.abs(rises)).min(axis=0)
        self._most_noise = np.where(self._tied[:5].all(axis=0), least_rise, np.inf)

    def choose(self, blind: Floats) -> Fit:
        """Return the best fits, judging noise by the samples beyond ``blind`` only."""
        noise, ceiling = self._noise(blind)
        estimates, gains, rounding = self._estimates, self._gains, self._rounding
        first, end = self._derivative, estimates.shape[1] - 2
        low, middle, high = (np.s_[:, first + more : end + more] for more in range(3))
        residuals = self._left[high] / np.sqrt(self._spare[high])
        level = np.maximum(np.maximum(noise, rounding), residuals)
        shift = np.abs(estimates[high] - estimates[low])
        errors = np.maximum(shift, np.abs(estimates[middle] - estimates[low])) + level * gains[high]
        misfit = residuals / np.maximum(np.maximum(2 * ceiling, self._wobble), 4 * rounding)
        misfit = np.where(np.isfinite(errors), np.nan_to_num(misfit), np.inf)
        counts = np.isfinite(misfit) & (misfit <= np.maximum(misfit.min(axis=(0, 1)), 1.0))
        errors = np.where(counts, errors, np.inf)
        # The lower degree is less noisy, so it is kept if noise explains the difference.
        explained = shift <= 2 * level * np.sqrt(gains[high] ** 2 - gains[low] ** 2)
        candidates = np.where(explained, estimates[low], estimates[high])

        outputs = np.arange(len(blind))
        by_window = errors.min(axis=1)
        window = by_window.argmin(axis=0)
        error = by_window[window, outputs]
        narrowest = (by_window <= 1.5 * error).argmax(axis=0)
        change = self._change[narrowest, 0, outputs]
        noisiness = np.fmin(np.maximum(noise, rounding[narrowest, 0, outputs]) / change, 1.0)
        off_line, off_parabola = np.fmax(self._left[narrowest, 1:3, outputs].T / change, noisiness)
        return Fit(
            value=candidates[window, errors.argmin(axis=1)[window, outputs], outputs],
            error=error,
            reach=self._distances[self._ends[narrowest]],
            noise=noise,
            noisiness=noisiness,
            bend=np.minimum(off_line, np.sqrt(off_parabola)),
            excess=noise / np.maximum(rounding[0, 0], np.finfo(float).tiny),
        )

    def is_one_tooth(self, near: Fit, far: Fit) -> Mask:
        """Tell whether the near fit lies on one tooth of a saw, whose trend the far fit has found.

        Where only a part of a function is rounded, or solved to a tolerance, its noise is smooth
        from one jump to the next. A true ripple would bend on the way to its first crest, and a
        kink would never settle round a trend.
        """
        gap, power = np.abs(far.value - near.value), self._derivative
        tooth = (far.noise / gap) ** (1 / power)
        ripple = gap / np.abs(near.value) * np.minimum(near.reach / tooth, 1.0) ** 2
        widths = self._distances[self._ends, None]
        settles = (widths > 30 * tooth) & (self._left[:, power] < 0.03 * gap * widths**power)
        is_clear = (gap > 30 * (far.error + near.error)) & (far.error < 0.1 * np.abs(far.value))
        return is_clear & settles.any(axis=0) & (near.bend < _STRAIGHT * np.minimum(ripple, 1.0))

    def _noise(self, blind: Floats) -> tuple[Floats, Floats]:
        """Return each output's likely noise, and a level that it is unlikely to exceed."""
        # Values that rounding has made equal would pass for an absence of noise.
        ignored = self._tied | (self._distances[:, None] <= blind)
        spare = self._spare + 1 - ignored.cumsum(axis=0)[self._ends, None]
        levels = np.maximum(self._left / np.sqrt(spare), self._rounding)
        luck = _LUCK ** (1 / spare)
        ceilings = np.where((spare >= 2) & np.isfinite(levels), levels * luck, np.inf)
        ceilings, luck = (each.reshape(-1, len(blind)) for each in (ceilings, luck))
        best = ceilings.argmin(axis=0), np.arange(len(blind))
        found = np.array([ceilings[best] / np.sqrt(luck[best]), ceilings[best]])
        # With nothing to go by, all that a straight line leaves over may be noise.
        found = np.where(np.isfinite(found), found, self._left[-1, 1] / np.sqrt(self._spare[-1, 1]))
        noise, ceiling = np.minimum(found, self._most_noise)
        return noise, ceiling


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


def _rounding(distances: Floats, values: Floats, precision: float) -> Floats:
    """Return the least noise that the samples up to each one can have."""
    rises = np.abs(values - values[0])
    own = np.maximum(precision * np.abs(values), rounding_grain(values))
    # If a step changed nothing, what it should have changed is below the function's resolution.
    dead = np.where(np.logical_and.accumulate(rises == 0), distances[:, None], 0.0).max(axis=0)
    first = (rises > 0).argmax(axis=0)
    hidden = rises[first, np.arange(len(first))] * np.nan_to_num(dead / distances[first])
    return np.maximum.accumulate(ROUNDING * np.maximum(own, hidden) + 0.3 * EPSILON * rises)
