"""Memetic differential evolution, with clustering and random projection (Tigli, 2020, 3 and 4).

The members are local minima. A trial moves a member towards a better one, or away from a worse
one, and then descends. The variants differ in which member the new minimum challenges:

- greedy: the one that it came from;
- distance: the one nearest in value, which keeps the population varied;
- hybrid: greedy after a move towards a better member, distance otherwise.

With clustering, a trial is not searched from if a better known point lies within MLSL's critical
distance. In many variables that is measured in a random projection, drawn anew each generation.
"""

import math

import numpy as np

from parglob import checks
from parglob.arrays import Floats, Indices
from parglob.local.probe import Values
from parglob.local.tally import Spot
from parglob.search.linkage import critical_distance
from parglob.search.methods.population import Evolving, gather, put
from parglob.search.methods.strands import Strand, evaluate, slide, together

#: Clustering forgets the worse half of its points when it holds this many.
_MEMORY = 4000


class Memetic(Evolving):
    """``projection`` is the number of dimensions in which to cluster; 0 keeps all."""

    patience = 100
    rule_for_best = "collapse"

    def __init__(
        self,
        variant: str = "greedy",
        population: int | None = None,
        weight: float = 0.5,
        clustering: bool = True,
        projection: int = 3,
        sigma: float = 2e-3,
    ) -> None:
        super().__init__(population)
        self._variant = checks.choice(
            variant, ("greedy", "distance", "hybrid"), "options", "variant"
        )
        self._weight = checks.positive(weight, "options", "weight", at_most=2)
        self._clustering = checks.flag(clustering, "options", "clustering")
        self._projection = checks.whole(projection, "options", "projection", at_least=0)
        self._sigma = checks.positive(sigma, "options", "sigma")

    def usual_size(self) -> int:
        return round(11 + 4.5 * math.sqrt(self.search.size))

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

    def _challenge(self, place: int) -> Strand[None]:
        members = self.members
        count = len(members.values)
        own = members.spot(place)
        other = members.spot((place + int(self.search.rng.integers(1, count))) % count)
        towards = other.rank < own.rank
        move = (self._weight if towards else -self._weight) * (other.point - own.point)
        end = yield from self._descend(_within_box(own.point, move), own)
        if self._variant == "distance" or (self._variant == "hybrid" and not towards):
            place = _nearest_in_value(members, end)
        if end.rank < members.spot(place).rank:
            put(members, place, end)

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


def _within_box(point: Floats, move: Floats) -> Floats:
    """Return ``point + move``, but halfway to any bound that it would cross."""
    moved = point + move
    return np.where((moved < 0) | (moved > 1), (point + (moved > 1)) / 2, moved)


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
