"""Minimise ``x'Bx / 2 + d'x`` over a box, for a positive definite ``B``.

BOXCQP (Voglis, 2010, chapter 3) guesses which variables rest on a bound, solves for the others,
and corrects every wrong guess at once. It mostly ends in a few solves, but it can cycle, even at
condition 38. When the count of wrong guesses stops falling, a descent method takes over. That one
visits the minima of faces of the box in falling order, so it meets no face twice and must end.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from parglob.arrays import Floats, Mask

#: Takes the free variables, the right-hand side and a guess, and solves B's system on those.
FaceSolver = Callable[[Mask, Floats, Floats], Floats]

#: Exchanges in a row that may fail to lower the count of wrong guesses.
_PATIENCE = 5
#: The share of the gradient's terms below which a multiplier counts as zero. Without it, rounding
#: would decide the sign in a degenerate problem.
_NEGLIGIBLE = 8 * float(np.finfo(float).eps)


class Quadratic(NamedTuple):
    #: A dense or sparse matrix, or an operator.
    matrix: Any
    linear: Floats
    lower: Floats
    upper: Floats

    def gradient(self, x: Floats) -> Floats:
        return self.matrix @ x + self.linear

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)


class ActiveSets:
    """Holds the iterate ``x``, in which a variable on a bound equals that bound exactly."""

    def __init__(self, problem: Quadratic, solve: FaceSolver) -> None:
        self._problem, self._solve = problem, solve
        self._movable = problem.lower < problem.upper
        self.x = problem.clip(np.zeros(len(problem.linear)))
        self.solves = 0

    def exchange(self, free: Mask) -> bool:
        """Run BOXCQP from a guess of the free variables, and tell whether it reached the end."""
        problem, free = self._problem, free & self._movable
        fewest, patience = len(free) + 1, _PATIENCE
        while patience:
            target = self._face_minimum(free)
            self.x = problem.clip(target)
            wrong = (self.x != target) | self._pulled_inwards(target, free)
            count = int(np.count_nonzero(wrong))
            if not count:
                return True
            free = free ^ wrong
            fewest, patience = (count, _PATIENCE) if count < fewest else (fewest, patience - 1)
        return False

    def descend(self) -> None:
        """Go downhill from ``x`` to the solution."""
        seen = set()
        free = self.inside
        while True:
            free = self._slide(free)
            pulled = self._pulled_inwards(self.x, free)
            face = free.tobytes(), (self.x == self._problem.lower).tobytes()
            # Only rounding can bring a face back, and then nothing lower is to be had.
            if not pulled.any() or face in seen:
                return
            seen.add(face)
            free = free | pulled

    @property
    def inside(self) -> Mask:
        return (self._problem.lower < self.x) & (self.x < self._problem.upper)

    def _slide(self, free: Mask) -> Mask:
        """Move to the minimum of the face, or of a part of its edge; return what is still free."""
        problem = self._problem
        while True:
            target = self._face_minimum(free)
            edge = problem.clip(target)
            crossing = edge != target
            if not crossing.any():
                self.x = target
                return free
            step = target - self.x
            shares = np.divide(edge - self.x, step, out=np.full(len(step), 2.0), where=crossing)
            self.x, stopped = self._search_path(step, shares, edge)
            free = free & ~stopped

    def _search_path(self, step: Floats, shares: Floats, edge: Floats) -> tuple[Floats, Mask]:
        """Follow the step, bent by the box, to its first bound or to a lower point further on."""
        problem, first = self._problem, shares.min()
        nearest = np.where(shares <= first, edge, problem.clip(self.x + first * step))
        gradient = problem.gradient(nearest)
        for share in (1.0, 0.25, 0.06, 0.015):
            if share > first:
                point = np.where(shares <= share, edge, problem.clip(self.x + share * step))
                move = point - nearest
                if move @ (gradient + problem.matrix @ move / 2) < 0:
                    return point, shares <= share
        return nearest, shares <= first

    def _face_minimum(self, free: Mask) -> Floats:
        target = np.where(free, 0.0, self.x)
        if free.any():
            self.solves += 1
            target[free] = self._solve(free, -self._problem.gradient(target)[free], self.x[free])
        return target

    def _pulled_inwards(self, x: Floats, free: Mask) -> Mask:
        """Return the held variables whose multipliers have the wrong sign."""
        problem = self._problem
        gradient = problem.gradient(x)
        pull = np.where(x == problem.lower, -gradient, gradient)
        return ~free & self._movable & (pull > _NEGLIGIBLE * np.abs(problem.linear))


def by_cholesky(matrix: Floats) -> FaceSolver:
    """The solver raises ``LinAlgError`` on a face where the matrix is not positive definite."""
    from scipy.linalg.lapack import dposv

    def solve(free: Mask, right: Floats, guess: Floats) -> Floats:
        face = matrix.copy() if free.all() else matrix[free].take(np.flatnonzero(free), axis=1)
        # The transpose is the same matrix, in the order that LAPACK takes without a copy.
        _, x, failed = dposv(face.T, right, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError
        return x

    return solve


def minimise_in_box(matrix: Floats, linear: Floats, lower: Floats, upper: Floats) -> Floats:
    """Solve a small dense problem, such as that of a solver's step, whose data need no checks."""
    sets = ActiveSets(Quadratic(matrix, linear, lower, upper), by_cholesky(matrix))
    if not sets.exchange(np.ones(len(linear), dtype=bool)):
        sets.descend()
    return sets.x
