"""Memetic differential evolution, with clustering and random projection (Tigli, 2020, 3 and 4).

The members are local minima. A trial moves a member towards a better one, or away from a worse
one, and then descends. The variants differ in which member the new minimum challenges:

- greedy: the one that it came from;
- distance: the one nearest in value, which keeps the population varied;
- hybrid: greedy after a move towards a better member, distance otherwise.

With clustering, a trial is not searched from if a better known point lies within MLSL's critical
distance. In many variables that is measured in a random projection, drawn anew each generation.

The accelerated form is not in the thesis. Its partner is the best of several members, and half of
its moves towards a better one go as far beyond it, so that the population travels as it shrinks.
That lets a small population do, and the normal modes of its last minimum make up for the haste.
"""

import math

import numpy as np

from parglob import checks
from parglob.arrays import Floats, Indices
from parglob.local.probe import Values
from parglob.local.tally import Spot
from parglob.search.linkage import critical_distance
from parglob.search.methods.modes import follow_modes
from parglob.search.methods.population import Evolving, gather, put
from parglob.search.methods.strands import Strand, evaluate, slide, together

#: Clustering forgets the worse half of its points when it holds this many.
_MEMORY = 4000
#: The first population, and how often restarts double it.
_POPULATION, _DOUBLINGS = 20, 4
#: An accelerated move's partner is the best of so many members.
_CONTENDERS = 4


class Memetic(Evolving):
    """``projection`` is the number of dimensions in which to cluster; 0 keeps all.

    Without ``accelerated``, the moves are those of the thesis and no modes are followed.
    """

    rule_for_best = "collapse"

    def __init__(
        self,
        variant: str = "greedy",
        population: int | None = None,
        weight: float = 0.5,
        clustering: bool = True,
        projection: int = 3,
        sigma: float = 1e-4,
        accelerated: bool = True,
    ) -> None:
        super().__init__(population)
        self._variant = checks.choice(
            variant, ("greedy", "distance", "hybrid"), "options", "variant"
        )
        self._weight = checks.positive(weight, "options", "weight", at_most=2)
        self._clustering = checks.flag(clustering, "options", "clustering")
        self._projection = checks.whole(projection, "options", "projection", at_least=0)
        self._sigma = checks.positive(sigma, "options", "sigma")
        self._accelerated = checks.flag(accelerated, "options", "accelerated")
        # The modes and a restart do more for a stagnant population than further generations.
        self.patience = 15 if self._accelerated else 100

    def usual_size(self) -> int:
        return _POPULATION << min(self.counts.collapses, _DOUBLINGS)

    def found(self, size: int) -> Strand[Values]:
        ends = yield from together(_leap(start, None) for start in self.search.sample(size))
        self._known = _Known(self.search.size, self._projection, self._sigma, self.search.rng)
        self._projected_at = 0.0
        for end in ends:
            self._known.add(end)
        return gather(ends)

    def step(self, places: Indices) -> Strand[None]:
        if self.age >= self._projected_at:
            self._projected_at += 1
            self._known.project()
        for place in places.tolist():
            yield from self._challenge(place)

    def finish(self) -> Strand[None]:
        if self._accelerated:
            yield from follow_modes(self.search, self.members.best())

    def _challenge(self, place: int) -> Strand[None]:
        members = self.members
        own, other = members.spot(place), self._partner(place)
        towards = other.rank < own.rank
        end = yield from self._descend(self._trial(own.point, other.point, towards), own)
        if self._variant == "distance" or (self._variant == "hybrid" and not towards):
            place = _nearest_in_value(members, end)
        if end.rank < members.spot(place).rank:
            put(members, place, end)

    def _partner(self, place: int) -> Spot:
        count, contenders = len(self.members.values), _CONTENDERS if self._accelerated else 1
        others = (place + self.search.rng.integers(1, count, contenders)) % count
        return min(map(self.members.spot, others.tolist()), key=lambda spot: spot.rank)

    def _trial(self, own: Floats, other: Floats, towards: bool) -> Floats:
        """Return a point on the line through two minima, between them if it must be.

        Halfway between minima the slope of regular ripples vanishes, and the gradient shows the
        trend beneath them. A trial that was bent back into the box would lose that.
        """
        move = self._weight * (other - own)
        if not towards:
            trial = own - move
        elif self._accelerated and self.search.rng.random() < 0.5:
            trial = other + move
        else:
            trial = own + move
        return trial if trial.min() >= 0 and trial.max() <= 1 else (own + move).clip(0, 1)

    def _descend(self, start: Floats, own: Spot) -> Strand[Spot]:
        if self._clustering:
            trial = (yield from evaluate(start[np.newaxis])).spot(0)
            if trial.failed or self._known.has_better_near(trial, len(self.members.values)):
                return trial
            self._known.add(trial)
        end = yield from _leap(start, own if self._variant == "greedy" else None)
        if self._clustering:
            self._known.add(end)
        return end


def _leap(start: Floats, rival: Spot | None) -> Strand[Spot]:
    """Descend with a first step of a third of each range or more, over many shallow minima."""
    return slide(start, math.sqrt(max(len(start) / 10, 1)), rival, solver="L-BFGS-B")


def _nearest_in_value(members: Values, spot: Spot) -> int:
    """Infeasible and failed members go first, and make room for better ones."""
    if spot.violation or members.violations.any():
        return int(members.violations.argmax())
    return int(np.abs(members.values - spot.value).argmin())


class _Known:
    """The starts and ends of the searches so far."""

    def __init__(self, size: int, dimensions: int, sigma: float, rng: np.random.Generator) -> None:
        self._rng, self._sigma = rng, sigma
        self._is_projected = 0 < dimensions < size
        self._matrix = np.eye(size, dimensions if self._is_projected else size)
        self._points = np.empty((_MEMORY, size))
        self._images = np.empty((_MEMORY, self._matrix.shape[1]))
        self._ranks = np.empty((_MEMORY, 2))
        self._held = self._seen = 0

    def add(self, spot: Spot) -> None:
        if self._held == _MEMORY:
            kept = np.lexsort(self._ranks.T[::-1])[: _MEMORY // 2]
            self._held = len(kept)
            for table in (self._points, self._images, self._ranks):
                table[: len(kept)] = table[kept]
        row = self._held
        self._points[row], self._ranks[row] = spot.point, spot.rank
        self._images[row] = spot.point @ self._matrix
        self._held, self._seen = row + 1, self._seen + 1

    def project(self) -> None:
        if self._is_projected:
            shape = self._matrix.shape
            self._matrix = self._rng.standard_normal(shape) / math.sqrt(shape[1])
            self._images[: self._held] = self._points[: self._held] @ self._matrix

    def has_better_near(self, trial: Spot, population: int) -> bool:
        radius = critical_distance(self._seen + population, self._matrix.shape[1], self._sigma)
        gaps = self._images[: self._held] - trial.point @ self._matrix
        near = self._ranks[: self._held][np.einsum("ij,ij->i", gaps, gaps) <= radius**2]
        return any(tuple(rank) <= trial.rank for rank in near.tolist())
