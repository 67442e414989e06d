"""The search for good steps along one line, a wave of them at a time.

The first wave is a ladder of steps over many decades. Each later one looks at the window that gave
the best fit: it extends the ladder if that window lies at an end, splits the gaps beside it while
they are wide, and at last fills it with evenly spread points.
"""

from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats
from parglob.derivatives.fits import Fit, best_fit, least_samples
from parglob.derivatives.noise import EPSILON

#: Steps in each wave. A step is two points, so with the centre a line takes at most 39.
_WAVES = (5, 4, 4, 3, 3)
#: Relative to a variable's size. No round numbers, which would resonate with round periods.
_SHORTEST, _LONGEST = 4.3e-8, 0.137
_FARTHEST = 1e9
_GOOD_ENOUGH = 10 * EPSILON
#: When noise is more than this share of a window's change, the fit has seen nothing.
_UNRESOLVED = 0.1


class Span(NamedTuple):
    """What is known of a line beforehand, in units of its parameter."""

    #: How far the bounds let it go, backwards and forwards.
    below: float
    above: float
    #: The least and the greatest size that its features are likely to have.
    small: float
    large: float
    #: The distance to a coordinate's zero, where functions are often singular.
    origin: float
    #: The spacing of floating-point numbers along it.
    grain: float


class Line:
    def __init__(self, span: Span, derivative: int, precision: float) -> None:
        self._span, self._derivative, self._precision = span, derivative, precision
        self._offsets = np.zeros(1)
        self._values = np.empty((0, 0))
        self._steps: list[float] = []
        self._wave = 0
        self.fit: Fit | None = None

    def propose(self) -> Floats:
        """Return the offsets of the next wave, or none when the search is over."""
        if self._wave == len(_WAVES):
            return np.empty(0)
        count = _WAVES[self._wave]
        self._wave += 1
        steps = self._ladder(count) if self._wave == 1 else self._next_steps(count)
        below, above = self._room()
        offsets = []
        for step in steps:
            step = min(max(step, self._finest), max(below, above))
            if all(abs(step - other) > 0.01 * step for other in self._steps):
                self._steps.append(step)
                # Where one side has no room, the other takes both points.
                offsets += [step if step <= above else -0.61 * step]
                offsets += [-step if step <= below else 0.61 * step]
        return np.setdiff1d(offsets - np.fmod(offsets, self._span.grain), self._offsets)

    def absorb(self, centre: Floats, offsets: Floats, values: Floats) -> None:
        """Take values, a row an offset. Those that failed are not finite."""
        earlier = self._values if len(self._values) else centre[None]
        offsets, first = np.unique(np.r_[self._offsets, offsets], return_index=True)
        order = np.argsort(np.abs(offsets), kind="stable")
        self._offsets, self._values = offsets[order], np.vstack([earlier, values])[first[order]]
        self.fit = self._fit_outputs()

    def _fit_outputs(self) -> Fit:
        """Fit each output to the points where it is finite. With too few, its error is infinite."""
        offsets, values = self._offsets, self._values
        table = np.zeros((len(Fit._fields), values.shape[1]))
        fit = Fit(*table)
        fit.error[:] = np.inf
        finite = np.isfinite(values)
        alike: dict[bytes, list[int]] = {}
        for output, kept in enumerate(finite.T):
            alike.setdefault(kept.tobytes(), []).append(output)
        for outputs in map(np.array, alike.values()):
            kept = finite[:, outputs[0]]
            if kept.sum() < least_samples(self._derivative):
                continue
            at, found = offsets[kept], values[kept][:, outputs]
            flat = _flat_reach(at, found, _LONGEST * self._span.large)
            if (curved := flat == 0).any():
                part = best_fit(
                    at, found[:, curved], self._derivative, self._precision, self._span.grain
                )
                table[:, outputs[curved]] = part
            level, reach = outputs[~curved], flat[~curved]
            fit.error[level] = self._precision * np.abs(values[0, level]) / reach**self._derivative
            fit.reach[level], fit.noisiness[level] = reach, np.inf
        # A long step that finds only noise says little about what happens on the usual scale.
        overreach = np.where(fit.noisiness > _UNRESOLVED, fit.reach / self._span.large, 1.0)
        fit.error[:] *= np.maximum(overreach, 1.0) ** self._derivative
        return fit

    @property
    def _finest(self) -> float:
        return 16 * self._span.grain

    def _room(self) -> tuple[float, float]:
        """Return how far to go each way: to the bound, or well short of where failures begin."""
        span = self._span
        room = [min(each, _FARTHEST * span.large) for each in (span.below, span.above)]
        works = np.flatnonzero(np.isfinite(self._values).any(axis=1))
        for side, sign in enumerate((-1, 1) if len(works) else ()):
            along = sign * self._offsets
            farthest = along[works].max()
            if (beyond := along[along > farthest]).size:
                room[side] = min(room[side], max(0.7 * beyond.min(), farthest))
        return room[0], room[1]

    def _ladder(self, count: int) -> list[float]:
        span = self._span
        longest = min(_LONGEST * span.large, 0.9 * max(span.below, span.above))
        shortest = max(min(_SHORTEST * span.small, 1e-4 * longest), 30 * self._finest)
        shortest = min(shortest, longest / 20)
        # Two short steps close together show the noise.
        return [shortest, *np.geomspace(3.7 * shortest, longest, count - 1)]

    def _next_steps(self, count: int) -> list[float]:
        fit = self.fit
        assert fit is not None
        if np.isinf(fit.error).any():
            return self._shorter(count)
        flat = np.isinf(fit.noisiness)
        if flat.all():
            return self._longer(4, 1e8) if self._wave == 2 and self._values[0].any() else []
        open_ = np.flatnonzero(~flat & (fit.error > _GOOD_ENOUGH * np.abs(fit.value)))
        if not open_.size:
            return []
        finest, widest = open_[fit.reach[open_].argmin()], open_[fit.reach[open_].argmax()]
        if fit.reach[widest] < 30 * fit.reach[finest]:
            return self._steps_for(finest, count)
        return self._steps_for(finest, count - count // 2) + self._steps_for(widest, count // 2)

    def _steps_for(self, output: int, count: int) -> list[float]:
        """Return the steps that should most improve the fit of one output."""
        assert self.fit is not None
        fit = Fit(*(each[output] for each in self.fit))
        steps, reach, room = np.sort(self._steps), float(fit.reach), max(self._room())
        is_last = self._wave == len(_WAVES)
        chosen: list[float] = []
        is_outermost = reach > 0.55 * steps[-1]
        is_poor = fit.error > 0.02 * abs(fit.value)
        unchanged = np.logical_and.accumulate(self._values[:, output] == self._values[0, output])
        if is_poor and fit.bend > 0.5 and fit.noisiness < _UNRESOLVED and unchanged[1]:
            # The ladder went from too short to too long in a rung or two.
            dead = np.abs(self._offsets[unchanged]).max()
            wild = steps[steps > 1.01 * dead][:2].max(initial=dead)
            return list(np.geomspace(dead, wild, count + 2)[1:-1])
        if steps[0] > 4 * self._finest and fit.excess > 10 and not unchanged[1]:
            if self._hides_a_feature(output):
                return self._shorter(count)
            # What looks like strong noise may be a feature finer than every step so far.
            is_suspect = self._wave == 2 and (
                fit.noisiness > 1e-3 or (is_poor and not is_outermost)
            )
            if is_suspect or reach <= 1.01 * steps[:3].max():
                chosen += self._shorter(min(count, 2))
        # The bend so far tells how far out the function should stay smooth.
        smooth_to = min(0.1 * reach / float(fit.bend), room)
        may_widen = not is_last and fit.noisiness > _GOOD_ENOUGH
        if may_widen and is_outermost and 1.5 * reach < room:
            growth = 1e3 if fit.noisiness > _UNRESOLVED else max(3 * smooth_to / reach, 12)
            chosen += self._longer(min(count - len(chosen), 2 if growth < 100 else 3), growth)
        elif may_widen and smooth_to > 10 * reach and not chosen:
            is_untried = ((smooth_to / 10 < steps) & (steps < 2 * smooth_to)).sum() < 2
            chosen += [smooth_to, smooth_to / 3.5, smooth_to / 12] * int(is_untried)
        while len(chosen) < count:
            chosen.append(_in_widest_gap(np.sort(np.r_[steps, chosen]), reach, is_last))
        return chosen[:count]

    def _hides_a_feature(self, output: int) -> bool:
        """Tell whether the shortest steps fail, or all land on one level far from the centre's."""
        centre, *nearest = self._values[:5, output]
        if not np.isfinite(nearest).all():
            # If even a second look finds failures right beside x, it lies on the edge.
            return self._wave == 2 or bool(np.isfinite(nearest[:2]).all())
        lengths, rises = np.abs(self._offsets[1:5]), np.array(nearest) - centre
        return bool(np.ptp(rises) < 0.4 * np.abs(rises).min() and lengths[-1] > 3 * lengths[0])

    def _shorter(self, count: int) -> list[float]:
        shortest = min(self._steps)
        target = shortest / 47.0**count
        if 0 < self._span.origin < shortest:
            target = min(target, 1e-3 * self._span.origin)
        return list(np.geomspace(shortest, max(target, self._finest), count + 1)[1:])

    def _longer(self, count: int, growth: float) -> list[float]:
        longest = max(self._steps)
        target = min(longest * growth, max(self._room()))
        return list(np.geomspace(longest, target, count + 1)[1:]) if target > longest else []


def _in_widest_gap(steps: Floats, reach: float, is_last: bool) -> float:
    """Return a step that splits the gap beside ``reach`` where another would help most."""
    inner, outer = steps[:-1], steps[1:]
    worth = np.log(outer / inner) * np.minimum(outer / reach, 1.0) ** (1.0 if is_last else 0.5)
    worth *= np.where(inner > 1.01 * reach, 0.0, np.where(outer > 1.01 * reach, 1 - is_last, 1))
    if not worth.any():
        return 0.53 * float(steps[0])
    gap = int(worth.argmax())
    low, high = float(inner[gap]), float(outer[gap])
    if high <= 1.01 * reach:
        low = max(low, high / (5 if is_last else 20))
    return low * (high / low) ** 0.47


def _flat_reach(offsets: Floats, values: Floats, far: float) -> Floats:
    """Return how far each output is constant, or 0 if that may be no more than rounding.

    It is not rounding if it lasts to the end of one side, or if a zero lasts as far as ``far``.
    """
    same = values == values[0]
    near = np.logical_and.accumulate(same).sum(axis=0)
    flat = (values[0] == 0) & (np.abs(offsets[near - 1]) >= 0.99 * far)
    for side in (offsets < 0, offsets > 0):
        if np.abs(offsets[side]).max(initial=0) >= 0.5 * abs(offsets[-1]):
            flat |= same[side].all(axis=0)
    return np.where(flat & (near >= 3), np.abs(offsets[near - 1]), 0.0)
