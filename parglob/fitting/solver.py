"""Local least-squares solvers: Gauss-Newton in a trust region, alone or with Newton's method.

Gauss-Newton converges fast only where the residuals end small or nearly linear. The hybrid
(Voglis, 2010, chapter 5; Fletcher and Xu, 1987) turns to Newton's model when the sum of squares
falls slowly and the Gauss-Newton model has mispredicted the fall.

A Jacobian costs n evaluations and a trial one, so each Jacobian is used to the full. A step that
went well is lengthened, and one that went badly is bent to follow the valley.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from parglob.arrays import Floats
from parglob.fitting import second_order
from parglob.fitting.evaluation import sum_of_squares
from parglob.fitting.jacobian import Linear, Lineariser, Sample
from parglob.fitting.steps import Model, gain, with_curvature
from parglob.fitting.survey import basin_at, loose_directions
from parglob.local.contract import Ending, Leg
from parglob.local.descent import Descent, leap
from parglob.local.probe import Asking, Probe
from parglob.local.solvers import automatic
from parglob.local.tally import Spot

Newton = Literal["differences", "secant"] | None

_MOST_ITERATIONS = 2000
#: A relative fall below the first is slow. Below the second, forward differences are too rough.
_SLOW, _NEARLY_THERE = 0.2, 1e-7


@dataclass(frozen=True)
class FitSolver:
    #: Where the second-order term comes from, if it is used.
    newton: Newton
    reentrant: bool = True
    takes_constraints = False

    def __call__(self, probe: Probe, leg: Leg) -> Asking[Spot]:
        return _Solve(probe, self.newton).run(leg)

    def search(self, probe: Probe, start: Floats, step: float) -> Asking[Ending]:
        solve = _Solve(probe, self.newton)
        spot = yield from solve.run(Leg(start, step))
        while solve.end is not None:
            if not solve.is_stationary(solve.end):
                # A kink, or the edge of where the model is defined: slopes cannot judge it.
                known = np.empty((0, len(start)))
                descent = Descent(probe, automatic, known, 0.0, False, (0, 0))
                return (yield from descent.confirm(spot, step))
            lower = yield from solve.leave_saddle(solve.end)
            lower = lower or (yield from leap(probe, spot, 4 * solve.end.blur))
            if lower is None:
                return Ending(spot, basin_at(solve.lineariser, solve.end, solve.iterations))
            spot = yield from solve.run(Leg(lower.point, step))
        return Ending(spot)


class _Trial(NamedTuple):
    sample: Sample
    step: Floats
    #: The fall over the predicted fall.
    ratio: float
    #: The fall at ``step`` itself, before any bending.
    straight_fall: float


class _Solve:
    def __init__(self, probe: Probe, newton: Newton) -> None:
        self.lineariser = Lineariser(probe)
        self.iterations = 0
        #: The Jacobian at the end of the last run, if that could go no further.
        self.end: Linear | None = None
        self._axes, self._newton = probe.axes, newton
        self._term = np.zeros((len(probe.axes),) * 2)
        self._wants_newton = False
        self._radius = 1.0

    def run(self, leg: Leg) -> Asking[Spot]:
        lineariser, self.end, self._radius = self.lineariser, None, leg.step
        here = yield from lineariser.sample(leg.start)
        last: tuple[Linear, Floats] | None = None
        is_retry = False
        while not here.spot.failed and self.iterations < _MOST_ITERATIONS:
            linear = yield from lineariser.linearise(here)
            if linear is None:
                break
            if last and self._newton == "secant":
                with np.errstate(all="ignore"):
                    self._term = second_order.by_secant(self._term, last[1], last[0], linear)
            trial = yield from self._advance(linear)
            fall = here.spot.value - trial.sample.spot.value if trial else 0.0
            last = None
            if trial:
                self.iterations += 1
                self._choose_model(linear, trial)
                last = linear, (trial.sample.spot.point - here.spot.point)[self._axes]
                here = trial.sample
                if leg.far_enough and leg.far_enough(here.spot):
                    break
            if lineariser.precise and fall <= 4 * linear.blur:
                if is_retry or self.is_stationary(linear):
                    self.end = linear
                    break
                # What was learnt from noisy differences may be holding the steps back.
                self._term[:], self._wants_newton, self._radius = 0.0, False, leg.step
                is_retry, last = True, None
            if not lineariser.precise and fall <= _NEARLY_THERE * here.spot.value + 4 * linear.blur:
                # Poor differences may have shrunk the region for no reason.
                lineariser.precise, self._radius = True, max(self._radius, leg.step)
        return here.spot

    def is_stationary(self, linear: Linear) -> bool:
        """Tell whether no single variable promises a fall that could be told from noise."""
        place, gradient = linear.sample.spot.point[self._axes], linear.gradient
        room = np.where(gradient > 0, place - self.lineariser.lower, self.lineariser.upper - place)
        room = np.minimum(room, self.lineariser.lengths(linear.sample.spot.point))
        norms = np.maximum(np.hypot.reduce(np.abs(linear.factor), axis=0), 1e-150)
        promised = np.minimum((gradient / norms) ** 2, 2 * np.abs(gradient) * room)
        return bool(promised.max() <= 1e-6 * linear.sample.spot.value + 30 * linear.blur)

    def leave_saddle(self, linear: Linear) -> Asking[Spot | None]:
        """Look for a lower point where the Jacobian is blind, as between two equal terms."""
        spot, directions = linear.sample.spot, loose_directions(linear)
        if not len(directions):
            return None
        lengths = self.lineariser.lengths(spot.point)
        shifts = directions / np.abs(directions / lengths).max(axis=1, keepdims=True)
        points = self.lineariser.moved(spot.point, 0.01 * np.vstack([shifts, -shifts]))
        best = (yield from self.lineariser.probe.values(points)).best()
        margin = 1e-8 * spot.value + 10 * linear.blur
        return best if best.value < spot.value - margin else None

    def _choose_model(self, linear: Linear, trial: _Trial) -> None:
        value, step, fall = linear.sample.spot.value, trial.step, trial.straight_fall
        miss = gain(linear.factor, linear.target, step) - fall
        is_slow = value - trial.sample.spot.value < _SLOW * value
        self._wants_newton = self._newton is not None and is_slow and abs(miss) > 0.05 * abs(fall)
        if self._newton == "secant":  # An estimate must show that it would have predicted better.
            self._wants_newton &= abs(miss - float(step @ self._term @ step)) < abs(miss)

    def _advance(self, linear: Linear) -> Asking[_Trial | None]:
        """Return a trial that is lower, or None if the steps have shrunk to nothing."""
        lineariser, point = self.lineariser, linear.sample.spot.point
        # A column that is all rounding error would send its variable anywhere.
        factor, target = linear.factor * (linear.errors < 1), linear.target
        if self._wants_newton:
            if self._newton == "differences":
                self._term = yield from second_order.by_differences(lineariser, linear)
            factor, target = with_curvature(factor, target, self._term)
        place = point[self._axes]
        # Steps are relative to each parameter's size, or to its range or start if it is small.
        scales = np.clip(lineariser.magnitudes(point), 0.5, lineariser.upper - lineariser.lower)
        scales = np.minimum(scales, lineariser.longest)
        model = Model(factor, target, scales, lineariser.lower - place, lineariser.upper - place)
        blur, best, shortest = linear.blur, None, min(self._radius * 1e-3, 1e-6)
        while True:
            step = model.step(self._radius)
            promised = gain(factor, target, step)
            if not promised > blur / 100:
                return best
            trial = yield from self._try(linear, model, step, promised)
            if best and trial.sample.spot.value >= best.sample.spot.value:
                self._radius = model.length(best.step)
                return best
            length = min(model.length(step), self._radius)
            if trial.ratio < 0.25:
                self._radius = length / (2 if trial.ratio > 0 else 4)
            elif trial.ratio > 0.75:
                self._radius = max(self._radius, 2 * length)
            if trial.ratio > 0.75 and model.is_damped and model.length(step) > self._radius / 4:
                best = trial
            elif trial.ratio > 1e-4:
                return trial
            elif not lineariser.precise and self._radius < shortest:
                return best  # Forward differences may be at fault.
            elif promised <= blur or np.array_equal(trial.sample.spot.point, point):
                return best

    def _try(self, linear: Linear, model: Model, step: Floats, promised: float) -> Asking[_Trial]:
        lineariser, here, rows = self.lineariser, linear.sample, linear.rows
        sample = yield from lineariser.sample(lineariser.moved(here.spot.point, step))
        fall = here.spot.value - sample.spot.value
        if sample.spot.failed:
            return _Trial(sample, step, -np.inf, fall)
        columns, found = linear.columns[:, rows], sample.residuals[rows]
        expected = np.einsum("j,ji", step, columns)
        missed = found - here.residuals[rows] - expected
        if sum_of_squares(missed) < 1e-6 * sum_of_squares(expected):
            lineariser.vouch(here)
        if fall < 0.75 * promised:
            # What the linear model missed is mostly curvature, which a second solve can cancel.
            with np.errstate(all="ignore"):
                bend = model.answer_to(np.einsum("ji,i", columns, missed))
                hoped = found + np.einsum("j,ji", bend, columns)
                hope = here.spot.value - sum_of_squares(hoped)
                is_worthwhile = hope > max(fall, 0) + 0.1 * promised
                is_worthwhile &= model.length(bend) < 0.5 * model.length(step)
            if is_worthwhile:
                bent = yield from lineariser.sample(lineariser.moved(sample.spot.point, bend))
                sample = min(sample, bent, key=lambda each: each.spot.value)
        return _Trial(sample, step, (here.spot.value - sample.spot.value) / promised, fall)
