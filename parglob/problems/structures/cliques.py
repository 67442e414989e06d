"""The maximum clique, as a standard quadratic program (Motzkin and Straus, 1965; Bomze, 1997).

With B the adjacency matrix of the complement, the function is 1 / y'(I + 2B)y on the simplex. Its
local maxima are the points with equal weights on a maximal clique, where it is the clique's size.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from parglob.arrays import Floats, Indices
from parglob.problems.structures import clique_walk, simplex
from parglob.problems.structures.compiled import IS_COMPILED
from parglob.problems.structures.landscape import Attempt, Landscape, Relaxed
from parglob.problems.structures.quadratic import on_simplex
from parglob.search.methods.hops import Pace


class Cliques(Landscape):
    maximize = True
    resolution = 1e-9
    forms = 3

    def __init__(self, adjacency: NDArray[np.bool_], first_number: int) -> None:
        order = len(adjacency)
        self._apart = np.ascontiguousarray(~adjacency, dtype=np.uint8)
        np.fill_diagonal(self._apart, 2)
        self._first_number = first_number
        self.bounds = {f"v{i + first_number}": (0.0, 1.0) for i in range(order)}
        self._steps = min(100 * order, 100_000) if IS_COMPILED else 10 * order
        self.pace = Pace(patience=4, stretch=max(1000 // order, 1), funnels=min(order // 3, 120))

    def __fingerprint__(self) -> Any:
        return np.packbits(self._apart == 0)

    @cached_property
    def _matrix(self) -> Floats:
        """I + 2B - 2, which only the continuous solvers need."""
        matrix = 2.0 * self._apart - 2
        np.fill_diagonal(matrix, -1.0)
        return matrix

    def value(self, x: Floats) -> float:
        y = on_simplex(x)
        support = np.flatnonzero(y)
        weights = y[support] / y.max()  # On a clique these are ones, so the size comes out whole.
        apart = weights @ self._apart[np.ix_(support, support)] @ weights
        return float(weights.sum() ** 2 / (2 * apart - 3 * weights @ weights))

    def details(self, x: Floats) -> dict[str, Any]:
        clique = np.sort(self._rounded(x))
        if np.count_nonzero(self._apart[np.ix_(clique, clique)]) != len(clique):
            raise AssertionError(f"The vertices {clique + self._first_number} are no clique.")
        return {"clique": (clique + self._first_number).tolist()}

    def start(self, rng: Generator) -> Floats:
        return rng.random(len(self._apart))

    def move(self, x: Floats, rng: Generator) -> Floats:
        order, start = len(self._apart), self._rounded(x)
        clique = np.zeros(order + 1, dtype=np.int32)
        clique[: len(start)] = start
        # Families of graphs differ in the delay that suits them, so each walk draws its own.
        sparse = max(round(order / len(start) * rng.uniform(0.7, 1.4)), 1)
        delay = (1, 1, 2, 3, sparse, sparse)[rng.integers(6)]
        noise = rng.integers(2**16, size=order + 4096, dtype=np.int32)
        size = clique_walk.walk(self._apart, clique, len(start), self._steps, delay, noise)
        return self._weights(clique[:size]) if size else x

    def relax(self, x: Floats, attempt: Attempt) -> Relaxed:
        count = 0
        if attempt.form is not None:
            x, count = simplex.descend_form(
                attempt.form, self._matrix, on_simplex(x), attempt.allowance
            )
        return Relaxed(self._weights(self._rounded(x)), count, True)

    def _rounded(self, x: Floats) -> Indices:
        """Return a maximal clique, taking vertices in the order of their weights."""
        clique, candidates = [], np.argsort(-np.asarray(x), kind="stable")
        while len(candidates):
            clique.append(candidates[0])
            candidates = candidates[self._apart[candidates[0], candidates] == 0]
        return np.array(clique)

    def _weights(self, clique: NDArray[Any]) -> Floats:
        y = np.zeros(len(self._apart))
        y[clique] = 1 / len(clique)
        return y
