"""Spectral clustering with gradients (Voglis, 2010, chapter 10).

A few steps downhill gather each round's points about the minima. Two points are then akin if they
are close and their gradients draw them together. The largest gap among the eigenvalues of that
affinity gives the number of clusters, and each cluster without a known minimum gets one search.
"""

import numpy as np

from parglob import checks
from parglob.arrays import Floats, Indices
from parglob.search.gradients import slopes_at
from parglob.search.linkage import ball_radius
from parglob.search.rounds import Rounds, Script


class Spectral(Rounds):
    """Every round has ``samples`` points, since its cost is their cube. Each makes ``moves``."""

    def __init__(
        self, samples: int = 200, moves: int = 4, neighbours: int = 3, early_stop: bool = False
    ) -> None:
        super().__init__(samples, early_stop)
        self._samples = checks.whole(samples, "options", "samples")
        self._moves = checks.whole(moves, "options", "moves", at_least=0)
        self._neighbours = checks.whole(neighbours, "options", "neighbours")

    def round_size(self) -> int:
        search = self.search
        each = (self._moves + 1) * (1 if search.problem.jac else search.size + 1)
        return max(min(self._samples, search.budget.free // (2 * each)), 1)

    def explore(self, fresh: Indices) -> Script[None]:
        step = min(ball_radius(1 / len(fresh), self.search.size), 0.2)
        usable = fresh[self.sample.values[fresh] < np.inf]
        points, values, slopes = yield from slopes_at(self, usable, self._moves, step)
        labels = cluster(points, slopes, self._neighbours)
        order = np.argsort(values, kind="stable")
        for row in order[np.sort(np.unique(labels[order], return_index=True)[1])].tolist():
            if not self._heads_for_known(points[row], slopes[row], step / 2):
                yield from self.descend(points[row], step / 3)

    def _heads_for_known(self, point: Floats, slopes: Floats, near: float) -> bool:
        ways = (entry.spot.point - point for entry in self.search.catalogue.nearest(point, 1))
        return any(np.linalg.norm(way) < near and way @ slopes <= 0 for way in ways)


def cluster(points: Floats, slopes: Floats, neighbours: int) -> Indices:
    """Return a label for each point. Its mean distance to so many ``neighbours`` sets the scale."""
    from scipy.linalg import qr
    from scipy.spatial.distance import cdist

    if len(points) < 2:
        return np.zeros(len(points), dtype=np.intp)
    distances = cdist(points, points)
    scale = np.sort(distances, axis=1)[:, 1 : neighbours + 1].mean() or 1.0
    products = points @ slopes.T
    own = products.diagonal()
    converge = own[:, np.newaxis] + own - products - products.T >= 0
    # The diagonal stays, unlike in the thesis, so that a lone point is a cluster too.
    affinity = np.exp(-((distances / scale) ** 2) / 2) * (converge | (distances == 0))
    weights = affinity.sum(axis=1) ** -0.5
    eigenvalues, vectors = np.linalg.eigh(affinity * np.outer(weights, weights))
    count = len(points) - 1 - int(np.diff(eigenvalues).argmax())
    embedded = vectors[:, -count:]
    # In place of k-means: pivoting picks one point of each cluster, and the rest join the likest.
    seeds = qr(embedded.T, mode="r", pivoting=True)[1][:count]
    return (embedded @ np.linalg.pinv(embedded[seeds])).argmax(axis=1)
