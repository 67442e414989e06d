"""Examine a point through a quadratic model built from nearby values or gradients.

Solvers stop on saddles, inflections, kinks and slow valleys as readily as on minima. The model
gives a Newton step, which polishes a true minimum and exposes a false one, and the direction of
least curvature, along which any doubt is settled.
"""

import enum
from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats
from parglob.local.bowl import Bowl
from parglob.local.probe import Asking, Probe
from parglob.local.slopes import offset_pair, parabola
from parglob.local.tally import Spot
from parglob.problem.evaluation import GRADIENT, Reading

_STEP = 1e-5
#: The model is compared with the function this many steps away.
_CHECK_STEPS = 20
#: Curvature below this share of the largest is within the error of the mixed differences.
_SOFT = 1e-4
#: Three Newton steps reach the bottom of a quartic, and pass the flat spot of a cubic.
_NEWTON_MULTIPLES = np.array([1.0, 0.3, 3.0, 10.0])
#: A bowl is stored with its minimum and travels with later searches, at n^2 numbers.
_LARGEST_BOWL = 20


class Shape(enum.Enum):
    """What the function does around a point."""

    BOWL = "curves up in every free direction"
    SLOPE = "has a lower point nearby"
    SOFT = "hardly curves in some direction"
    ROUGH = "has kinks or noise"
    LEVEL = "does not change at all"
    UNKNOWN = "has infeasible or failed points nearby"


class Examination(NamedTuple):
    """The verdict on a point."""

    shape: Shape
    #: The lowest point seen.
    spot: Spot
    #: Differences of value below this mean nothing here.
    noise: float = 0.0
    #: Rows of unit vectors along which the curvature is negligible, least first.
    soft: Floats | None = None
    #: Whether an evaluation failed nearby, as at the edge of the region where a model is defined.
    failed: bool = False
    bowl: Bowl | None = None


def examine(probe: Probe, spot: Spot, mixed: bool) -> Asking[Examination]:
    """Classify ``spot`` by values. Without ``mixed`` derivatives the cost is linear, not square."""
    stencil = _Stencil(probe, spot)
    near, far, units, rounding = stencil.near, stencil.far, stencil.units, stencil.rounding
    found = yield from probe.values(
        spot.point + np.vstack([units * near[:, None], units * far[:, None]])
    )
    if found.violations.any():
        return Examination(Shape.UNKNOWN, spot, failed=bool(np.isinf(found.values).any()))
    rises = (found.values - spot.value).reshape(2, -1)
    if np.abs(rises).max() <= rounding:
        return Examination(Shape.LEVEL, spot, rounding)
    stencil_best = found.best()
    slopes, curvatures = parabola(near, far, rises[0], rises[1])
    hessian = np.diag(curvatures)
    free = np.flatnonzero(~stencil.pressed(slopes, curvatures))
    if mixed and len(free) > 1:
        first, second = (free[each] for each in np.triu_indices(len(free), 1))
        shifts = units * near[:, None]
        corners = yield from probe.values(spot.point + shifts[first] + shifts[second])
        if corners.violations.any():
            return Examination(Shape.UNKNOWN, spot)
        excess = corners.values - spot.value - rises[0, first] - rises[0, second]
        hessian[first, second] = hessian[second, first] = excess / (near[first] * near[second])
        stencil_best = min(stencil_best, corners.best(), key=lambda each: each.rank)
    model = _Model(stencil, slopes, hessian)
    return (yield from _test(probe, spot, model, stencil_best, float(np.abs(rises).max())))


def examine_by_slopes(probe: Probe, spot: Spot) -> Asking[Examination]:
    """Classify ``spot`` by n + 1 of the user's gradients, on a problem without constraints.

    Gradients are blind to steps and noise, so only a bowl or a lower point is to be believed.
    """
    stencil, space = _Stencil(probe, spot), probe.space
    points = spot.point + np.vstack([np.zeros(space.size), stencil.units * stencil.near[:, None]])
    found = yield from probe.values(points, [GRADIENT] * len(points))
    if any(type(answer) is not Reading for answer in found.answers):
        return Examination(Shape.UNKNOWN, spot)
    slopes = np.array(
        [
            probe.problem.sign * space.scale_slopes(answer.gradient, point)[probe.axes]
            for answer, point in zip(found.answers, points, strict=True)
        ]
    )
    changes = (slopes[1:] - slopes[0]) / stencil.near[:, None]
    model = _Model(stencil, slopes[0], (changes + changes.T) / 2)
    return (yield from _test(probe, spot, model, spot, 0.0))


class _Stencil:
    """The small steps from a spot along each continuous axis."""

    def __init__(self, probe: Probe, spot: Spot) -> None:
        space, axes = probe.space, probe.axes
        self.centre, self.axes = spot.point, axes
        steps = np.maximum(_STEP * space.fineness(spot.point), 1e4 * space.resolution)
        self.steps = (steps.clip(max=0.1) * space.stretch(spot.point))[axes]
        lower, upper = space.lower[axes], space.upper[axes]
        self.near, self.far = offset_pair(spot.point[axes], self.steps, lower, upper)
        self.walls = np.where(self.near > 0, lower, upper)
        self.units = np.eye(space.size)[axes]
        self.rounding = 8 * float(np.spacing(abs(spot.value)))

    def pressed(self, slopes: Floats, curvatures: Floats) -> np.ndarray:
        """A bound holds a variable when the slope, not just the curvature, presses it there."""
        near = self.near
        bend = np.abs(curvatures) * near**2 / 4
        return (self.far * near > 0) & (slopes * near > bend + self.rounding)


class _Model:
    """The quadratic through a stencil, in the directions that no bound holds."""

    def __init__(self, stencil: _Stencil, slopes: Floats, hessian: Floats) -> None:
        pressed, rounding = stencil.pressed(slopes, hessian.diagonal()), stencil.rounding
        self.base, self.rounding = stencil.centre.copy(), rounding
        self.base[stencil.axes[pressed]] = stencil.walls[pressed]
        self._bowl = (slopes * pressed, hessian) if len(slopes) == len(self.base) else None
        free = np.flatnonzero(~pressed)
        slopes, steps = slopes[free], stencil.steps[free]
        # In units of the steps, where rounding errors are the same in every direction.
        scaled = hessian[np.ix_(free, free)] * np.outer(steps, steps)
        self.curvatures, vectors = np.linalg.eigh(scaled)
        self.directions = np.zeros((len(free), len(self.base)))
        self.directions[:, stencil.axes[free]] = vectors.T * steps
        self.largest = float(np.abs(self.curvatures).max(initial=0.0))
        self.is_soft = self.curvatures < max(_SOFT * self.largest, 10 * rounding)
        firm = self.curvatures > max(1e-12 * self.largest, rounding)
        lengths = -(vectors.T @ (slopes * steps))[firm] / self.curvatures[firm]
        self.newton = lengths @ self.directions[firm]
        self.newton_steps = float(np.linalg.norm(lengths))

    def bowl(self, bottom: Spot) -> Bowl | None:
        if self._bowl is None or len(self.base) > _LARGEST_BOWL:
            return None
        return Bowl(bottom, *self._bowl)

    @property
    def soft(self) -> Floats:
        """Return orthonormal rows that span the soft directions, or else the softest one."""
        count = max(int(self.is_soft.sum()), 1)
        return np.linalg.qr(self.directions[:count].T)[0].T


def _test(
    probe: Probe, spot: Spot, model: _Model, stencil_best: Spot, roughness: float
) -> Asking[Examination]:
    multiples = _NEWTON_MULTIPLES[: None if model.newton_steps > 1 else 1]
    checks = _CHECK_STEPS * np.vstack([model.directions[:1], -model.directions[:1]])
    trials = model.base + np.vstack([multiples[:, None] * model.newton, checks])
    found = yield from probe.values(probe.space.clip(trials))
    polished = found.spot(0) if found.spot(0).rank < spot.rank else spot
    lowest = min(polished, found.best(), stencil_best, key=lambda each: each.rank)
    noise = model.rounding + 1e-6 * model.largest

    rough = False
    if len(checks):
        rise = found.values[-2:].max() - spot.value
        predicted = model.curvatures[0] * _CHECK_STEPS**2 / 2
        # Kinks and noise look far more curved from close by than they prove to be.
        rough = not model.is_soft[0] and rise < predicted / 3
        steeper = rise > 3 * predicted
    settled = polished if model.newton_steps <= 3 else spot
    if rough:
        return Examination(Shape.ROUGH, lowest, roughness, model.soft)
    if lowest.value < settled.value - noise:
        return Examination(Shape.SLOPE, lowest)
    if len(checks) and (model.is_soft[0] or steeper or model.newton_steps > 3):
        return Examination(Shape.SOFT, lowest, noise, model.soft)
    return Examination(Shape.BOWL, lowest, noise, bowl=model.bowl(lowest))
