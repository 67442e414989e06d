"""A real-coded genetic algorithm, after Voglis (2010), chapter 7.

Parents win tournaments, which unlike his roulette wheel need only ranks. A child lies between
-0.25 and 1.25 of the way from one parent to the other in each variable, and replaces the member at
its place if it is better.
"""

import numpy as np

from parglob import checks
from parglob.arrays import Indices
from parglob.search.methods.population import Evolving, keep_better, ranking
from parglob.search.methods.strands import Strand, evaluate

#: Mutations shrink by a factor of e in so many generations.
_SETTLING = 50


class Genetic(Evolving):
    """``mutation`` is the chance for each variable of a child; by default one in two children."""

    def __init__(self, population: int | None = None, mutation: float | None = None) -> None:
        super().__init__(population)
        self._mutation = (
            None
            if mutation is None
            else checks.positive(mutation, "options", "mutation", at_most=1)
        )

    def usual_size(self) -> int:
        return 40 + 5 * min(self.search.size, 30)

    def step(self, places: Indices) -> Strand[None]:
        members, rng = self.members, self.search.rng
        order = ranking(members)
        winners = order[rng.integers(len(order), size=(2, 2, len(places))).min(axis=0)]
        mothers, fathers = members.points[winners]
        children = mothers + rng.uniform(-0.25, 1.25, mothers.shape) * (fathers - mothers)
        chance, side, draw = rng.random((3, *children.shape))
        shares = 1 - draw ** np.exp(-self.age / _SETTLING)
        mutated = chance < (self._mutation or 0.5 / self.search.size)
        children += mutated * shares * (np.rint(side) - children)
        keep_better(members, places, (yield from evaluate(children)))
