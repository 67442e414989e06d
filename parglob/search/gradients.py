"""The task that gives a method the gradients at points that it has evaluated."""

import contextlib
from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.local.probe import Asking, Probe, Spent
from parglob.local.slopes import Differentiator, Site
from parglob.local.tally import Spot, Tally
from parglob.search.rounds import Rounds, Script
from parglob.search.tasks import SearchWork
from parglob_scheduler import record


@record("sloped")
class Sloped(NamedTuple):
    points: Floats
    values: Floats
    #: Zero where unknown, and along integer variables.
    slopes: Floats
    tally: Tally


@record("slope")
class Slope(NamedTuple):
    """Take the gradient at each evaluated point, after moving it downhill ``moves`` times."""

    points: Floats
    values: Floats
    moves: int
    #: The length of the first move.
    step: float
    allowance: int

    def run(self, work: SearchWork, probe: Probe) -> Asking[Sloped]:
        points, values, slopes = self.points.copy(), self.values.copy(), np.zeros_like(self.points)
        with contextlib.suppress(Spent):
            for row in range(len(points) if len(probe.axes) else 0):
                site = yield from self._move(probe, Spot(points[row], float(values[row])))
                if site.slopes is not None:
                    points[row], values[row] = site.spot.point, site.spot.value
                    slopes[row, probe.axes] = site.slopes[0]
        return Sloped(points, values, slopes, probe.tally)

    def _move(self, probe: Probe, spot: Spot) -> Asking[Site]:
        differentiator, step = Differentiator(probe, spot.point), self.step
        if probe.problem.conditions:  # Their margins were not kept.
            site = yield from differentiator.value_and_slopes(spot.point)
        else:
            site = yield from differentiator.slopes(Site(spot, np.array([spot.value])))
        for _ in range(self.moves):
            if site.slopes is None or not (length := np.linalg.norm(site.slopes[0])):
                break
            point = site.spot.point.copy()
            point[probe.axes] -= step * site.slopes[0] / length
            trial = yield from differentiator.value(probe.space.clip(point))
            if trial.spot.rank < site.spot.rank:
                site = yield from differentiator.slopes(trial)
            else:
                step /= 3
        return site


def slope_cost(size: int) -> int:
    """Return the most evaluations that one gradient can take."""
    return 2 * (size + 1)


def slopes_at(
    rounds: Rounds, indices: Indices, moves: int = 0, step: float = 0.0
) -> Script[tuple[Floats, Floats, Floats]]:
    """Return the points, values and gradients of points of the sample, after any moves."""
    search, points, values = rounds.search, rounds.sample.points, rounds.sample.values
    if not len(indices):
        return points[:0], values[:0], points[:0]

    def make(rows: slice) -> Slope | None:
        chosen = indices[rows]
        allowance = min(search.budget.free, len(chosen) * (moves + 1) * slope_cost(search.size))
        return Slope(points[chosen], values[chosen], moves, step, allowance) if allowance else None

    batch = yield from rounds.carry_out(len(indices), make)
    return batch.joined("points"), batch.joined("values"), batch.joined("slopes")
