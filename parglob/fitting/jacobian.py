"""Residuals and their Jacobian for a search: the user's where given, else differences in the box.

A parameter of a model may end many orders of magnitude from its start or its range, so each
difference step follows the parameter's own size and the rounding that the last Jacobian implies.
Central differences also show how smooth the residuals are, and their steps grow until they rise
above any noise, such as that of an integrator or of a program's printed digits.
"""

from typing import Any, NamedTuple

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.errors import EvaluationError
from parglob.fitting.evaluation import kept_rows
from parglob.local.probe import Asking, Probe
from parglob.local.slopes import offset_pair
from parglob.local.tally import Spot
from parglob.problem.evaluation import JACOBIAN, RESIDUALS, Reading

EPSILON = float(np.finfo(float).eps)
#: A second difference above this share of the first may be noise, so a longer step is tried.
_SMOOTH = 1e-3
_GROWTH, _LONGEST_STEP = 30.0, 0.03


class Sample(NamedTuple):
    """An evaluated point. Unless it failed, it has residuals."""

    spot: Spot
    residuals: Floats
    #: The user's Jacobian, if it came with the residuals.
    given: Floats | None = None


class Linear(NamedTuple):
    """The residuals to first order, in scaled coordinates along the probe's axes."""

    sample: Sample
    #: The Jacobian's columns, one a row.
    columns: Floats
    rows: Indices | slice
    #: On the kept rows ``|r + J s|^2`` is ``|target + factor s|^2`` and a constant.
    factor: Floats
    target: Floats
    #: The relative error of each column.
    errors: Floats
    #: The length of the residual vector's error: from rounding, and the most that was measured.
    rounding: float
    noise: float

    @property
    def gradient(self) -> Floats:
        """Half the gradient of the sum of squares."""
        return self.target @ self.factor

    def blur(self, error: float) -> float:
        """Return the change in the sum of squares that an error of this length can make."""
        value, count = self.sample.spot.value, len(self.sample.residuals[self.rows])
        return 2 * error * (value / count) ** 0.5 + error * error + EPSILON * value


class _Differences(NamedTuple):
    columns: Floats
    #: The length of each column's second difference, and its ratio to that of the first.
    bends: Floats
    roughness: Floats


class Lineariser:
    def __init__(self, probe: Probe) -> None:
        self.probe = probe
        self.keep: int | None = getattr(probe.problem, "keep", None)
        #: Whether Jacobians are as good as they can be. Until then, they are forward differences.
        self.precise = bool(probe.problem.jac)
        self._space, self._axes = probe.space, probe.axes
        self._places = probe.space.free[probe.axes]
        self.lower, self.upper = probe.space.lower[probe.axes], probe.space.upper[probe.axes]
        self._bits = probe.plain | RESIDUALS | (JACOBIAN if probe.problem.jac is True else 0)
        self._count = 0
        #: For each axis, the move that changes the residuals by as much as their largest term.
        self._reach = np.full(len(probe.axes), 1e-3)
        self._boost = np.ones(len(probe.axes))
        self._boost_helps = np.ones(len(probe.axes), dtype=bool)

    def sample(self, point: Floats) -> Asking[Sample]:
        return (yield from self.samples(point[np.newaxis]))[0]

    def samples(self, points: Floats) -> Asking[list[Sample]]:
        found = yield from self.probe.values(points, [self._bits] * len(points))
        return [self._sample(found.spot(i), answer) for i, answer in enumerate(found.answers)]

    def moved(self, point: Floats, shifts: Floats) -> Floats:
        """Return the point shifted along the axes, once for each row of ``shifts`` if it has rows."""
        points = np.empty((*shifts.shape[:-1], len(point)))
        points[...] = point
        points[..., self._axes] += shifts
        return self._space.clip(points)

    def stretch(self, point: Floats) -> Floats:
        """Return the derivative of each of the user's variables by its scaled coordinate."""
        return self._space.scale_slopes(np.ones(len(self._space.variables)), point)[self._axes]

    def magnitudes(self, point: Floats) -> Floats:
        return np.abs(self._space.to_user(point)[self._places]) / self.stretch(point)

    def lengths(self, point: Floats) -> Floats:
        """Return for each axis the distance over which the model is taken to bend."""
        floor = np.minimum(1e-3 * self._reach, self._space.fineness(point)[self._axes])
        return np.minimum(np.maximum(self.magnitudes(point), floor), self.upper - self.lower)

    def linearise(self, sample: Sample) -> Asking[Linear | None]:
        """Return None if the user's Jacobian fails at the point."""
        point, steps = sample.spot.point, np.full(len(self._axes), np.inf)
        bends = roughness = np.zeros(len(steps))
        if self.probe.problem.jac:
            (columns,) = yield from self.given(point[np.newaxis], sample.given)
            if columns is None:
                return None
        else:
            steps = self._steps(point)
            found = yield from self._differences(sample, np.arange(len(steps)), steps * self._boost)
            if self.precise:
                yield from self._rise_above_noise(sample, steps, found)
            (columns, bends, roughness), steps = found, steps * self._boost
        rows = kept_rows(sample.residuals, self.keep)
        factor, target = triangle(columns[:, rows], sample.residuals[rows])
        norms = np.hypot.reduce(np.abs(factor), axis=0)
        terms = max(sample.spot.value**0.5, float((norms * self.magnitudes(point)).max()), 1e-150)
        norms = np.maximum(norms, 1e-100 * terms)
        self._reach = terms / norms
        noisy = np.where(self._boost > 1, roughness, np.minimum(roughness, 1.0) ** 2)
        errors = np.minimum(np.maximum(4 * EPSILON * self._reach / steps, noisy), 1.0)
        noise = max(EPSILON * terms, float(bends.max()))
        return Linear(sample, columns, rows, factor, target, errors, EPSILON * terms, noise)

    def given(self, points: Floats, known: Floats | None = None) -> Asking[list[Floats | None]]:
        """Return the columns of the user's Jacobian at each point, or None where it fails."""
        matrices = [known]
        if known is None:
            bits = self._bits if self.probe.problem.jac is True else JACOBIAN
            found = yield from self.probe.values(points, [bits] * len(points))
            matrices = [getattr(answer, "gradient", None) for answer in found.answers]
        for matrix in matrices:
            if matrix is not None and len(matrix) != self._count:
                raise EvaluationError(
                    f"jac returned shape {matrix.shape} for {self._count} residuals. It must have "
                    "a row for each residual and a column for each variable."
                )
        return [
            None if matrix is None else self._space.scale_slopes(matrix, point).T[self._axes]
            for matrix, point in zip(matrices, points, strict=True)
        ]

    def _sample(self, spot: Spot, answer: Any) -> Sample:
        if type(answer) is not Reading or answer.residuals is None:
            return Sample(spot, np.empty(0))
        count, self._count = self._count, len(answer.residuals)
        if count not in (0, self._count):
            raise EvaluationError(
                f"The function returned {count} residuals at one point and {self._count} at "
                f"{self._space.to_user(spot.point).tolist()}. Return the same number everywhere."
            )
        return Sample(spot, answer.residuals, answer.gradient)

    def _steps(self, point: Floats) -> Floats:
        lengths, power = self.lengths(point), 1 / 3 if self.precise else 1 / 2
        place = np.maximum(self.magnitudes(point), np.abs(point[self._axes]))
        grain = EPSILON * np.maximum(place, np.clip(self._reach, lengths, 1e6 * lengths))
        return np.minimum(np.maximum(grain**power * lengths ** (1 - power), 8 * grain), self._room)

    @property
    def _room(self) -> Floats:
        return (self.upper - self.lower) / 4

    def _rise_above_noise(self, sample: Sample, steps: Floats, found: _Differences) -> Asking[None]:
        point = sample.spot.point
        longest = _LONGEST_STEP * np.maximum(
            self.lengths(point), self._space.fineness(point)[self._axes]
        )
        longest = np.minimum(longest, self._room)
        while True:
            longer = np.minimum(_GROWTH * self._boost * steps, longest)
            rough = (found.roughness > _SMOOTH) & (longer > 2 * self._boost * steps)
            redo = np.flatnonzero(rough & self._boost_helps)
            if not len(redo):
                return
            again = yield from self._differences(sample, redo, longer[redo])
            # With rounded output, a step too short to change most digits looks smoother than it is.
            helped = again.roughness <= np.where(
                found.roughness[redo] > 0.3, np.inf, found.roughness[redo]
            )
            self._boost_helps[redo], better = helped, redo[helped]
            self._boost[better] = longer[better] / steps[better]
            for whole, part in zip(found, again, strict=True):
                whole[better] = part[helped]

    def _differences(self, sample: Sample, which: Indices, steps: Floats) -> Asking[_Differences]:
        """Difference along the axes numbered ``which``. A slope that cannot be had is zero."""
        place, steps = sample.spot.point[self._axes[which]], np.minimum(steps, self._room[which])
        near, far = offset_pair(place, steps, self.lower[which], self.upper[which])
        count = len(which)
        wave = (np.tile(which, 2), np.append(near, far)) if self.precise else (which, near)
        chords = yield from self._chords(sample, *wave)
        found = _Differences(np.zeros((count, self._count)), np.zeros(count), np.zeros(count))
        missing = []
        for index in range(count):
            match [chord for chord in chords[index::count] if chord]:
                case [(a, slope_a), (b, slope_b)] if a != b:
                    found.columns[index] = (slope_a * b - slope_b * a) / (b - a)
                    bend, slope = _length(slope_b - slope_a), _length(found.columns[index])
                    found.bends[index] = bend * abs(a)
                    found.roughness[index] = bend / (2 * slope) if slope else np.inf
                case [(_, slope_a), *_]:
                    found.columns[index] = slope_a
                case _:
                    missing.append(index)
        if missing:
            chords = yield from self._chords(sample, which[missing], 1.5 * far[missing])
            for index, chord in zip(missing, chords, strict=True):
                found.columns[index] = chord[1] if chord else 0.0
        return found

    def _chords(
        self, sample: Sample, which: Indices, offsets: Floats
    ) -> Asking[list[tuple[float, Floats] | None]]:
        """Return each offset as the user's variable felt it, and the residuals' slope over it."""
        point, order = sample.spot.point, np.arange(len(which))
        shifts = np.zeros((len(which), len(self._axes)))
        shifts[order, which] = offsets
        points = self.moved(point, shifts)
        moves = (self._space.to_user(points) - self._space.to_user(point))[
            order, self._places[which]
        ]
        moves /= self.stretch(point)[which]
        samples = yield from self.samples(points)
        return [
            (move, (each.residuals - sample.residuals) / move)
            if move and not each.spot.failed
            else None
            for move, each in zip(moves.tolist(), samples, strict=True)
        ]


def triangle(columns: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    """Return R, square, and Q'r of the QR factors. Q is never formed."""
    from scipy.linalg.lapack import dgeqrf

    size, count = columns.shape
    work = np.zeros((size + 1, max(count, size + 1)))
    work[:size, :count], work[size, :count] = columns, residuals
    upper = np.triu(dgeqrf(work.T, overwrite_a=True)[0][:size])
    return upper[:, :size], upper[:, size]


def _length(vector: Floats) -> float:
    return float(np.einsum("i,i", vector, vector)) ** 0.5
