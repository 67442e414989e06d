"""The parts that population methods share."""

from abc import abstractmethod
from collections.abc import Iterable

import numpy as np

from parglob import checks
from parglob.arrays import Floats, Indices
from parglob.local.probe import Values
from parglob.local.tally import Spot
from parglob.search.methods.seeker import Seeker
from parglob.search.methods.strands import Strand, evaluate, together

#: Values this close, as a share of their first range, are one value. The polish does the rest.
_LEVEL = 1e-6


def read_population(population: int | None) -> int | None:
    if population is None:
        return None
    return checks.whole(population, "options", "population", at_least=4)


def fold(points: Floats) -> Floats:
    """Reflect points into the unit box."""
    return np.abs(points - 2 * np.rint(points / 2))


def ranking(found: Values) -> Indices:
    """Return the indices of the points, best first."""
    return np.lexsort((found.values, found.violations))


def gather(spots: Iterable[Spot]) -> Values:
    points, values, violations = map(np.array, zip(*spots, strict=True))
    return Values(points, values, violations, [])


def put(members: Values, index: int, spot: Spot) -> None:
    members.points[index], members.values[index], members.violations[index] = spot


def keep_better(members: Values, places: Indices, found: Values) -> None:
    """Let each point found replace the member at its place, if it is better."""
    values, violations = members.values[places], members.violations[places]
    wins = np.where(
        found.violations == violations, found.values < values, found.violations < violations
    )
    for kept, new in zip(members[:3], found[:3], strict=True):
        kept[places[wins]] = new[wins]


class Evolving(Seeker):
    """A population that is renewed piece by piece, and drawn afresh when it has collapsed.

    It has collapsed when half of it has the best value. The members are divided among lanes, as
    many as the window allows, which do not wait for each other. With a window of 1 there is one
    lane, and a step is a generation.
    """

    can_collapse = True
    #: The generations without a better best member after which a population is given up.
    patience = 50

    def __init__(self, population: int | None = None) -> None:
        self._population = read_population(population)

    @abstractmethod
    def usual_size(self) -> int:
        """Return the size of the next population, if the user has given none."""

    @abstractmethod
    def step(self, places: Indices) -> Strand[None]:
        """Make one attempt at a better point for each of these places in ``members``."""

    def found(self, size: int) -> Strand[Values]:
        """Return a new population."""
        found = yield from evaluate(self.search.sample(size))
        return found._replace(points=found.points.copy())

    def finish(self) -> Strand[None]:
        """Make the most of a population that has collapsed."""
        yield from ()

    def explore(self) -> Strand[None]:
        while True:
            size = self._population or max(self.usual_size(), 2 * self.width)
            self.members = yield from self.found(size)
            #: The generations so far, with fractions.
            self.age = self._improved_at = self._judged_at = 0.0
            self._record, self._collapsed = self.members.best(), False
            finite = self.members.values[np.isfinite(self.members.values)]
            self._level = _LEVEL * float(np.median(finite) - finite.min()) if len(finite) else 0.0
            lanes = np.array_split(np.arange(size), min(self.search.window, size))
            yield from together(map(self._lane, lanes))
            yield from self.finish()
            self.counts.collapses += 1

    def _lane(self, places: Indices) -> Strand[None]:
        while not self._collapsed:
            yield from self.step(places)
            self.age += len(places) / len(self.members.values)
            if self.age >= self._judged_at + 0.999:
                self._judged_at = self.age
                self._collapsed |= self._has_collapsed()

    def _has_collapsed(self) -> bool:
        members, best = self.members, self.members.best()
        violation, value = self._record.rank
        if best.rank < (0.99 * violation, value - self._level):
            self._record, self._improved_at = best, self.age
        if self.age - self._improved_at > self.patience:
            return True
        middling = members.spot(ranking(members)[len(members.values) // 2])
        return middling.rank <= (0.0, best.value + self._level)
