"""The step of a least-squares solver: the minimum of ``|target + factor s|`` near ``s = 0``.

It is Levenberg and Marquardt's, with the damping that gives the step a chosen length (More, 1978).
A step that would leave the box is found again as a box-constrained QP with the same damping.
"""

import numpy as np

from parglob.arrays import Floats
from parglob.local.quadratic import minimise_in_box


class Model:
    """Steps lie between ``lower`` and ``upper``, and their length is ``|s / scales|``."""

    def __init__(
        self, factor: Floats, target: Floats, scales: Floats, lower: Floats, upper: Floats
    ) -> None:
        self._factor, self._target, self._scales = factor, target, scales
        self._lower, self._upper = lower, upper
        gradient = target @ factor
        self._free = ~(((lower >= 0) & (gradient > 0)) | ((upper <= 0) & (gradient < 0)))
        scaled = factor * (scales * self._free)
        # In units of the largest entry, so that no square overflows.
        self._unit = float(np.abs(scaled).max()) or 1.0
        left, singular, self._right = np.linalg.svd(scaled / self._unit)
        self._singular = np.where(singular > 1e-16, singular, 0.0)
        self._parts = target @ left * (self._singular > 0)
        self._damping = 0.0

    @property
    def is_damped(self) -> bool:
        """Whether the radius cut the last step short."""
        return self._damping > 0

    def length(self, step: Floats) -> float:
        return float(np.hypot.reduce(np.abs(step / self._scales)))

    def step(self, radius: float) -> Floats:
        pulls, squares = self._singular * self._parts / self._unit / radius, self._singular**2
        squares = np.where(squares > 0, squares, 1.0)
        damping = max(float((np.abs(pulls) - squares).max()), 0.0)
        for _ in range(30):  # Newton's method on 1 / length, which is nearly linear.
            moves = pulls / (squares + damping)
            length = float(moves @ moves) ** 0.5
            if length <= 1.05:
                break
            damping += (length - 1) * length**2 / float(moves @ (moves / (squares + damping)))
        self._damping = damping
        step = -radius * (moves @ self._right) * self._scales * self._free
        if (step >= self._lower).all() and (step <= self._upper).all():
            return step
        return self._step_in_box()

    def answer_to(self, gradient: Floats) -> Floats:
        """Return the step that another gradient would give, with the last step's damping."""
        pulls = self._right @ (gradient * self._scales * self._free) / self._unit / self._unit
        curvatures = np.where(self._singular > 0, self._singular**2 + self._damping, np.inf)
        return -((pulls / curvatures) @ self._right) * self._scales * self._free

    def _step_in_box(self) -> Floats:
        scales = self._scales
        scaled = self._factor * (scales * self._free / self._unit)
        matrix = scaled.T @ scaled
        matrix += np.diag(1e-13 * matrix.diagonal() + self._damping + 1e-32)
        lower, upper = self._lower / scales, self._upper / scales
        moves = minimise_in_box(matrix, self._target @ scaled / self._unit, lower, upper)
        return np.where(
            moves == lower, self._lower, np.where(moves == upper, self._upper, moves * scales)
        )


def gain(factor: Floats, target: Floats, step: Floats) -> float:
    """Return the fall in the sum of squares that a model predicts."""
    change = factor @ step
    return -float(change @ (2 * target + change))


def with_curvature(factor: Floats, target: Floats, extra: Floats) -> tuple[Floats, Floats]:
    """Return the factor and target of Newton's model, with any negative curvature made positive."""
    matrix = factor.T @ factor + extra
    norms = np.sqrt(np.maximum((factor**2).sum(axis=0), np.abs(extra.diagonal())))
    norms = np.maximum(norms, 1e-16 * norms.max() + 1e-150)
    curvatures, vectors = np.linalg.eigh(matrix / norms / norms[:, np.newaxis])
    roots = np.sqrt(np.maximum(np.abs(curvatures), 1e-15))
    return roots[:, np.newaxis] * vectors.T * norms, (target @ factor / norms) @ vectors / roots
