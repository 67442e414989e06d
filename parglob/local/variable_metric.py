"""BFGS in a box, for searches that want a low value soon and need not keep to their basin.

A difference gradient costs n evaluations and a trial along the line costs one. So each line is
searched to near its minimum, which also makes the method indifferent to the scale of its first
Hessian: with exact searches it ends on a quadratic in n steps, however ill-conditioned.

Forward differences mislead where the curvature is large. When progress stops, the curvature is
measured and the steps are shortened to suit it (Gill, Murray and Wright's rule). When that no
longer changes them, differences become central.
"""

import bisect
import math

import numpy as np

from parglob.arrays import Floats
from parglob.local.contract import Leg
from parglob.local.probe import Asking, Probe
from parglob.local.slopes import Differentiator, Site, offset_pair, parabola
from parglob.local.tally import Spot

#: A line search ends when it would move its best point by less than this share.
_EXACTNESS = 0.1
#: A trial is at most this many times as long as the last one, or as the last iteration's move.
_GROWTH, _REACH = 4, 3
#: A move of fewer difference steps than this is no progress.
_SHORT = 30
_MOST_TRIALS = 8


def variable_metric(probe: Probe, leg: Leg) -> Asking[Spot]:
    """A solver for problems without constraints."""
    slopes = _Slopes(probe, leg)
    here, gradient = yield from slopes.start()
    axes, space = probe.axes, probe.space
    lower, upper = space.lower[axes], space.upper[axes]
    inverse: Floats | None = None
    reach = leg.step
    for _ in range(0 if here.failed else 100 * (len(axes) + 2)):
        place = here.point[axes]
        direction = _direction(inverse, gradient, place - lower, upper - place)
        length = math.hypot(*direction.tolist())
        there = here
        if 0 < length < math.inf:
            first = reach if inverse is None else min(length, reach)
            unit = direction / length
            line = _Line(probe, here, unit, float(gradient @ unit))
            there = yield from line.search(first, slopes)
        if leg.far_enough and leg.far_enough(there):
            return there
        move = there.point[axes] - place
        moved = math.hypot(*move.tolist())
        if moved < _SHORT * slopes.blur or here.value - there.value <= 1e-15 * abs(here.value):
            if not slopes.can_sharpen:
                return there
            here, gradient = there, (yield from slopes.sharpen(there))
            continue
        following = yield from slopes.at(there)
        inverse = _updated(inverse, move, gradient, following)
        here, gradient, reach = there, following, max(_REACH * moved, reach / 2)
    return here


class _Slopes:
    """Gradients that become more accurate each time they are sharpened."""

    def __init__(self, probe: Probe, leg: Leg) -> None:
        self._probe, self._start = probe, leg.start
        self._usual = Differentiator(probe, leg.start)
        self._finest = 100 * probe.space.resolution[probe.axes]
        self._steps: Floats | None = None
        self._central = False
        self._ahead: Site | None = None
        #: A move shorter than this is lost in the error of the slopes.
        self.blur = self._usual.blur

    @property
    def can_sharpen(self) -> bool:
        return not (self._central or self._probe.problem.jac)

    def start(self) -> Asking[tuple[Spot, Floats]]:
        site = yield from self._usual.value_and_slopes(self._start)
        return site.spot, np.zeros(0) if site.slopes is None else site.slopes[0]

    @property
    def can_look_ahead(self) -> bool:
        return self._probe.rules.eager and self._steps is None

    def look_ahead(self, point: Floats) -> Asking[Spot]:
        """Evaluate a point that is likely to end a line search, with its stencil."""
        self._ahead = yield from self._usual.value_and_slopes(point)
        return self._ahead.spot

    def at(self, spot: Spot) -> Asking[Floats]:
        if self._steps is None:
            site = self._ahead
            if site is None or site.spot is not spot:
                site = yield from self._usual.slopes(Site(spot, np.array([spot.value])))
            assert site.slopes is not None
            return site.slopes[0]
        return (yield from self._differences(spot, self._steps, self._central))[0]

    def sharpen(self, spot: Spot) -> Asking[Floats]:
        """Return the gradient at ``spot``, and fit later steps to the curvature there."""
        steps = np.maximum(self.blur, self._finest) if self._steps is None else self._steps
        gradient, curvatures = yield from self._differences(spot, steps, central=True)
        rounding = 4 * np.spacing(abs(spot.value))
        fitted = np.sqrt(rounding) / np.sqrt(np.abs(curvatures) + 1e-300)
        fitted = np.maximum(fitted, self._finest)
        self._central = bool((fitted > steps / 4).all())
        self._steps = np.minimum(np.minimum(fitted, steps) * (10 if self._central else 1), 0.25)
        self.blur = min(self.blur / 10, float(self._steps.min()))
        return gradient

    def _differences(
        self, spot: Spot, steps: Floats, central: bool
    ) -> Asking[tuple[Floats, Floats]]:
        """Return slopes and curvatures along the axes. They are zero where an evaluation fails."""
        space, axes = self._probe.space, self._probe.axes
        near, far = offset_pair(spot.point[axes], steps, space.lower[axes], space.upper[axes])
        units = np.equal.outer(axes, np.arange(space.size))
        shifts = np.vstack([units * each[:, np.newaxis] for each in (near, far)[: 1 + central]])
        rises = (yield from self._probe.values(spot.point + shifts)).values - spot.value
        with np.errstate(all="ignore"):
            found = (
                parabola(near, far, *np.split(rises, 2)) if central else (rises / near, 0 * near)
            )
        slopes, curvatures = np.where(np.isfinite(found), found, 0.0)
        return slopes, curvatures


@np.errstate(all="ignore")
def _direction(inverse: Floats | None, gradient: Floats, below: Floats, above: Floats) -> Floats:
    """Return the quasi-Newton step that leaves alone the variables pressed against a bound.

    ``below`` and ``above`` are the room to each bound.
    """
    low, high = below <= 0, above <= 0
    held = (low & (gradient > 0)) | (high & (gradient < 0))
    steepest = np.where(held, 0.0, -gradient)
    if inverse is None:
        return steepest
    while True:
        step = inverse @ steepest
        if held.any():
            pull = np.linalg.lstsq(inverse[np.ix_(held, held)], step[held])[0]
            step = np.where(held, 0.0, step - inverse[:, held] @ pull)
        leaving = (low & (step < 0)) | (high & (step > 0))
        if not leaving.any():
            return step if step @ gradient < 0 else steepest
        held |= leaving


def _updated(inverse: Floats | None, move: Floats, before: Floats, after: Floats) -> Floats | None:
    with np.errstate(all="ignore"):
        change = after - before
        curvature = move @ change
        if not curvature > 0:
            return inverse
        if inverse is None:
            # BFGS soon corrects steps that are too long, and is slow with those too short.
            inverse = np.eye(len(move)) * (10 * (move @ move) / curvature)
        image = inverse @ change
        ratio = float(change @ image / curvature)
        if 0 < ratio < 1:  # Al-Baali's self-scaling, for the same reason.
            inverse, image, ratio = inverse / ratio, image / ratio, 1.0
        half = np.outer(move / curvature, (1 + ratio) / 2 * move - image)
        updated = inverse + half + half.T
    return updated if np.isfinite(updated).all() else None


class _Line:
    """The function along a unit direction, bent by the bounds."""

    def __init__(self, probe: Probe, origin: Spot, direction: Floats, slope: float) -> None:
        self._probe, self._origin, self._slope = probe, origin, slope
        self._direction = np.zeros(len(origin.point))
        self._direction[probe.axes] = direction
        self._lengths, self._values = [0.0], [origin.value]

    def search(self, length: float, slopes: _Slopes) -> Asking[Spot]:
        best, best_length, is_last = self._origin, 0.0, False
        for _ in range(_MOST_TRIALS):
            point = self._probe.space.clip(self._origin.point + length * self._direction)
            if not length >= slopes.blur or point.tobytes() == best.point.tobytes():
                break
            spot = yield from (slopes.look_ahead if is_last else self._probe.spot)(point)
            index = bisect.bisect(self._lengths, length)
            self._lengths.insert(index, length)
            self._values.insert(index, spot.value)
            if spot.value < best.value:
                best, best_length = spot, length
            length = self._next_length(self._lengths.index(best_length))
            if abs(length - best_length) <= _EXACTNESS * best_length or (is_last and best is spot):
                break
            # With workers to spare, a wave saved is worth more than a better line search.
            is_last = slopes.can_look_ahead and best_length / 2 < length < 2 * best_length
        return best

    def _next_length(self, lowest: int) -> float:
        lengths, values = self._lengths, self._values
        if lowest == 0 or len(lengths) == 2:
            excess = values[1] - values[0] - self._slope * lengths[1]
            guess = -self._slope * lengths[1] ** 2 / (2 * excess) if excess > 0 else math.inf
            shortest = 0.3 if values[1] == math.inf else 0.05
            return min(max(guess, shortest * lengths[1]), _GROWTH * lengths[1])
        middle = min(lowest, len(lengths) - 2)
        if values[middle + 1] == math.inf:
            return (lengths[middle] + lengths[middle + 1]) / 2
        if math.inf in values[middle - 1 : middle + 1]:
            return lengths[lowest]
        guess = _vertex(lengths[middle - 1 : middle + 2], values[middle - 1 : middle + 2])
        return min(guess, _GROWTH * lengths[lowest])


def _vertex(places: list[float], values: list[float]) -> float:
    """Return the lowest place of the parabola through three points, or infinity if it has none."""
    (a, b, c), (at_a, at_b, at_c) = places, values
    left, right = (at_b - at_a) / (b - a), (at_c - at_b) / (c - b)
    if not left < right:
        return math.inf
    return (a + b) / 2 - left * (c - a) / (2 * (right - left))
