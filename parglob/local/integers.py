"""A local search over integer variables, with the continuous ones following.

A point is a minimum when no neighbour is better. Neighbours change one integer by 1, with the
continuous variables optimized again, or two integers by 1 each, which crosses diagonal valleys and
keeps sums constant. The user's function never sees a fractional integer.
"""

import itertools

import numpy as np

from parglob.arrays import Floats
from parglob.local.contract import Ending
from parglob.local.descent import Descent
from parglob.local.probe import Asking, Probe
from parglob.local.tally import Spot

#: Moves of two variables are tried in waves of this many, so that a good one ends the scan early.
_WAVE = 64
#: Up to this many double moves, each gets its continuous variables optimized too.
_FEW = 24


class IntegerDescent:
    """One such search. ``descent`` moves the continuous variables."""

    def __init__(self, probe: Probe, descent: Descent) -> None:
        self._probe = probe
        self._descent = descent
        self._space = probe.space
        self._places = probe.space.free[probe.space.integer]
        self._evaluated: set[bytes] = set()
        self._optimized: set[bytes] = set()
        self._values_seen: list[float] = []

    def run(self, start: Floats, step: float) -> Asking[Ending]:
        here = yield from self._optimize(self._space.snap(start), step)
        self._evaluated.add(here.point.tobytes())
        while not here.failed and (better := (yield from self._improve(here, step))):
            here = better
        ending = yield from self._descent.confirm(here, step)
        if ending.basin and here.value in self._values_seen:
            return Ending(ending.spot, ending.basin._replace(flat=True, tangents=None))
        return ending

    def _improve(self, here: Spot, step: float) -> Asking[Spot | None]:
        count = len(self._places)
        singles = np.vstack([np.eye(count), -np.eye(count)])
        pairs = ((a, b) for a, b in itertools.combinations(range(2 * count), 2) if b - a != count)
        waves = iter(
            lambda: [singles[a] + singles[b] for a, b in itertools.islice(pairs, _WAVE)], []
        )
        for index, moves in enumerate(itertools.chain([singles], map(np.array, waves))):
            neighbours = self._moved(here, moves)
            better = yield from self._best_of(neighbours, here)
            if better:
                better = yield from self._stride_on(here, better)
                return (yield from self._refit(better, step))
            if len(self._probe.axes) and (index == 0 or 2 * count * (count - 1) <= _FEW):
                for point in neighbours:
                    if self._key(point) not in self._optimized:
                        spot = yield from self._optimize(point, step)
                        if spot.rank < here.rank:
                            return spot
        return None

    def _stride_on(self, last: Spot, here: Spot) -> Asking[Spot]:
        """Repeat a good move with doubling length, so that a wide range takes few steps."""
        move = (self._space.to_user(here.point) - self._space.to_user(last.point))[self._places]
        while better := (yield from self._best_of(self._moved(here, move[np.newaxis]), here)):
            here, move = better, 2 * move
        return here

    def _best_of(self, points: Floats, here: Spot) -> Asking[Spot | None]:
        fresh = {point.tobytes(): point for point in points}
        points = np.array([point for key, point in fresh.items() if key not in self._evaluated])
        if not len(points):
            return None
        self._evaluated.update(fresh)
        found = yield from self._probe.values(points)
        best = found.best()
        if best.rank < here.rank:
            return best
        self._values_seen += found.values[found.violations == 0].tolist()
        return None

    def _moved(self, here: Spot, moves: Floats) -> Floats:
        """Return the points reached by adding rows of ``moves`` to the integers, within bounds."""
        x = np.tile(self._space.to_user(here.point), (len(moves), 1))
        x[:, self._places] += moves
        points = np.where(self._space.integer, self._space.to_scaled(x), here.point)
        return points[(points != here.point).any(axis=1)]

    def _refit(self, spot: Spot, step: float) -> Asking[Spot]:
        if not len(self._probe.axes):
            return spot
        return (yield from self._optimize(spot.point, step))

    def _optimize(self, point: Floats, step: float) -> Asking[Spot]:
        self._optimized.add(self._key(point))
        return self._descent.slide(point, step)

    def _key(self, point: Floats) -> bytes:
        return point[self._space.integer].tobytes()
