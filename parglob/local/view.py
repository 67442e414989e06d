"""The problem as plain functions, for a solver that has been turned inside out."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from parglob.arrays import Floats
from parglob.local.contract import Leg
from parglob.local.inversion import Wait
from parglob.local.probe import Probe
from parglob.local.restoration import restore
from parglob.local.slopes import Differentiator, Site
from parglob.local.tally import Spot

#: Trial points in a row that may bring no progress, with and without a feasible point in hand.
_PATIENCE, _PATIENCE_INFEASIBLE = 100, 15
_NEGLIGIBLE = 2e-9
#: Failed trials after which slopes are taken to lead only over the edge of the function's domain.
_MOST_FAILURES = 8
#: Unit normals that differ by less than this are parallel within the error of differences.
_PARALLEL = 1e-6
#: Bounds further off than this are left to the clipping of each point.
_DISTANT = 1e6


class Stalled(Exception):
    """The solver's steps have become too small, or too wild, to be worth an evaluation."""


class View:
    """The functions that a solver calls. It evaluates each point once, and only inside the box."""

    def __init__(
        self, probe: Probe, leg: Leg, wait: Wait, uses_slopes: bool, slopes_at_trials: bool = False
    ) -> None:
        """``slopes_at_trials`` says that the solver wants a gradient with every value."""
        self._always_slopes = slopes_at_trials
        self._is_hasty = probe.rules.hasty and slopes_at_trials and not leg.precise
        self._probe, self._leg, self._wait = probe, leg, wait
        self._uses_slopes = uses_slopes
        self._differentiator = Differentiator(probe, leg.start, central=leg.precise)
        self._eager = uses_slopes and probe.rules.eager
        self._bet_on_trial = self._eager
        self._trials = self._fruitless = self._failures = 0
        self._key = b""
        self._site = self._base = self._evaluate(leg.start)
        self.best = self._site.spot
        self._worst = self._offset = self.best.value
        self.margins = len(self._site.outputs) - 1
        self._inequalities = range(1, 1 + self._site.inequalities)
        self._equalities: Sequence[int] = range(self._inequalities.stop, 1 + self.margins)
        #: The length of the solver's unit step, along every axis or along each.
        self.unit: Floats | float = leg.step
        if not probe.space.bounded:
            self.unit = leg.step * probe.space.stretch(leg.start)[probe.axes]

    def normalise(self, origin: Floats) -> None:
        """Take ``origin`` to be the start, and scale every function by its slope there."""
        self._key = origin.tobytes()
        self._scales = np.ones(self.margins + 1)
        if self._uses_slopes:
            self._base = self._sloped()
            assert self._base.slopes is not None
            slopes = self._base.slopes * (self.unit / self._leg.step)
            lengths = np.hypot.reduce(np.abs(slopes), axis=1) * self._leg.step
            self._scales = np.where(lengths > 1e-150, lengths, 1.0)
            if self._equalities:
                normals = (slopes * self._leg.step / self._scales[:, np.newaxis])[self._equalities]
                self._equalities = [self._equalities[row] for row in _independent(normals)]
        self._slope_scales = self.unit / self._scales[:, np.newaxis]
        self._value_scale = float(self._scales[0])

    def limits(self) -> tuple[Floats, Floats]:
        """Return the bounds of the solver's ``y``."""
        space, axes, start = self._probe.space, self._probe.axes, self._leg.start
        below, above = (space.lower - start)[axes], (space.upper - start)[axes]
        if not space.bounded:  # Some solvers break down on bounds such as 1e20.
            below[below < -_DISTANT], above[above > _DISTANT] = -np.inf, np.inf
        return below / self.unit, above / self.unit

    def end(self) -> Spot:
        """Return the best point, once the solver has stopped."""
        if not self._site.spot.violation or not self.margins or self._base.slopes is None:
            return self.best
        restored = self._wait(restore(self._probe, self._site, self._base.slopes[1:]))
        return min(self.best, restored, key=lambda spot: spot.rank)

    def point(self, y: Floats) -> Floats:
        """Return the scaled point that the solver's ``y`` stands for."""
        start, axes = self._leg.start, self._probe.axes
        shift = y * self.unit
        if len(axes) < len(start):
            shift = np.bincount(axes, shift, len(start)).astype(float)
        return self._probe.space.clip(start + shift)

    def fun(self, y: Floats) -> float:
        """Return the scaled value."""
        spot = self._visit(y).spot
        # A finite value above all others makes a line search step back; NaN would derail it.
        value = 2 * self._worst - self.best.value if spot.failed else spot.value
        return (value - self._offset) / self._value_scale + spot.failed

    def jac(self, y: Floats) -> Floats:
        """Return the gradient of :meth:`fun`."""
        return self._slopes(y)[0]

    def constraints(self, with_jac: bool) -> list[dict[str, Any]]:
        """Return the constraints as SciPy's dictionaries."""
        rows = {"ineq": list(self._inequalities), "eq": list(self._equalities)}
        return [
            {"type": kind, "fun": partial(self._margins, rows=part)}
            | ({"jac": partial(self._slopes, rows=part)} if with_jac else {})
            for kind, part in rows.items()
            if part
        ]

    def _margins(self, y: Floats, rows: list[int]) -> Floats:
        site = self._visit(y)
        return ((self._base if site.spot.failed else site).outputs / self._scales)[rows]

    def _slopes(self, y: Floats, rows: list[int] | slice = slice(None)) -> Floats:
        if not self._visit(y).spot.failed and self._site is not self._base:
            self._base = self._sloped()
            # A line search mostly accepts its first trial, when the last one did.
            self._bet_on_trial, self._trials = self._eager and self._trials <= 1, 0
        assert self._base.slopes is not None
        # SLSQP reads the gradient's memory as if it were contiguous.
        return np.multiply(self._base.slopes, self._slope_scales, order="C")[rows]

    def _sloped(self) -> Site:
        if self._site.slopes is None:
            self._site = self._wait(self._differentiator.slopes(self._site))
        return self._site

    def _visit(self, y: Floats) -> Site:
        key = y.tobytes()
        if key != self._key:
            point = self.point(y)
            self._check_step(point)
            self._key, self._site = key, self._evaluate(point)
            self._trials += 1
            spot = self._site.spot
            self._note_progress(spot)
            if self._worst < spot.value < math.inf:
                self._worst = spot.value
        return self._site

    def _note_progress(self, spot: Spot) -> None:
        self._fruitless += 1
        self._failures += spot.failed
        if spot.rank < self.best.rank:
            if spot.violation <= 0.9 * self.best.violation:
                self._fruitless = 0
            gain, self.best = self.best.value - spot.value, spot
            if self._leg.far_enough and self._leg.far_enough(spot):
                raise Stalled
            if self._is_hasty and gain <= self._negligible_gain():
                raise Stalled
        # SLSQP spends all its iterations on constraints that cannot be met from here.
        patience = _PATIENCE_INFEASIBLE if self.best.violation else _PATIENCE
        allowed = 2 * len(self._probe.axes)
        is_at_edge = self._failures > _MOST_FAILURES + allowed and not self.margins
        is_stuck = self._fruitless > patience + allowed or (is_at_edge and self._leg.precise)
        if self._uses_slopes and is_stuck:
            raise Stalled

    def _negligible_gain(self) -> float:
        """Return SciPy's default tolerance, or less where the function varies little in all."""
        value = self.best.value
        return _NEGLIGIBLE * min(max(abs(value), 1.0), self._offset - value)

    def _check_step(self, point: Floats) -> None:
        step = math.dist(point.tolist(), self._base.spot.point.tolist())
        if not math.isfinite(step):
            raise Stalled
        if self._uses_slopes and step < self._differentiator.blur and not self._base.spot.violation:
            raise Stalled

    def _evaluate(self, point: Floats) -> Site:
        if self._always_slopes or (self._bet_on_trial and not self._trials):
            return self._wait(self._differentiator.value_and_slopes(point))
        return self._wait(self._differentiator.value(point))


def _independent(normals: Floats) -> list[int]:
    """Return rows that span the rest, each of which has length 1 or 0.

    Solvers halt on an equality that follows from others, as one balance of a network does, or that
    holds only fixed and integer variables. Left out here, it still decides what is feasible.
    """
    kept: list[int] = []
    rest = normals.copy()
    while (lengths := np.linalg.norm(rest, axis=1)).max() > _PARALLEL:
        kept.append(row := int(lengths.argmax()))
        rest -= np.outer(rest @ rest[row], rest[row] / lengths[row] ** 2)
    return sorted(kept)
