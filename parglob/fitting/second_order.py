"""The part of the Hessian that Gauss-Newton leaves out: each residual times its own Hessian."""

import numpy as np

from parglob.arrays import Floats
from parglob.fitting.jacobian import Linear, Lineariser
from parglob.local.probe import Asking

#: Residuals that one wave may bring, so that memory does not grow with the square of the size.
_LARGEST_WAVE = 4_000_000


def by_secant(estimate: Floats, step: Floats, old: Linear, new: Linear) -> Floats:
    """Return ``estimate`` updated for a step, as by Dennis, Gay and Welsch (1981)."""
    residuals = new.sample.residuals[new.rows]
    wanted = new.gradient - np.einsum("ji,i", old.columns[:, new.rows], residuals)
    change = new.gradient - old.gradient
    curvature, present = float(change @ step), abs(float(step @ estimate @ step))
    if present > abs(step @ wanted):  # The term shrinks with the residuals.
        estimate = estimate * (abs(step @ wanted) / present)
    if curvature <= 0:
        return estimate
    miss, change = wanted - estimate @ step, change / curvature
    half = np.outer(miss - (miss @ step) / 2 * change, change)
    updated = estimate + half + half.T
    return updated if np.isfinite(updated).all() else np.zeros_like(estimate)


def by_differences(lineariser: Lineariser, linear: Linear) -> Asking[Floats]:
    """Return the term from n Jacobians if the user has them, else from n(n + 3) / 2 evaluations."""
    point, residuals = linear.sample.spot.point, linear.sample.residuals[linear.rows]
    steps = min(2 * lineariser.level ** (1 / 3), 0.05) * lineariser.lengths(point)
    steps = np.where(point[lineariser.probe.axes] + 2 * steps > lineariser.upper, -steps, steps)
    shifts, size = np.diag(steps), len(steps)
    if lineariser.probe.problem.jac:
        found = yield from lineariser.given(lineariser.moved(point, shifts))
        changes = [(linear.columns if each is None else each) - linear.columns for each in found]
        term = np.array([np.einsum("ji,i", each[:, linear.rows], residuals) for each in changes])
        term /= steps[:, np.newaxis]
        return (term + term.T) / 2
    first, second = np.triu_indices(size)
    points = lineariser.moved(point, np.vstack([shifts, shifts[first] + shifts[second]]))
    wave, rises = max(_LARGEST_WAVE // len(linear.sample.residuals), size), []
    for start in range(0, len(points), wave):
        for each in (yield from lineariser.samples(points[start : start + wave])):
            if each.spot.failed:
                return np.zeros((size, size))
            rises.append(np.einsum("i,i", each.residuals[linear.rows] - residuals, residuals))
    singles, doubles = np.split(np.array(rises), [size])
    term = np.empty((size, size))
    term[first, second] = term[second, first] = doubles - singles[first] - singles[second]
    return term / np.outer(steps, steps)
