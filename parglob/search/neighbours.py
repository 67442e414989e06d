"""Nearest neighbours in a set of points that keeps growing."""

from typing import Any

import numpy as np

from parglob.arrays import Floats

_LEAST_LOOSE = 256


class GrowingIndex:
    """A k-d tree of the older points and a short array of the newer. Distances are maxima."""

    def __init__(self, size: int) -> None:
        # One point a column, which NumPy scans several times faster when there are few variables.
        self._columns = np.empty((size, _LEAST_LOOSE))
        self._count = self._in_tree = 0
        self._tree: Any = None

    @property
    def points(self) -> Floats:
        return self._columns[:, : self._count].T

    def add(self, point: Floats) -> None:
        if self._count == self._columns.shape[1]:
            self._columns = np.hstack([self._columns, np.empty_like(self._columns)])
        self._columns[:, self._count] = point
        self._count += 1
        # This balances the cost of rebuilding against that of scanning the loose points.
        if self._count - self._in_tree > max(_LEAST_LOOSE, 5 * self._count**0.5):
            from scipy.spatial import cKDTree

            self._tree = cKDTree(self.points, balanced_tree=False, compact_nodes=False)
            self._in_tree = self._count

    def nearest(self, point: Floats, count: int) -> list[tuple[float, int]]:
        """Return the distance and index of up to ``count`` points, nearest first."""
        first, found = self._in_tree, []
        if self._count > first:
            gaps = self._columns[:, first : self._count] - point[:, np.newaxis]
            distances = np.abs(gaps, out=gaps).max(axis=0, initial=0.0)
            places = range(len(distances))
            if len(distances) > count:
                places = distances.argpartition(count)[:count].tolist()
            found = [(distances.item(place), first + place) for place in places]
        if self._tree is not None:
            distances, indices = self._tree.query(point, k=range(1, count + 1), p=np.inf)
            found += zip(distances.tolist(), indices.tolist(), strict=True)
        return sorted(found)[:count]
