"""The hill-valley test (Ursem, 1999), which excuses a start point for a few evaluations.

If the function falls all the way from a point to the nearest better one, a search from there would
most likely find what that better point leads to.
"""

from typing import Any

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.search.rounds import Rounds, Script

#: Shares of the way to the better point. The first is short, to notice the rim of a shallow dent.
_STATIONS = (0.2, 0.55)
_NEAREST_MINIMA = 4


class HillTest:
    """Tests points of the sample against the sample as it is now, and the minima as they come."""

    def __init__(self, rounds: Rounds) -> None:
        from scipy.spatial import KDTree

        self._rounds = rounds
        self._tree: Any = KDTree(rounds.sample.points, balanced_tree=False, compact_nodes=False)
        # Equalities leave no sample feasible, and the way to any minimum then looks downhill.
        self._is_telling = not rounds.sample.violations.all()

    def isolated(self, indices: Indices, tries: int) -> Script[np.ndarray]:
        """Tell for each point whether hills part it from so many of its nearest better points."""
        sample, space = self._rounds.sample, self._rounds.search.problem.space
        isolated = np.ones(len(indices), dtype=bool)
        if not self._is_telling or not len(indices):
            return isolated
        points, infeasible = sample.points[indices], sample.violations[indices] > 0
        heights = _heights(sample.values[indices], sample.violations[indices], infeasible)
        for ends, end_heights in self._better_points(indices, heights, infeasible, tries):
            rows = np.flatnonzero(isolated & (end_heights < np.inf))
            ceilings = heights[rows]
            # The later stations may prove needless, so they wait unless there are workers to spare.
            at_once = len(_STATIONS) * len(rows) <= self._rounds.workers
            for shares in [_STATIONS] if at_once else zip(_STATIONS):
                stations = [points[rows] + each * (ends[rows] - points[rows]) for each in shares]
                answers = yield from self._rounds.evaluate(space.snap(np.vstack(stations)))
                values, violations = np.reshape(answers, (2, len(shares), len(rows)))
                found = _heights(values, violations, infeasible[rows])
                before = np.vstack([ceilings, found[:-1]])
                falls = (found <= np.maximum(before, end_heights[rows])).all(axis=0)
                rows, ceilings = rows[falls], found[-1, falls]
            isolated[rows] = False
        return isolated

    def _better_points(
        self, indices: Indices, heights: Floats, infeasible: np.ndarray, count: int
    ) -> list[tuple[Floats, Floats]]:
        """Return the nearest better points with their heights (infinite if none), then the next."""
        from scipy.spatial import KDTree

        sample, entries = self._rounds.sample, self._rounds.search.catalogue.entries
        points, heights = sample.points[indices], heights[:, np.newaxis]
        asked = min(8 * points.shape[1] + 16, 64, self._tree.n)
        gaps, near = self._tree.query(points, k=range(1, asked + 1))
        ends = sample.points[near]
        levels = _heights(sample.values[near], sample.violations[near], infeasible[:, np.newaxis])
        # Of two equal points only the later is excused, or a level bottom would get no search.
        better = (levels < heights) | ((levels == heights) & (near < indices[:, np.newaxis]))
        if entries:
            minima = np.array([entry.spot.point for entry in entries])
            values = np.array([entry.spot.value for entry in entries])
            asked = min(_NEAREST_MINIMA, len(entries))
            more_gaps, near = KDTree(minima).query(points, k=range(1, asked + 1))
            more_levels = np.where(infeasible[:, np.newaxis], 0.0, values[near])
            gaps, ends = np.hstack([gaps, more_gaps]), np.hstack([ends, minima[near]])
            levels = np.hstack([levels, more_levels])
            better = np.hstack([better, more_levels <= heights])
        levels, rows = np.where(better, levels, np.inf), np.arange(len(points))
        nearest = np.argsort(np.where(better, gaps, np.inf), axis=1, kind="stable")
        return [(ends[rows, each], levels[rows, each]) for each in nearest.T[:count]]


def _heights(values: Floats, violations: Floats, by_violation: np.ndarray) -> Floats:
    """Return what has to fall: the violation from an infeasible start, else the feasible value."""
    return np.where(by_violation, violations, np.where(violations > 0, np.inf, values))
