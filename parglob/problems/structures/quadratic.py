"""The standard quadratic program: the minimum of y'Ay on the simplex.

A point of the box stands for the point of the simplex on its ray, so there are no constraints.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from parglob.arrays import Floats
from parglob.local.contract import Basin
from parglob.problems.structures import simplex
from parglob.problems.structures.landscape import Attempt, Landscape, Relaxed
from parglob.search.methods.hops import Pace


def on_simplex(x: Floats) -> Floats:
    x = np.asarray(x, dtype=float)
    return x / total if (total := x.sum()) > 0 else np.full(len(x), 1 / len(x))


class StandardQp(Landscape):
    forms = 3

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix
        size, spread = len(matrix), float(np.ptp(matrix)) or 1.0
        self._scaled = np.ascontiguousarray(2 * (matrix - matrix.max()) / spread)
        self.bounds = {f"x{i + 1}": (0.0, 1.0) for i in range(size)}
        self.resolution = 1e-12 * max(spread, float(np.abs(matrix).max()))
        self.basin = Basin(slack=self.resolution)
        self.pace = Pace(min(10 + size, 300), stretch=200, funnels=min(4 * size, 200))

    def __fingerprint__(self) -> Any:
        return self._matrix

    def value(self, x: Floats) -> float:
        y = on_simplex(x)
        support = np.flatnonzero(y)
        return float(y[support] @ self._matrix[np.ix_(support, support)] @ y[support])

    def gradient(self, x: Floats) -> Floats:
        y = on_simplex(x)
        slopes = 2 * self._matrix @ y
        return (slopes - slopes @ y) / (np.sum(x) or math.inf)

    def details(self, x: Floats) -> dict[str, Any]:
        y = on_simplex(x)
        return {"weights": y, "support": np.flatnonzero(y).tolist()}

    def start(self, rng: Generator) -> Floats:
        """Return a point of a random face, which may be a vertex or the whole simplex."""
        size = len(self._matrix)
        y = np.zeros(size)
        face = rng.choice(size, round(size ** rng.random()), replace=False)
        y[face] = rng.exponential(size=len(face))
        return on_simplex(y)

    def move(self, x: Floats, rng: Generator) -> Floats:
        """Drop some of the support, and give weight to a few entries that nearly deserve it."""
        y = on_simplex(x)
        support = np.flatnonzero(y)
        slopes = y[support] @ self._scaled[support]
        slopes[support] = np.inf
        candidates = np.argsort(slopes)
        entering = candidates[(len(y) * rng.random(rng.integers(1, 4)) ** 3).astype(int)]
        y[support[rng.random(len(support)) < rng.uniform(0, 0.6)]] = 0.0
        y[entering] += rng.uniform(1, 4, len(entering)) / len(support)
        return on_simplex(y)

    def relax(self, x: Floats, attempt: Attempt) -> Relaxed:
        y, count = on_simplex(x), 0
        if attempt.form is not None:
            y, count = simplex.descend_form(attempt.form, self._scaled, y, attempt.allowance)
            y = on_simplex(np.where(y > 1e-9, y, 0.0))
        steps, converged = simplex.exchange(self._scaled, y, attempt.allowance - count)
        return Relaxed(on_simplex(y), count + steps, converged)
