"""The relatives of MLSL that need only values (Voglis, 2010, section 7.3)."""

import numpy as np

from parglob import checks
from parglob.arrays import Floats, Indices
from parglob.search.catalogue import Entry
from parglob.search.linkage import distances_to_better
from parglob.search.methods.mlsl import Mlsl
from parglob.search.rounds import Script


class SimpleLinkage(Mlsl):
    """Locatelli and Schoen's rule: as MLSL, but a point is judged only in its own round."""

    def starts(self, fresh: Indices) -> Indices:
        reduced = self.sample.best_share(self.keep)
        asked = np.flatnonzero(reduced >= fresh[0])
        if not len(asked):
            return asked
        thresholds = self.radius * self.thresholds(len(asked))
        gaps = distances_to_better(self.sample.points[reduced], asked, float(thresholds.max()))
        return reduced[asked[gaps > thresholds]]

    def thresholds(self, count: int) -> Floats:
        """Return how far each point must be from any better one, in critical distances."""
        return np.ones(count)


class RandomLinkage(SimpleLinkage):
    """A new point at distance d from a better one starts with probability (d / r)^2n, at most 1."""

    def thresholds(self, count: int) -> Floats:
        return self.search.rng.random(count) ** (0.5 / self.search.size)


class Topographical(Mlsl):
    """A start must also be lower than its nearest ``neighbours``, so the radius can be small."""

    def __init__(
        self,
        samples: int | None = None,
        keep: float = 1.0,
        sigma: float = 0.5,
        neighbours: int | None = None,
        early_stop: bool = False,
    ) -> None:
        super().__init__(samples, keep, sigma, early_stop)
        self._neighbours = (
            None if neighbours is None else checks.whole(neighbours, "options", "neighbours")
        )

    def starts(self, fresh: Indices) -> Indices:
        from scipy.spatial import KDTree

        sample, unlinked = self.sample, super().starts(fresh)
        minima = [entry.spot for entry in self.search.catalogue.entries]
        points = np.vstack([sample.points, *(spot.point for spot in minima)])
        values = np.append(sample.values, [spot.value for spot in minima])
        order = np.lexsort((values, np.append(sample.violations, np.zeros(len(minima)))))
        places = np.argsort(order)
        count = min((self._neighbours or 3 * self.search.size + 1) + 1, len(points))
        near = KDTree(points).query(points[unlinked], k=range(1, count + 1))[1]
        return unlinked[places[near].min(axis=1) >= places[unlinked]]


class DensityClustering(Mlsl):
    """Clusters are ellipsoids about the minima, grown for as long as each shell adds a point.

    Only the best points can show where a basin ends, so minima above them are not found.
    """

    def __init__(
        self,
        samples: int | None = None,
        keep: float = 0.2,
        sigma: float = 2.0,
        early_stop: bool = False,
    ) -> None:
        super().__init__(samples, keep, sigma, early_stop)

    def explore(self, fresh: Indices) -> Script[None]:
        sample, entries = self.sample, self.search.catalogue.entries
        reduced = sample.best_share(self.keep)
        points, loose, seeded = sample.points[reduced], ~sample.is_searched(reduced), 0
        for place, index in enumerate(reduced.tolist()):
            for entry in entries[seeded:]:
                loose &= ~self._cluster(entry, points)
            seeded = len(entries)
            if loose[place]:
                sample.link(index, 0.0)
                yield from self.descend(points[place], min(self.radius / 3, 0.1))

    def _cluster(self, seed: Entry, points: Floats) -> np.ndarray:
        size, shifts = self.search.size, points - seed.spot.point
        if seed.basin.bowl is not None and not seed.basin.bowl.slopes.any():
            curvatures, axes = np.linalg.eigh(seed.basin.bowl.hessian)
            if curvatures[0] > 0:  # Distances in the Hessian's norm, with volumes kept.
                shifts = shifts @ axes * np.sqrt(curvatures / np.exp(np.log(curvatures).mean()))
        shells = np.floor((np.linalg.norm(shifts, axis=1) / self.radius) ** size)
        return shells < np.setdiff1d(np.arange(len(points) + 1), shells)[0]
