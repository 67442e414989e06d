"""Start filters that learn how far minima attract, and ask the gradient which way a point goes.

Both are from Voglis (2010). Without ``jac``, each gradient costs n evaluations.
"""

import math
from functools import partial

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.search.catalogue import Entry
from parglob.search.gradients import slopes_at
from parglob.search.rounds import Rounds, Script
from parglob.search.tasks import Descend


class _Attraction(Rounds):
    """Small rounds, since each point is judged by what the last ones have shown."""

    growth = 0.2

    def usual_first_round(self) -> int:
        return 50

    def prepare(self, task: Descend) -> Descend:
        # Their picture of a basin as one piece about its minimum needs a search that stays in it.
        return super().prepare(task)._replace(cautious=True)

    def sloped(self, fresh: Indices) -> Script[tuple[Floats, Floats]]:
        points, _, slopes = yield from slopes_at(self, fresh[self.sample.values[fresh] < np.inf])
        return points, slopes

    def nearest_minimum(self, point: Floats) -> tuple[Entry | None, Floats]:
        """Return the nearest known minimum and the way to it."""
        nearby = self.search.catalogue.nearest(point, 4)
        entry = min(nearby, key=lambda each: math.dist(each.spot.point, point), default=None)
        return entry, (entry.spot.point if entry else point) - point


class Adapt(_Attraction):
    """Chapter 8: a point starts with the estimated probability that it is in no known basin."""

    def set_up(self) -> None:
        #: For each minimum: its farthest start so far, and the points taken to be in its basin.
        self._reach: dict[Entry, float] = {}
        self._members: dict[Entry, int] = {}

    def explore(self, fresh: Indices) -> Script[None]:
        for point, slopes in zip(*(yield from self.sloped(fresh)), strict=True):
            entry, way = self.nearest_minimum(point)
            if entry not in self._reach or self.search.rng.random() < adapt_chance(
                way, slopes, self._reach[entry], self._members[entry]
            ):
                yield from self.descend(point, 0.02, partial(self._assign, point))
            else:
                self._assign(point, entry)

    def _assign(self, point: Floats, entry: Entry | None) -> None:
        if entry is not None:
            distance = math.dist(point, entry.spot.point)
            self._reach[entry] = max(self._reach.get(entry, 0.0), distance)
            self._members[entry] = self._members.get(entry, 0) + 1


def adapt_chance(way: Floats, slopes: Floats, reach: float, members: int) -> float:
    """Return equation 8.7 with 8.12, for a point whose ``way`` leads to the nearest minimum."""
    distance, descent = float(np.linalg.norm(way)), float(way @ slopes)
    if distance >= reach or descent >= 0:
        return 1.0
    share = distance / reach
    cosine = descent / (distance * math.hypot(*slopes))
    return share * math.exp(-((members * (share - 1)) ** 2)) * (1 + cosine)


class TypicalDistance(_Attraction):
    """Algorithm 7.18: no start near a minimum or another start, if the ground between curves up.

    Near a start means within the mean length of the searches so far. Near a minimum means within
    the least distance between two minima, or that mean length until there are two.
    """

    #: Points are compared with the other starts of their round only, so rounds must stay small.
    _LARGEST_ROUND = 200

    def round_size(self) -> int:
        usual = super().round_size()
        return min(usual, self._LARGEST_ROUND) if self.drawn else usual

    def set_up(self) -> None:
        self._travelled, self._searches, self._closest = 0.0, 0, math.inf

    def explore(self, fresh: Indices) -> Script[None]:
        points, slopes = yield from self.sloped(fresh)
        started = np.zeros(len(points), dtype=bool)
        for row, point in enumerate(points):
            typical = self._travelled / max(self._searches, 1)
            way = self.nearest_minimum(point)[1]
            near = typical if self._closest == math.inf else self._closest
            if np.linalg.norm(way) < near and way @ slopes[row] < 0:
                continue
            shifts = point - points[started]
            curves_up = (shifts * (slopes[row] - slopes[started])).sum(axis=1) > 0
            if not (curves_up & (np.linalg.norm(shifts, axis=1) < typical)).any():
                started[row] = True
                yield from self.descend(point, 0.02, partial(self._measure, point))

    def _measure(self, start: Floats, entry: Entry | None) -> None:
        if entry is None:
            return
        end = entry.spot.point
        self._travelled += math.dist(start, end)
        self._searches += 1
        for other in self.search.catalogue.nearest(end, 3) if entry.hits == 1 else ():
            if other is not entry:
                self._closest = min(self._closest, math.dist(other.spot.point, end))
