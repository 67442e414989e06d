"""Distance geometry: positions in space for atoms of which some distances are known.

The function is the sum of (|x_i - x_j|^2 - d_ij^2)^2. Its local minima are mostly parts that are
folded or mirrored the wrong way. In more dimensions such a part can swing round, so a search starts
there and then squeezes the molecule flat. Levenberg-Marquardt steps give the last digits.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from parglob.arrays import Floats, Indices
from parglob.local.contract import Basin
from parglob.problems.structures import backbone, stress
from parglob.problems.structures.landscape import Attempt, Landscape, Relaxed, named_axes, xyz_text
from parglob.search.methods.hops import Pace

#: A value that is as good as zero, in units of the longest distance.
_EXACT = 1e-20
_MOST_POLISHING_STEPS = 100


class Distances(Landscape):
    """Private methods work in units of the longest given distance."""

    def __init__(self, atoms: int, pairs: Indices, lengths: Floats) -> None:
        self._atoms, self._given = atoms, lengths
        self._pairs = np.ascontiguousarray(pairs, dtype=np.int32)
        self._unit = float(lengths.max()) or 1.0
        self._squares = (lengths / self._unit) ** 2
        # A graph takes a length of zero for no edge.
        weights = np.sqrt(self._squares) + 1e-12
        self._graph = sparse.csr_array((weights, self._pairs.T), shape=(atoms, atoms))
        half_width = 1.1 * float(self._paths().max()) * self._unit
        self.bounds = named_axes(atoms, 3, -half_width, half_width)
        self.resolution = _EXACT * self._unit**4 / 100
        self.basin = Basin(slack=1e-12 * self._unit**4, flat=True)
        self.pace = Pace(patience=10 + atoms // 2, stretch=max(400 // atoms, 1), funnels=0)

    def __fingerprint__(self) -> Any:
        return self._pairs, self._given

    def defaults(self) -> dict[str, Any]:
        # No sum of squares is below zero. Distances that cannot be met end by the rule.
        return super().defaults() | {"target": _EXACT * self._unit**4, "stop": "stall"}

    def value(self, x: Floats) -> float:
        return self._misfit(self._inward(x))[0] * self._unit**4

    def gradient(self, x: Floats) -> Floats:
        return self._misfit(self._inward(x))[1].ravel() * self._unit**3

    def details(self, x: Floats) -> dict[str, Any]:
        positions, (first, second) = x.reshape(-1, 3), self._pairs.T
        errors = np.linalg.norm(positions[first] - positions[second], axis=1) - self._given
        return {
            "positions": positions,
            "pairs": self._pairs,
            "distances": self._given,
            "largest_error": float(np.abs(errors).max()),
            "xyz": xyz_text(positions, "X", f"misfit={self.value(x)!r}"),
        }

    def start(self, rng: Generator) -> Floats:
        chain = self._chain
        if chain is not None and (self._fits(chain) or rng.random() < 0.5):
            return self._outward(chain)
        return self._outward(rng.normal(self._unfolded, rng.uniform(0, 0.5)))

    def move(self, x: Floats, rng: Generator) -> Floats:
        """Mirror a part in the plane of three linked atoms, near a distance that fits badly."""
        y = self._inward(x)
        errors = np.abs(self._errors(y)[0]) + 1e-300
        strained = self._pairs[rng.choice(len(errors), p=errors / errors.sum())]
        pivot = strained[0] if rng.random() < 0.7 else rng.integers(self._atoms)
        near = csgraph.dijkstra(self._graph, directed=False, indices=[pivot, strained[1]])
        plane = np.argsort(near[0] * rng.uniform(0.5, 1.5, self._atoms))[:3]
        if len(plane) < 3:
            return self._outward(rng.normal(y))
        normal = np.cross(y[plane[1]] - y[pivot], y[plane[2]] - y[pivot]) + rng.normal(0, 1e-9, 3)
        normal /= np.linalg.norm(normal)
        part = near[1] < near[0] if rng.random() < 0.5 else near[1] < rng.uniform(0, 2)
        y[part] -= 2 * np.outer((y[part] - y[pivot]) @ normal, normal)
        return self._outward(y)

    def relax(self, x: Floats, attempt: Attempt) -> Relaxed:
        y, left, rng = self._inward(x), attempt.allowance, attempt.rng
        is_near = self._chain is not None and np.allclose(y, self._chain - self._chain.mean(axis=0))
        if rng is not None and not is_near and (math.isinf(attempt.to_beat) or rng.random() < 0.5):
            y = np.hstack([y, rng.normal(0, rng.uniform(0.1, 1), (self._atoms, 2))])
            for squeeze in (1e-4, 1e-3, 1e-2, 1e-1):
                left -= self._descend(y, squeeze, 0.01 * squeeze**0.5, min(left, 1000))[1]
            y = y[:, :3].copy()
        value, count = self._descend(y, 0.0, 1e-5, min(left, 2000))
        left -= count
        if value > 1.05 * attempt.to_beat / self._unit**4 + 1e-5:
            return Relaxed(None, attempt.allowance - left, False)
        y, value, count, converged = self._polish(y, min(left, _MOST_POLISHING_STEPS))
        spent = attempt.allowance - left + count
        # The resolution is set for values near zero; elsewhere rounding would pass for a gain.
        if value * self._unit**4 > (1 - 1e-6) * attempt.to_beat:
            return Relaxed(None, spent, False)
        return Relaxed(self._outward(y), spent, converged)

    def _inward(self, x: Floats) -> Floats:
        return np.reshape(x, (self._atoms, 3)) / self._unit

    def _outward(self, y: Floats) -> Floats:
        return (y - y.mean(axis=0)).ravel() * self._unit

    def _paths(self) -> Floats:
        return csgraph.shortest_path(self._graph, directed=False)

    @cached_property
    def _chain(self) -> Floats | None:
        matrix = np.full((self._atoms, self._atoms), np.nan)
        matrix[*self._pairs.T] = np.sqrt(self._squares)
        return backbone.assemble(matrix)

    @cached_property
    def _unfolded(self) -> Floats:
        """The classical scaling of the shortest paths, which stand in for unknown distances."""
        squares = self._paths() ** 2
        squares -= squares.mean(axis=0)
        values, vectors = np.linalg.eigh((squares.mean(axis=1, keepdims=True) - squares) / 2)
        axes = vectors[:, -3:] * np.sqrt(np.maximum(values[-3:], 0))
        return np.pad(axes, ((0, 0), (0, 3 - axes.shape[1])))

    def _fits(self, y: Floats) -> bool:
        return bool(np.abs(self._errors(y)[0]).max() < 1e-5)

    def _errors(self, y: Floats) -> tuple[Floats, Floats]:
        chords = y[self._pairs[:, 0]] - y[self._pairs[:, 1]]
        return (chords**2).sum(axis=1) - self._squares, chords

    def _misfit(self, y: Floats) -> tuple[float, Floats]:
        gradient = np.empty_like(y)
        return stress.misfit(y, self._pairs, self._squares, 0.0, gradient), gradient

    def _descend(self, y: Floats, squeeze: float, tolerance: float, most: int) -> tuple[float, int]:
        return stress.descend(y, self._pairs, self._squares, squeeze, tolerance, most)

    def _polish(self, y: Floats, allowance: int) -> tuple[Floats, float, int, bool]:
        """Return the end, its value, the number of evaluations, and whether it converged."""
        columns = (3 * self._pairs[:, :, np.newaxis] + np.arange(3)).ravel()
        rows, identity = np.arange(len(columns)) // 6, sparse.eye_array(y.size)
        trial, value, damping = y, math.inf, 1e-6
        for count in range(1, allowance + 1):
            errors, chords = self._errors(trial)
            if (lower := float(errors @ errors)) < value:
                if lower < _EXACT / 1e4 or lower > (1 - 1e-9) * value:
                    return trial, lower, count, True
                y, value, damping = trial, lower, max(damping / 10, 1e-13)
                slopes = sparse.csr_array(
                    (2 * np.hstack([chords, -chords]).ravel(), (rows, columns))
                )
                normal, gradient = slopes.T @ slopes, slopes.T @ errors
            elif (damping := 30 * damping) > 1e3:
                return y, value, count, True
            step = splu(sparse.csc_array(normal + damping * identity)).solve(gradient)
            trial = y - step.reshape(y.shape)
        return y, value, allowance, False
