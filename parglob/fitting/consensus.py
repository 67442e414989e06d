"""Move to where many residuals vanish together, for the price of one small stencil.

The stencil gives a quadratic model of every residual. So the sampling of Fischler and Bolles
(1981), which solves for n rows at a time and sees how many others agree, can run on that model
without evaluating anything. It is exact for polynomials and circles, and a guide for the rest.
"""

from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats
from parglob.fitting.jacobian import Lineariser, Sample
from parglob.local.probe import Asking

_ROUNDS = 2
#: The most sets of rows to solve for, and the most rows on which to judge a step.
_MOST_SETS, _MOST_ROWS = 1000, 400
#: With more parameters, or more residuals in the stencil, than this, the model is linear.
_LARGEST_QUADRATIC, _LARGEST_WAVE = 10, 20_000_000
#: The model errs most on long steps, so the best of each of these shortest shares is tried.
_SHARES = (1.0, 0.5, 0.25, 0.1)


class _Residuals(NamedTuple):
    """Some of the residuals to second order, with the row as the first index."""

    values: Floats
    slopes: Floats
    curvatures: Floats | None

    def at(self, steps: Floats) -> Floats:
        values = self.values + steps @ self.slopes.T
        if self.curvatures is None:
            return values
        products = (steps[:, :, np.newaxis] * steps[:, np.newaxis]).reshape(len(steps), -1)
        return values + products @ self.curvatures.reshape(len(self.values), -1).T / 2


def seek_consensus(
    lineariser: Lineariser, start: Floats, rng: np.random.Generator
) -> Asking[Sample]:
    here = yield from lineariser.sample(start)
    for _ in range(_ROUNDS):
        model = None if here.spot.failed else (yield from _modelled(lineariser, here, rng))
        if model is None:
            break
        place = here.spot.point[lineariser.probe.axes]
        share = (lineariser.keep or 0) / len(here.residuals)
        with np.errstate(all="ignore"):
            steps = _roots(model, share, lineariser.lower - place, lineariser.upper - place, rng)
            if not len(steps):
                break
            steps = _most_agreed(model, share, steps)
        samples = yield from lineariser.samples(lineariser.moved(here.spot.point, steps))
        best = min(samples, key=lambda each: each.spot.rank)
        if best.spot.rank >= here.spot.rank:
            break
        here = best
    return here


def _modelled(
    lineariser: Lineariser, here: Sample, rng: np.random.Generator
) -> Asking[_Residuals | None]:
    point, count = here.spot.point, len(here.residuals)
    steps = np.clip(lineariser.magnitudes(point) / 100, 1e-5, 1e-3)
    steps = np.where(point[lineariser.probe.axes] > 0.5, -steps, steps)
    size, shifts = len(steps), np.diag(steps)
    first, second = np.triu_indices(size)
    if size <= _LARGEST_QUADRATIC and len(first) * count <= _LARGEST_WAVE:
        shifts = np.vstack([shifts, shifts[first] + shifts[second]])
    samples = yield from lineariser.samples(lineariser.moved(point, shifts))
    if any(each.spot.failed for each in samples):
        return None
    rows = rng.choice(count, min(count, _MOST_ROWS), replace=False)
    values = here.residuals[rows]
    rises = np.array([each.residuals[rows] - values for each in samples]).T
    if len(shifts) == size:
        return _Residuals(values, rises / steps, None)
    curvatures = np.empty((len(rows), size, size))
    excess = rises[:, size:] - rises[:, first] - rises[:, second]
    curvatures[:, first, second] = excess / (steps[first] * steps[second])
    curvatures[:, second, first] = curvatures[:, first, second]
    slopes = rises[:, :size] / steps - curvatures.diagonal(axis1=1, axis2=2) * steps / 2
    return _Residuals(values, slopes, curvatures)


def _roots(
    model: _Residuals, share: float, lower: Floats, upper: Floats, rng: np.random.Generator
) -> Floats:
    """Return, for random sets of n rows, the steps at which the model makes them zero."""
    count, size = model.slopes.shape
    # Enough that some of the sets are likely to hold no outlier.
    wanted = int(min(20 / max(share**size, 1e-9), _MOST_SETS, 400_000 / size**2 + 1))
    sets = np.sort(rng.integers(count, size=(wanted, size)), axis=1)
    sets = sets[(np.diff(sets, axis=1) > 0).all(axis=1)]
    # The nudge keeps the solve from refusing the whole stack for one singular system.
    nudge = (1e-14 * np.abs(model.slopes).max(axis=0) + 1e-150) * rng.standard_normal((size, size))
    values, slopes = model.values[sets], model.slopes[sets] + nudge
    curvatures = None if model.curvatures is None else model.curvatures[sets]
    steps, turns = np.zeros(sets.shape), np.zeros(slopes.shape)
    for iteration in range(1 if curvatures is None else 3):  # Newton's method.
        if iteration:
            assert curvatures is not None
            turns = np.einsum("sijk,sk->sij", curvatures, steps)
        misses = values + np.einsum("sij,sj->si", slopes + turns / 2, steps)
        try:
            steps = steps - np.linalg.solve(slopes + turns, misses[..., np.newaxis])[..., 0]
        except np.linalg.LinAlgError:
            return steps[:0]
        steps = np.clip(steps, lower, upper)
    return steps[np.isfinite(steps).all(axis=1)]


def _most_agreed(model: _Residuals, share: float, steps: Floats) -> Floats:
    count, size = model.slopes.shape
    keep = min(max(round(share * count), size + 1), count)
    steps = steps[np.argsort(np.abs(steps).max(axis=1), kind="stable")]
    sums = np.partition(model.at(steps) ** 2, keep - 1, axis=1)[:, :keep].sum(axis=1)
    return steps[np.unique([sums[: 1 + int(part * len(steps))].argmin() for part in _SHARES])]
