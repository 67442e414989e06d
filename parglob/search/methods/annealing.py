"""Simulated annealing with the Metropolis rule, in chains that are cooled together.

A move changes one variable by a Cauchy step, whose scale is steered so that about 40% of that
variable's moves are accepted. The first temperature is the spread of values over the box, so the
function's units do not matter. A frozen run starts again, cooling half as fast.
"""

import math

import numpy as np

from parglob import checks
from parglob.local.tally import Spot
from parglob.search.methods.population import fold, ranking
from parglob.search.methods.seeker import Seeker
from parglob.search.methods.strands import Strand, evaluate, together

#: A run ends at this share of its first temperature, and leaves the rest to the polish.
_FROZEN = 1e-6
_ACCEPTED = 0.4


class Annealing(Seeker):
    """``sweeps`` is the number of moves a variable in which the first run cools."""

    can_collapse = True

    def __init__(self, sweeps: int = 250, chains: int | None = None) -> None:
        self._sweeps = checks.whole(sweeps, "options", "sweeps")
        self._chains = None if chains is None else checks.whole(chains, "options", "chains")

    def explore(self) -> Strand[None]:
        search, moves = self.search, self._sweeps * self.search.size
        chains = self._chains or 2 * self.width - 1
        while True:
            found = yield from evaluate(search.sample(max(10, chains)))
            finite = found.values[np.isfinite(found.values)]
            heat = float(np.median(finite) - finite.min()) if len(finite) else 0.0
            length = max(min(moves, self.left // chains), 10)
            starts = map(found.spot, ranking(found)[:chains])
            yield from together(self._chain(start, heat, length) for start in starts)
            self.counts.collapses += 1
            moves *= 2

    def _chain(self, here: Spot, heat: float, length: int) -> Strand[None]:
        search, rng = self.search, self.search.rng
        scales = np.full(search.size, 0.2)
        for move in range(length):
            axis = move % search.size
            point = here.point.copy()
            point[axis] += scales[axis] * rng.standard_cauchy()
            point = search.problem.space.snap(fold(point))
            there = here
            if point[axis] != here.point[axis]:
                there = (yield from evaluate(point[np.newaxis])).spot(0)
            allowed = -heat * _FROZEN ** (move / length) * math.log(1 - rng.random())
            accepted = there.rank <= (here.violation, here.value + allowed)
            here = there if accepted else here
            scales[axis] = min(scales[axis] * math.exp(0.3 * (accepted - _ACCEPTED)), 0.5)
