"""A quasi-Newton descent that keeps to the basin in which it starts.

A line search takes any long step that lands lower, and so leaves shallow basins, which are the ones
that a search for all minima must not lose. Here BFGS steps stay within a trust region that at most
doubles (the dogleg method; Nocedal and Wright, 2006, section 4.1). The descent ends one Newton step
short of the minimum, because the examination that follows takes that step anyway.
"""

import numpy as np

from parglob.arrays import Floats
from parglob.local.contract import Leg
from parglob.local.probe import Asking, Probe
from parglob.local.slopes import Differentiator
from parglob.local.tally import Spot

_CLOSE = 1e-5
_LONGEST = 0.25
_STEPS_A_VARIABLE = 30


def creep(probe: Probe, leg: Leg) -> Asking[Spot]:
    """A solver for problems with bounds alone."""
    space, axes = probe.space, probe.axes
    lower, upper = space.lower[axes], space.upper[axes]
    differentiator = Differentiator(probe, leg.start)
    site = yield from differentiator.value_and_slopes(leg.start)
    if site.slopes is None or (leg.far_enough and leg.far_enough(site.spot)):
        return site.spot
    # Slopes are in units of the first, whose square might overflow or vanish.
    unit = float(np.abs(site.slopes).max()) or 1.0
    spot, slopes = site.spot, site.slopes[0] / unit
    evaluate = differentiator.value_and_slopes if probe.rules.eager else differentiator.value
    radius, model = leg.step, _Model(len(axes), float(np.linalg.norm(slopes)) / leg.step)
    for _ in range(_STEPS_A_VARIABLE * (len(axes) + 1)):
        place = spot.point[axes]
        held = np.where(slopes > 0, place <= lower, place >= upper)
        step = model.dogleg(slopes, ~held, radius)
        if not (np.abs(step) > _CLOSE * space.fineness(spot.point)[axes]).any():
            break
        point = spot.point.copy()
        point[axes] = np.minimum(np.maximum(place + step, lower), upper)
        step = point[axes] - place
        length, expected = float(np.linalg.norm(step)), float(slopes @ step)
        site = yield from evaluate(point)
        change = (site.spot.value - spot.value) / unit
        if change >= 0:
            # The bottom of the parabola along the step, but no drastic cut.
            share = expected / (2 * (expected - change)) if expected < 0 else 0.5
            radius = length * max(share, 0.1)
            continue
        spot = site.spot
        if leg.far_enough and leg.far_enough(spot):
            break
        if site.slopes is None:
            site = yield from differentiator.slopes(site)
        assert site.slopes is not None
        model.update(step, site.slopes[0] / unit - slopes)
        slopes = site.slopes[0] / unit
        radius = min(max(radius, 2 * length), _LONGEST) if change < 0.25 * expected else radius
    return spot


class _Model:
    """A positive definite estimate of the Hessian."""

    def __init__(self, size: int, curvature: float) -> None:
        self._hessian = curvature * np.eye(size)
        self._is_guess = True

    def dogleg(self, slopes: Floats, free: np.ndarray, radius: float) -> Floats:
        """Return a step of the ``free`` variables that is no longer than ``radius``."""
        step, down = np.zeros(len(slopes)), -slopes[free]
        hessian = self._hessian if free.all() else self._hessian[np.ix_(free, free)]
        bend = float(down @ hessian @ down)
        if not 0 < bend < np.inf:
            return step
        try:
            newton = np.linalg.solve(hessian, down)
        except np.linalg.LinAlgError:
            return step
        cauchy = down * (down @ down / bend)
        room = radius**2 - cauchy @ cauchy
        if newton @ newton <= radius**2:
            step[free] = newton
        elif room <= 0:
            step[free] = down * (radius / np.linalg.norm(down))
        else:
            turn = newton - cauchy
            along = cauchy @ turn
            step[free] = cauchy + turn * room / (along + np.sqrt(along**2 + room * (turn @ turn)))
        return step

    def update(self, step: Floats, change: Floats) -> None:
        """Learn from the ``change`` of the slopes over a ``step``."""
        bend = float(step @ change)
        if bend <= 1e-6 * np.linalg.norm(step) * np.linalg.norm(change):
            self._hessian /= 3  # The ground curves down, so longer steps are due.
            return
        if self._is_guess:
            self._hessian = np.eye(len(step)) * (np.linalg.norm(change) / np.linalg.norm(step))
            self._is_guess = False
        image = self._hessian @ step
        self._hessian += np.outer(change, change / bend) - np.outer(image, image / (step @ image))
