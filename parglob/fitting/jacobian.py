"""Residuals and their Jacobian for a search: the user's where given, else differences in the box.

A parameter of a model may end many orders of magnitude from its start or its range, so each
difference step follows the parameter's own size and the rounding that the last Jacobian implies.
Unless the differences have proved right, the residuals' noise is measured before the search ends,
and the steps grow to suit it.
"""

from typing import Any, NamedTuple

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.errors import EvaluationError
from parglob.fitting.evaluation import kept_rows, sum_of_squares
from parglob.fitting.noise import measure_noise
from parglob.local.probe import Asking, Probe
from parglob.local.slopes import offset_pair
from parglob.local.tally import Spot
from parglob.problem.evaluation import JACOBIAN, RESIDUALS, Reading

EPSILON = float(np.finfo(float).eps)
#: The longest difference step, as a share of the distance over which the model bends.
_LONGEST_STEP = 0.05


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
    #: The length of the residual vector's own error, from rounding or noise.
    noise: float

    @property
    def gradient(self) -> Floats:
        """Half the gradient of the sum of squares."""
        return self.target @ self.factor

    @property
    def blur(self) -> float:
        """The change in the sum of squares that the noise can make."""
        value, count = self.sample.spot.value, len(self.sample.residuals[self.rows])
        return self.noise * (2 * (value / count) ** 0.5 + self.noise) + EPSILON * value


class Lineariser:
    """Asks a probe for residuals and Jacobians, and learns how long its differences should be."""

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
        #: The residuals' error as a share of that term.
        self.level = EPSILON
        self._noise = 0.0
        #: Limits on :meth:`lengths`, where the model has proved to bend sooner.
        self.longest = np.full(len(probe.axes), np.inf)
        #: Each second difference over its first, and whether it stands well above rounding.
        self._bends, self._felt = np.zeros(len(probe.axes)), np.zeros(len(probe.axes), dtype=bool)
        #: The noise is measured below this sum of squares, since it may shrink with the residuals.
        self._doubted_below = np.inf

    def sample(self, point: Floats) -> Asking[Sample]:
        return (yield from self.samples(point[np.newaxis]))[0]

    def samples(self, points: Floats) -> Asking[list[Sample]]:
        found = yield from self.probe.values(points, [self._bits] * len(points))
        return [self._sample(found.spot(i), answer) for i, answer in enumerate(found.answers)]

    def moved(self, point: Floats, shifts: Floats) -> Floats:
        """Return the point shifted along the axes; once for each row, if ``shifts`` has rows."""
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
        share = min(max(10 * self.level ** (1 / 3), 1e-3), 1.0)
        floor = np.minimum(share * self._reach, self._space.fineness(point)[self._axes])
        ceiling = np.minimum(self.upper - self.lower, self.longest)
        return np.minimum(np.maximum(self.magnitudes(point), floor), ceiling)

    def vouch(self, sample: Sample) -> None:
        """Note that the Jacobian at ``sample`` has predicted a step well, so noise is no bother."""
        if not self.precise:
            self._doubted_below = sample.spot.value / 100

    def linearise(self, sample: Sample) -> Asking[Linear | None]:
        """Return None if the Jacobian cannot be had at the point."""
        point = sample.spot.point
        if self.probe.problem.jac:
            (columns,) = yield from self.given(point[np.newaxis], sample.given)
            return self._linear(sample, columns, np.full(len(self._axes), np.inf))
        linear = yield from self._by_differences(sample)
        if self.precise and linear:
            linear = yield from self._shorten_steps(linear)
        if self.precise and sample.spot.value < self._doubted_below:
            self._doubted_below = sample.spot.value / 100
            self._noise = yield from measure_noise(self, sample)
            # Twice, because the first steps are fitted to Jacobians that were mostly noise.
            for _ in range(2 if self._noise else 0):
                linear = yield from self._by_differences(sample)
        return linear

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

    def _linear(self, sample: Sample, columns: Floats | None, steps: Floats) -> Linear | None:
        if columns is None:
            return None
        rows = kept_rows(sample.residuals, self.keep)
        factor, target = triangle(columns[:, rows], sample.residuals[rows])
        norms = np.hypot.reduce(np.abs(factor), axis=0)
        largest = float((norms * self.magnitudes(sample.spot.point)).max())
        if not largest < 1e150:
            return None
        terms = max(sample.spot.value**0.5, largest, 1e-150)
        self._reach = terms / np.maximum(norms, 1e-100 * terms)
        self.level = max(self._noise / terms, EPSILON)
        errors = np.maximum((self.level + 3 * EPSILON) * self._reach / steps, self._bends**2)
        return Linear(sample, columns, rows, factor, target, errors.clip(max=1), self.level * terms)

    def _by_differences(self, sample: Sample) -> Asking[Linear | None]:
        """A slope that cannot be had on either side is zero."""
        point, size = sample.spot.point, len(self._axes)
        steps, axes = self._steps(point), np.arange(size)
        near, far = offset_pair(point[self._axes], steps, self.lower, self.upper)
        wave = (np.tile(axes, 2), np.append(near, far)) if self.precise else (axes, near)
        chords = yield from self._chords(sample, *wave)
        columns, missing = np.zeros((size, self._count)), []
        self._bends[:], self._felt[:] = 0.0, False
        for index in range(size):
            match [chord for chord in chords[index::size] if chord]:
                case [(a, slope_a), (b, slope_b)] if a != b:
                    columns[index] = (slope_a * b - slope_b * a) / (b - a)
                    change, whole = map(sum_of_squares, (slope_b - slope_a, columns[index]))
                    self._bends[index] = (change / whole) ** 0.5 / 2 if change < 4 * whole else 1.0
                    self._felt[index] = change * a * a > 1e-8 * sample.spot.value
                case [(_, slope_a), *_]:
                    columns[index] = slope_a
                case _:
                    missing.append(index)
        if missing:
            chords = yield from self._chords(sample, axes[missing], 1.5 * far[missing])
            for index, chord in zip(missing, chords, strict=True):
                columns[index] = chord[1] if chord else 0.0
        return self._linear(sample, columns, steps)

    def _steps(self, point: Floats) -> Floats:
        lengths, power = self.lengths(point), 1 / 3 if self.precise else 1 / 2
        finest = EPSILON * np.maximum(self.magnitudes(point), np.abs(point[self._axes]))
        grain = np.maximum(finest, self.level * np.clip(self._reach, lengths, 1e6 * lengths))
        steps = np.minimum(grain**power * lengths ** (1 - power), _LONGEST_STEP * lengths)
        return np.minimum(np.maximum(steps, 8 * finest), (self.upper - self.lower) / 4)

    def _shorten_steps(self, linear: Linear) -> Asking[Linear | None]:
        """Mend the steps of a parameter whose size is no guide, such as the date of a short event.

        Noise would bend every column, so one straight column shows that the others truly bend.
        """
        sample, found = linear.sample, linear
        bent = (self._bends > 0.01) & self._felt & np.isinf(self.longest)
        if not (self._bends.min() < 1e-4 or len(bent) == 1):
            return linear
        for _ in range(4):
            if not bent.any():
                return found
            self.longest[bent] = self.lengths(sample.spot.point)[bent] / 300
            found = (yield from self._by_differences(sample)) or found
            bent &= self._bends > 0.01
        self.longest[bent] = 1e300  # A kink, which no step mends. It is not tried again.
        return (yield from self._by_differences(sample))

    def _chords(
        self, sample: Sample, which: Indices, offsets: Floats
    ) -> Asking[list[tuple[float, Floats] | None]]:
        """Return each offset as the user's variable felt it, and the residuals' slope over it."""
        point, order = sample.spot.point, np.arange(len(which))
        shifts = np.zeros((len(which), len(self._axes)))
        shifts[order, which] = offsets
        points = self.moved(point, shifts)
        felt = self._space.to_user(points) - self._space.to_user(point)
        moves = felt[order, self._places[which]] / self.stretch(point)[which]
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
