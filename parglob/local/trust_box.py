"""BFGS with a rectangular trust region (Voglis, 2010, chapter 4).

A box that meets the bounds is still a box, so the bounds cost nothing more. The model is minimised
in it along a dogleg path, which is DOGBOX, or exactly as a box-constrained QP.
"""

from dataclasses import dataclass

import numpy as np

from parglob.arrays import Floats
from parglob.local.contract import Leg
from parglob.local.probe import Asking, Probe
from parglob.local.quadratic import minimise_in_box
from parglob.local.quasi_newton import Model, quasi_newton, stepped
from parglob.local.tally import Spot


@dataclass(frozen=True)
class TrustBox:
    exact: bool
    takes_constraints = False

    def __call__(self, probe: Probe, leg: Leg) -> Asking[Spot]:
        return quasi_newton(probe, leg, _Region(probe, leg.step, self.exact))


@dataclass
class _Region:
    probe: Probe
    radius: float
    exact: bool

    def move(self, model: Model, blur: float) -> Asking[Spot | None]:
        while True:
            lower = np.maximum(model.lower, -self.radius)
            upper = np.minimum(model.upper, self.radius)
            if self.exact:
                step = minimise_in_box(model.hessian, model.gradient, lower, upper)
            else:
                step = dogleg(model, lower, upper)
            length, promised = float(np.abs(step).max()), model.fall(step)
            meets_bound = ((step == model.lower) | (step == model.upper)) & (step != 0)
            if not promised > 0 or (length < blur and not meets_bound.any()):
                return None
            spot = (yield from self.probe.values(stepped(self.probe, model, step[None]))).spot(0)
            ratio = (model.spot.value - spot.value) / promised
            if ratio < 0.25:
                self.radius = length / 4
            elif ratio > 0.75 and length > 0.99 * self.radius:
                self.radius *= 2
            if ratio > 1e-4:
                return spot


def dogleg(model: Model, lower: Floats, upper: Floats) -> Floats:
    """Go down the slope to the model's lowest point or the box, and then towards Newton's step."""
    free, step = model.free, np.zeros(len(lower))
    if not model.gradient[free].any():
        return step
    newton = step.copy()
    newton[free] = -np.linalg.solve(model.hessian[np.ix_(free, free)], model.gradient[free])
    if ((lower <= newton) & (newton <= upper)).all():
        return newton
    downhill = -model.gradient * free / np.abs(model.gradient[free]).max()
    cauchy = downhill * -(model.gradient @ downhill) / (downhill @ model.hessian @ downhill)
    return _towards(_towards(step, cauchy, lower, upper), newton, lower, upper)


def _towards(start: Floats, goal: Floats, lower: Floats, upper: Floats) -> Floats:
    edge = np.clip(goal, lower, upper)
    shares = np.divide(edge - start, goal - start, out=np.ones(len(goal)), where=edge != goal)
    share = shares.min()
    return np.where(shares == share, edge, np.clip(start + share * (goal - start), lower, upper))
