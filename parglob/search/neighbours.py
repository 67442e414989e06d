"""Nearest neighbours in a set of points that keeps growing."""

from typing import Any

import numpy as np

from parglob.arrays import Floats, Indices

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
            from scipy.spatial import KDTree

            self._tree = KDTree(self.points, balanced_tree=False, compact_nodes=False)
            self._in_tree = self._count

    def nearest(self, point: Floats, count: int) -> tuple[Floats, Indices]:
        """Return the distances and indices of up to ``count`` points, nearest first."""
        loose = self._columns[:, self._in_tree : self._count]
        distances = np.abs(loose - point[:, np.newaxis]).max(axis=0, initial=0.0)
        indices = np.arange(len(distances))
        if len(distances) > count:
            indices = distances.argpartition(count)[:count]
        distances, indices = distances[indices], indices + self._in_tree
        if self._tree is not None:
            old_distances, old_indices = self._tree.query(point, k=count, p=np.inf)
            distances, indices = (
                np.append(distances, old_distances),
                np.append(indices, old_indices),
            )
        order = np.lexsort((indices, distances))[:count]
        return distances[order], indices[order]
