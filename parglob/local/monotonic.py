"""BFGS with a strictly monotonic line search (Voglis, 2010, chapter 11).

Backtracking accepts any lower point, even beyond a ridge. This search lays a grid of steps along
the line, finest near the start, and stops before the first that fails to go on down. So it mostly
ends in the basin that steepest descent would. The grid is one wave.

The thesis ties the grid's length to the size of x. Here it follows the steps that have succeeded,
so that it suits basins of any width.
"""

import math
from dataclasses import dataclass

import numpy as np

from parglob.local.contract import Leg
from parglob.local.probe import Asking, Probe
from parglob.local.quadratic import minimise_in_box
from parglob.local.quasi_newton import Model, quasi_newton, stepped
from parglob.local.tally import Spot

#: The most steps of a grid, and the factor by which the gaps between them grow.
_STEPS, _SPREAD = 4, 1.3
_ARMIJO = 1e-4
#: The first grid's length as a share of the usual first step, and the most that the next can grow.
_FIRST, _GROWTH = 0.1, 1.5
#: The grid grows if the model missed the fall by less than the first share, and shrinks beyond the
#: second. A slope with ripples would otherwise speed the search over their shallow minima.
_GOOD, _POOR = 0.05, 0.15


@dataclass(frozen=True)
class Monotonic:
    takes_constraints = False

    def __call__(self, probe: Probe, leg: Leg) -> Asking[Spot]:
        return quasi_newton(probe, leg, _Grid(probe, _FIRST * leg.step))


@dataclass
class _Grid:
    probe: Probe
    reach: float

    def move(self, model: Model, blur: float) -> Asking[Spot | None]:
        slope = math.hypot(*model.gradient[model.free])
        while slope:
            step = minimise_in_box(model.hessian, model.gradient, model.lower, model.upper)
            if math.hypot(*step) > self.reach:
                # Far from the minimum, damping turns the step towards the slope's own direction.
                damped = model.hessian + np.eye(len(step)) * (slope / self.reach)
                step = minimise_in_box(damped, model.gradient, model.lower, model.upper)
            length = math.hypot(*step)
            if not length >= blur:
                break
            # A step far shorter than those before it is close to the minimum, and needs no grid.
            count = min(math.ceil(2 * _STEPS * length / self.reach), _STEPS)
            shares = (_SPREAD ** np.arange(1, count + 1) - 1) / (_SPREAD**count - 1)
            shares[-1] = 1.0
            found = yield from self.probe.values(stepped(self.probe, model, np.outer(shares, step)))
            values = np.append(model.spot.value, found.values)
            falling = values[1:] < values[:-1]
            falling &= values[1:] <= values[0] + _ARMIJO * shares * (model.gradient @ step)
            taken = count if falling.all() else int(falling.argmin())
            if taken < count:
                self.reach = length * shares[taken] / (1 if taken else 2)
            else:
                promised = model.fall(step)
                miss = abs(values[0] - values[-1] - promised)
                if miss <= _GOOD * promised:
                    self.reach = max(self.reach, _GROWTH * length)
                elif miss > _POOR * promised:
                    self.reach = (self.reach + length) / (2 * _GROWTH)
            if taken:
                return found.spot(taken - 1)
        return None
