"""Variable neighbourhood search (Liberti and Maculan, eds., 2006, chapters 6 and 8).

Shake the best point within the k-th neighbourhood and descend. Success returns to the first
neighbourhood, and failure moves on to the next. The k-th is the box that reaches k / kmax of the
way to each bound. Every other round moves only a few of the variables, as chapter 6's L1 shapes
do, since a shake of all of many variables spoils more than it mends.
"""

import numpy as np

from parglob import checks
from parglob.arrays import Floats
from parglob.search.methods.seeker import Seeker
from parglob.search.methods.strands import Strand, slide, together


class VariableNeighbourhood(Seeker):
    def __init__(self, neighbourhoods: int = 15) -> None:
        self._count = checks.whole(neighbourhoods, "options", "neighbourhoods")

    def explore(self) -> Strand[None]:
        self._failures = 0
        yield from together(self._shaker() for _ in range(2 * self.width - 1))

    def _shaker(self) -> Strand[None]:
        search = self.search
        while True:
            home = search.best
            rounds, index = divmod(self._failures, self._count)
            self._failures += 1
            reach = (index + 1) / self._count
            if home is None:
                yield from slide(search.sample(1)[0], 0.1)
                continue
            start = self._shaken(home.point, reach, few=rounds % 2 == 1)
            end = yield from slide(start, reach / 10, home)
            if search.best and end.rank <= search.best.rank and search.improves_on(home):
                # Stay with the shape that has worked.
                self._failures = rounds % 2 * self._count

    def _shaken(self, home: Floats, reach: float, few: bool) -> Floats:
        rng, size = self.search.rng, len(home)
        shift = reach * (rng.random(size) - home)
        if few:
            shift[rng.permutation(size)[rng.geometric(0.6) :]] = 0.0
        return np.asarray(home + shift)
