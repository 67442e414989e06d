"""Controlled random search (Price, 1983), with the local mutation of Kaelo and Ali (2006).

A trial reflects one member through the centre of the best and n - 1 others, and replaces the worst
member if it is better. If it is not, a second trial is made on the far side of the best.
"""

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.search.methods.population import Evolving, fold, put, ranking
from parglob.search.methods.strands import Strand, evaluate


class ControlledRandom(Evolving):
    """Its one option is ``population``."""

    patience = 30

    def usual_size(self) -> int:
        return 10 * (self.search.size + 1)

    def step(self, places: Indices) -> Strand[None]:
        # A few trials at a time, so that each profits from those before.
        for start in range(0, len(places), 4):
            yield from self._try(len(places[start : start + 4]))

    def _try(self, count: int) -> Strand[None]:
        members, rng = self.members, self.search.rng
        leader, *others = ranking(members).tolist()
        shuffled = rng.permuted(np.tile(others, (count, 1)), axis=1)
        simplices = members.points[shuffled[:, : self.search.size]]
        best = members.points[leader].copy()
        centres = (best + simplices[:, 1:].sum(axis=1)) / simplices.shape[1]
        failures = yield from self._offer(fold(2 * centres - simplices[:, 0]))
        if len(failures):
            yield from self._offer(fold(best + rng.random(failures.shape) * (best - failures)))

    def _offer(self, trials: Floats) -> Strand[Floats]:
        """Return the trials that won no place."""
        members, found = self.members, (yield from evaluate(trials))
        lost = []
        for index in range(len(trials)):
            worst, spot = ranking(members)[-1], found.spot(index)
            if spot.rank < members.spot(worst).rank:
                put(members, worst, spot)
            else:
                lost.append(index)
        return trials[lost]
