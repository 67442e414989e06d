"""Examine a point through a quadratic model built from nearby values.

Solvers stop on saddles, inflections, kinks and slow valleys as readily as on minima. The model
gives a Newton step, which polishes a true minimum and exposes a false one, and the direction of
least curvature, along which any doubt is settled.
"""

import enum
from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.local.probe import Asking, Probe
from parglob.local.slopes import offset_pair, parabola
from parglob.local.tally import Spot

_STEP = 1e-5
#: The model is compared with the function this many steps away.
_CHECK_STEPS = 20
#: Curvature below this share of the largest is within the error of the mixed differences.
_SOFT = 1e-4
#: Three Newton steps reach the bottom of a quartic, and pass the flat spot of a cubic.
_NEWTON_MULTIPLES = np.array([1.0, 0.3, 3.0, 10.0])


class Shape(enum.Enum):
    BOWL = "curves up in every free direction"
    SLOPE = "has a lower point nearby"
    SOFT = "hardly curves in some direction"
    ROUGH = "has kinks or noise"
    LEVEL = "does not change at all"
    UNKNOWN = "has infeasible or failed points nearby"


class Examination(NamedTuple):
    shape: Shape
    #: The lowest point seen.
    spot: Spot
    #: Differences of value below this mean nothing here.
    noise: float = 0.0
    #: Rows of unit vectors along which the curvature is negligible, least first.
    soft: Floats | None = None
    #: Whether an evaluation failed nearby, as at the edge of the region where a model is defined.
    failed: bool = False


def examine(probe: Probe, spot: Spot, mixed: bool) -> Asking[Examination]:
    """Classify ``spot``. Without ``mixed`` derivatives the cost is linear in the dimension."""
    space, axes, centre = probe.space, probe.axes, spot.point
    steps = np.maximum(_STEP * space.fineness(centre), 1e4 * space.resolution)[axes].clip(max=0.1)
    near, far = offset_pair(centre[axes], steps, space.lower[axes], space.upper[axes])
    units = np.eye(space.size)[axes]
    found = yield from probe.values(
        centre + np.vstack([units * near[:, None], units * far[:, None]])
    )
    if found.violations.any():
        return Examination(Shape.UNKNOWN, spot, failed=bool(np.isinf(found.values).any()))
    rises = (found.values - spot.value).reshape(2, -1)
    rounding = 8 * float(np.spacing(abs(spot.value)))
    if np.abs(rises).max() <= rounding:
        return Examination(Shape.LEVEL, spot, rounding)
    stencil_best = found.best()
    slopes, curvatures = parabola(near, far, rises[0], rises[1])

    # A bound holds a variable when the slope, not just the curvature, presses it there.
    pressed = (far * near > 0) & (slopes * near > np.abs(curvatures) * near**2 / 4 + rounding)
    free = np.flatnonzero(~pressed)
    hessian = np.diag(curvatures[free])
    if mixed and len(free) > 1:
        shifts = units[free] * near[free, None]
        first, second = np.triu_indices(len(free), 1)
        corners = yield from probe.values(centre + shifts[first] + shifts[second])
        if corners.violations.any():
            return Examination(Shape.UNKNOWN, spot)
        excess = corners.values - spot.value - rises[0, free[first]] - rises[0, free[second]]
        hessian[first, second] = excess / (near[free[first]] * near[free[second]])
        hessian[second, first] = hessian[first, second]
        stencil_best = min(stencil_best, corners.best(), key=lambda each: each.rank)

    base = centre.copy()
    base[axes[pressed]] = np.where(near > 0, space.lower[axes], space.upper[axes])[pressed]
    model = _Model(base, axes[free], slopes[free], hessian, steps[free], rounding)
    return (yield from _test(probe, spot, model, stencil_best, float(np.abs(rises).max())))


class _Model:
    def __init__(
        self,
        base: Floats,
        axes: Indices,
        slopes: Floats,
        hessian: Floats,
        steps: Floats,
        rounding: float,
    ) -> None:
        # In units of the steps, where rounding errors are the same in every direction.
        self.curvatures, vectors = np.linalg.eigh(hessian * np.outer(steps, steps))
        self.directions = np.zeros((len(axes), len(base)))
        self.directions[:, axes] = vectors.T * steps
        self.base, self.rounding = base, rounding
        self.largest = float(np.abs(self.curvatures).max(initial=0.0))
        self.is_soft = self.curvatures < max(_SOFT * self.largest, 10 * rounding)
        firm = self.curvatures > max(1e-12 * self.largest, rounding)
        lengths = -(vectors.T @ (slopes * steps))[firm] / self.curvatures[firm]
        self.newton = lengths @ self.directions[firm]
        self.newton_steps = float(np.linalg.norm(lengths))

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
    return Examination(Shape.BOWL, lowest, noise)
