"""Choose the sample points worth a local search: those with no better point nearby."""

import math

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.local.tally import Spot

_CHUNK = 1 << 15


def critical_distance(samples: int, size: int, sigma: float) -> float:
    """Return the radius of a ball of volume ``sigma * log(samples) / samples``.

    Rinnooy Kan and Timmer (1987) show that with this radius MLSL finds every minimum in the end.
    """
    samples = max(samples, 2)
    return ball_radius(sigma * math.log(samples) / samples, size)


def ball_radius(volume: float, size: int) -> float:
    # In logarithms, because the gamma function overflows beyond about 340 dimensions.
    log_unit_ball = size / 2 * math.log(math.pi) - math.lgamma(1 + size / 2)
    return math.exp((math.log(volume) - log_unit_ball) / size)


def distances_to_better(points: Floats, asked: Indices, radius: float) -> Floats:
    """Return each asked point's distance to the nearest better one. The best comes first.

    Distances above ``radius`` are returned as infinity.
    """
    from scipy.spatial import KDTree

    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    distances = np.full(len(points), np.inf)
    # In the tree's own order, successive queries find their nodes in the cache.
    is_asked = np.zeros(len(points), dtype=bool)
    is_asked[asked] = True
    undecided, count = tree.indices[is_asked[tree.indices]], 4
    # Most points have a better one among their first few neighbours.
    while len(undecided):
        left = []
        for chunk in np.array_split(undecided, 1 + len(undecided) * count // (4 * _CHUNK)):
            gaps, neighbours = tree.query(points[chunk], k=count, distance_upper_bound=radius)
            better = neighbours < chunk[:, np.newaxis]
            distances[chunk] = np.where(better, gaps, np.inf).min(axis=1, initial=np.inf)
            left.append(chunk[~better.any(axis=1) & np.isfinite(gaps[:, -1])])
        undecided, count = np.concatenate(left), 4 * count
    return distances[asked]


class Sample:
    """All points evaluated so far, and what is known of their better neighbours."""

    def __init__(self, size: int) -> None:
        self.points = np.empty((0, size))
        self.values = np.empty(0)
        self.violations = np.empty(0)
        #: A distance within which a better point is known to lie; 0 once a search has started here.
        self._linked_within = np.empty(0)

    def __len__(self) -> int:
        return len(self.values)

    def extend(self, points: Floats, values: Floats, violations: Floats) -> Indices:
        """Add points, and return their indices."""
        self.points = np.vstack([self.points, points])
        self.values = np.append(self.values, values)
        self.violations = np.append(self.violations, violations)
        self._linked_within = np.append(self._linked_within, np.full(len(values), np.inf))
        return np.arange(len(self) - len(values), len(self))

    def spot(self, index: int) -> Spot:
        return Spot(self.points[index], float(self.values[index]), float(self.violations[index]))

    def best_share(self, share: float) -> Indices:
        """Return the indices of the best points, best first, without failed ones."""
        order = np.lexsort((self.values, self.violations))[: math.ceil(share * len(self))]
        return order[np.isfinite(self.values[order])]

    def is_searched(self, indices: int | Indices) -> np.ndarray:
        return self._linked_within[indices] == 0

    def unlinked(self, reduced: Indices, radius: float) -> Indices:
        """Return those of the ranked points that have no better one within ``radius``."""
        asked = np.flatnonzero(self._linked_within[reduced] > radius)
        if len(asked):
            found = distances_to_better(self.points[reduced], asked, radius)
            self._linked_within[reduced[asked]] = found
        return reduced[self._linked_within[reduced] > radius]

    def link(self, index: int | Indices, distance: float | Floats) -> None:
        self._linked_within[index] = distance
