"""The BFGS model, and the loop that the trust-region and monotonic solvers share."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from parglob.arrays import Floats, Mask
from parglob.local.contract import Leg
from parglob.local.probe import Asking, Probe
from parglob.local.slopes import Differentiator, Site
from parglob.local.tally import Spot


class Model(NamedTuple):
    """The function near ``spot``, along the probe's axes. Steps must keep within the limits."""

    spot: Spot
    gradient: Floats
    #: Positive definite.
    hessian: Floats
    lower: Floats
    upper: Floats

    @property
    def free(self) -> Mask:
        """The variables that the slope does not press against a bound."""
        gradient = self.gradient
        return ~(((self.lower >= 0) & (gradient >= 0)) | ((self.upper <= 0) & (gradient <= 0)))

    def fall(self, step: Floats) -> float:
        return -float(step @ (self.gradient + self.hessian @ step / 2))


class Mover(Protocol):
    """Takes a model to a lower point. It keeps what it has learnt of the right length of step."""

    def move(self, model: Model, blur: float) -> Asking[Spot | None]:
        """Return None if no step longer than ``blur`` leads down."""


def quasi_newton(probe: Probe, leg: Leg, mover: Mover) -> Asking[Spot]:
    """Descend by the mover's steps, updating the model after each."""
    axes, space = probe.axes, probe.space
    differentiator = Differentiator(probe, leg.start, central=leg.precise)
    site = yield from differentiator.value_and_slopes(leg.start)
    if site.slopes is None or not site.slopes.any():
        return site.spot
    # In units of the first slope, so that the user's units cannot make the updates overflow.
    unit = math.hypot(*site.slopes[0])
    here, gradient, hessian = site.spot, site.slopes[0] / unit, np.eye(len(axes)) / leg.step
    for iteration in range(200 * (len(axes) + 1)):
        place = here.point[axes]
        limits = space.lower[axes] - place, space.upper[axes] - place
        model = Model(here, gradient * unit, hessian * unit, *limits)
        try:
            there = yield from mover.move(model, differentiator.blur)
        except np.linalg.LinAlgError:  # Rounding has spoilt the model. Another leg starts anew.
            break
        if there is None or (leg.far_enough and leg.far_enough(there)):
            return there or here
        site = yield from differentiator.slopes(Site(there, np.array([there.value])))
        assert site.slopes is not None
        change = site.slopes[0] / unit - gradient
        hessian = _updated(hessian, there.point[axes] - place, change, is_first=not iteration)
        here, gradient = there, site.slopes[0] / unit
    return here


def stepped(probe: Probe, model: Model, steps: Floats) -> Floats:
    """Return the points that rows of steps lead to. A step to a limit ends on the bound exactly."""
    space, axes = probe.space, probe.axes
    points = np.tile(model.spot.point, (len(steps), 1))
    inside = np.where(steps >= model.upper, space.upper[axes], points[:, axes] + steps)
    points[:, axes] = np.where(steps <= model.lower, space.lower[axes], inside)
    return space.clip(points)


def _updated(hessian: Floats, step: Floats, change: Floats, is_first: bool) -> Floats:
    with np.errstate(all="ignore"):
        curvature = step @ change
        if is_first and curvature > 0:
            hessian = np.eye(len(step)) * (curvature / (step @ step))
        image = hessian @ step
        expected = step @ image
        if curvature < 0.2 * expected:  # Powell's damping keeps the model positive definite.
            change = image + (change - image) * (0.8 * expected / (expected - curvature))
            curvature = 0.2 * expected
        updated = hessian + np.outer(change, change / curvature) - np.outer(image, image / expected)
    return updated if np.isfinite(updated).all() else hessian
