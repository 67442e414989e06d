"""Guess where more minima lie, from the pattern of the known ones.

Where a function is periodic, symmetric or nearly a sum over its variables, three minima a, b and c
tend to have a fourth near b + c - a. With b equal to c, that carries a row of minima one step on.
Guesses reach basins that are too small or too shallow for a sample to show.
"""

from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats, Indices

#: As shares of the spacing of the minima: a guess this near an old one or a minimum is no news,
#: and guesses this near each other agree.
_OLD, _AGREED = 0.25, 0.1
_TRIPLES_A_MINIMUM, _MOST_TRIPLES = 16, 10_000


class Guesses(NamedTuple):
    """The likeliest comes first."""

    points: Floats
    #: The distance between neighbouring minima around each.
    spacings: Floats
    #: How many triples agree on each, less where it had to be moved into the box.
    support: Floats


class Guesser:
    """Remembers its guesses, so as to make none twice."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._tried = np.empty((0, size))

    def guess(self, minima: Floats, among: int, most: int) -> Guesses:
        """Return at ``most`` so many new guesses from the first ``among`` of the minima."""
        from scipy.spatial import KDTree

        ideal, spacings = self._corners(minima[:among], most)
        points = ideal.clip(0, 1)
        old = KDTree(np.vstack([minima, self._tried]))
        gaps = old.query(points, distance_upper_bound=_OLD * spacings.max())[0]
        new = gaps > _OLD * spacings
        ideal, points, spacings = ideal[new], points[new], spacings[new]
        tree = KDTree(points)
        votes = tree.query_ball_point(points, _AGREED * spacings, return_length=True)
        support = votes / (1 + 10 * np.linalg.norm(ideal - points, axis=1) / spacings)
        chosen: list[int] = []
        covered = np.zeros(len(points), dtype=bool)
        for index in np.argsort(-support - 0.1 * self._rng.random(len(points))).tolist():
            if not covered[index] and len(chosen) < most:
                chosen.append(index)
                covered[tree.query_ball_point(points[index], _OLD * spacings[index])] = True
        self._tried = np.vstack([self._tried, points[chosen]])
        return Guesses(points[chosen], spacings[chosen], support[chosen])

    def _corners(self, minima: Floats, wanted: int) -> tuple[Floats, Floats]:
        """Return b + c - a for random neighbouring minima, with the spacings."""
        from scipy.spatial import KDTree

        near = min(2 * minima.shape[1] + 2, len(minima) - 1)
        gaps, neighbours = KDTree(minima).query(minima, k=range(2, near + 2))
        count = min(_TRIPLES_A_MINIMUM * max(len(minima), wanted), _MOST_TRIPLES)
        # Going from b to a to c gives an outlying b its turn, though it is nobody's neighbour.
        triples: Indices = self._rng.integers([len(minima), near, near + 1], size=(count, 3))
        b, first, second = triples.T
        a = neighbours[b, first]
        c = np.where(second < near, neighbours[a, second % near], b)
        a, b, c = np.unique([a, np.minimum(b, c), np.maximum(b, c)], axis=1)
        return minima[b] + minima[c] - minima[a], np.minimum(gaps[b, 0], gaps[c, 0])
