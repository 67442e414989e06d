"""Streams of points that cover the unit cube."""

from collections.abc import Callable

import numpy as np

from parglob.arrays import Floats
from parglob.search.catalogue import Entry

#: Returns the next so many points, one a row.
Sampler = Callable[[int], Floats]


def sobol(size: int, rng: np.random.Generator) -> Sampler:
    from scipy.stats import qmc

    engine = qmc.Sobol(size, rng=rng)

    def draw(count: int) -> Floats:
        # SciPy warns if the first draw is no power of two, though this stream goes on. 1 is one.
        return np.vstack([engine.random(1), engine.random(count - 1)])

    return draw


def halton(size: int, rng: np.random.Generator) -> Sampler:
    from scipy.stats import qmc

    return qmc.Halton(size, rng=rng).random


def latin_hypercube(size: int, rng: np.random.Generator) -> Sampler:
    """Each draw is a design by itself."""
    from scipy.stats import qmc

    return qmc.LatinHypercube(size, rng=rng).random


def uniform(size: int, rng: np.random.Generator) -> Sampler:
    return lambda count: rng.random((count, size))


class SumOfNormals:
    """Uniform points, thinned out where searches are known to end in a minimum (Voglis, chapter 9).

    Each minimum has a normal bump with the covariance of the starts that led to it. A point is
    turned away with the height of the bumps there. The thesis scales their sum by the sum of their
    peaks, which turns away hardly any once there are many; here each peak is as high as can be.
    """

    #: The searches before any point is turned away, and the share that always gets through.
    _WARM_UP, _LEAK = 50, 0.05

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._size, self._rng = size, rng
        self._rows: dict[Entry, int] = {}
        self._hits = np.empty(0)
        self._centres = np.empty((0, size))
        self._scatters = np.empty((0, size, size))
        self._precisions = np.empty((0, size, size))

    def learn(self, start: Floats, minimum: Entry) -> None:
        row = self._rows.setdefault(minimum, len(self._rows))
        if row == len(self._hits):
            self._hits = np.append(self._hits, 0)
            self._centres = np.vstack([self._centres, minimum.spot.point])
            self._scatters = np.concatenate([self._scatters, [1e-4 * np.eye(self._size)]])
            self._precisions = np.concatenate([self._precisions, self._scatters[-1:]])
        # Welford's update, with the minimum itself as the first point.
        self._hits[row] += 1
        count, shift = self._hits[row] + 1, start - self._centres[row]
        self._centres[row] += shift / count
        self._scatters[row] += np.outer(shift, shift) * (1 - 1 / count)
        self._precisions[row] = np.linalg.inv(self._scatters[row] / count)

    def __call__(self, count: int) -> Floats:
        kept: list[Floats] = []
        while len(kept) < count:
            point = self._rng.random(self._size)
            if self._hits.sum() < self._WARM_UP or self._rng.random() < self._chance(point):
                kept.append(point)
        return np.array(kept).reshape(count, self._size)

    def _chance(self, point: Floats) -> float:
        shifts = point - self._centres
        squares = np.einsum("ki,kij,kj->k", shifts, self._precisions, shifts)
        return max(1 - float(np.exp(-squares / 2).sum()), self._LEAK)


SAMPLERS: dict[str, Callable[[int, np.random.Generator], Sampler]] = {
    "sobol": sobol,
    "halton": halton,
    "lhs": latin_hypercube,
    "normals": SumOfNormals,
    "random": uniform,
}
