"""Gradients for local solvers: the user's where given, else differences that keep to the box."""

import functools
import operator
from typing import Any, NamedTuple

import numpy as np

from parglob.arrays import Floats
from parglob.local.probe import Asking, Probe, Values
from parglob.local.tally import Spot
from parglob.problem.evaluation import CONSTRAINT_SLOPES, CONSTRAINTS, GRADIENT, VALUE, Reading
from parglob.problem.space import Space


class Site(NamedTuple):
    """A point with what is known of it. The objective is row 0, and the margins follow."""

    spot: Spot
    outputs: Floats
    #: How many of the margins are inequalities; the rest are equalities.
    inequalities: int = 0
    #: Derivatives of ``outputs`` along the probe's axes, once they have been asked for.
    slopes: Floats | None = None


class _Steps:
    """The difference steps around a point, and the stencils made of them."""

    def __init__(self, space: Space, around: Floats, central: bool) -> None:
        self._axes = axes = space.continuous
        self._central = central
        resolution = space.resolution[axes] * np.maximum(np.abs(around[axes]), 1.0)
        stretch = space.stretch(around)[axes]
        fineness = space.fineness(around)[axes] * stretch
        power = 0.4 if central else 0.5
        self._lengths = np.minimum((resolution / fineness) ** power * fineness, 0.25 * stretch)
        self.shortest = float(self._lengths.min())
        self.lower, self.upper = space.lower[axes], space.upper[axes]
        self.units = np.equal.outer(axes, np.arange(space.size))
        self._usual = self._stencil([self._lengths, -self._lengths][: 1 + central])
        # Beyond these the usual stencil would leave the box.
        reach = self._usual[1].max(axis=0)
        self._lowest, self._highest = (space.lower + reach).tolist(), (space.upper - reach).tolist()

    def stencil_at(self, point: Floats) -> tuple[list[Floats], Floats]:
        """Return the offsets along the axes, and the shifts to the centre and to each point."""
        place = point.tolist()
        if any(map(operator.gt, place, self._highest)) or (
            self._central and any(map(operator.lt, place, self._lowest))
        ):
            pair = offset_pair(point[self._axes], self._lengths, self.lower, self.upper)
            return self._stencil(list(pair[: 1 + self._central]))
        return self._usual

    def _stencil(self, offsets: list[Floats]) -> tuple[list[Floats], Floats]:
        centre = np.zeros((1, self.units.shape[1]))
        return offsets, np.concatenate([centre, *(self.units * o[:, np.newaxis] for o in offsets)])


@functools.lru_cache(maxsize=2)
def _steps_anywhere(space: Space, central: bool) -> _Steps:
    return _Steps(space, space.lower, central)


class Differentiator:
    """Evaluates sites near ``around``. Central differences cost twice as much as forward ones."""

    def __init__(self, probe: Probe, around: Floats, central: bool = False) -> None:
        self._probe = probe
        problem, space = probe.problem, probe.space
        self._sign = problem.sign
        self._given = (GRADIENT if problem.jac else 0) | (
            CONSTRAINTS | CONSTRAINT_SLOPES
            if problem.conditions and all(each.jac for each in problem.conditions)
            else 0
        )
        self._differenced = (0 if problem.jac else VALUE) | (
            CONSTRAINTS if problem.conditions and not self._given & CONSTRAINTS else 0
        )
        if self._differenced & VALUE:
            self._differenced = probe.plain  # So that any of these points can be the best one.
        if space.bounded and not space.is_coarse:
            self._steps = _steps_anywhere(space, central)
        else:
            self._steps = _Steps(space, around, central)
        #: A move shorter than this is lost in the error of the slopes.
        self.blur = self._steps.shortest * (1e-3 if central or problem.jac else 0.5)

    def value(self, point: Floats) -> Asking[Site]:
        """Evaluate the point alone."""
        return visit_site(self._probe, point)

    def value_and_slopes(self, point: Floats) -> Asking[Site]:
        """Evaluate the point and its stencil in one wave."""
        return (self._linearise if self._differenced else self._ask)(point, None)

    def slopes(self, site: Site) -> Asking[Site]:
        """Add the slopes to a site that has been evaluated."""
        return (self._linearise if self._differenced else self._ask)(site.spot.point, site)

    def _ask(self, point: Floats, site: Site | None) -> Asking[Site]:
        """Return the site with its slopes, all of which the user's functions give."""
        probe = self._probe
        spot, answer = yield from probe.visit(point, self._given | (0 if site else probe.plain))
        site = site or _site(spot, answer)
        if site.spot.failed:
            return site
        slopes = np.zeros((len(site.outputs), len(probe.axes)))
        self._fill_in(slopes, answer, point)
        return Site(site.spot, site.outputs, site.inequalities, slopes)

    def _linearise(self, point: Floats, site: Site | None) -> Asking[Site]:
        centre = self._given | (0 if site else self._probe.plain)
        offsets, shifts = self._steps.stencil_at(point)
        wanted = [centre] + [self._differenced] * (len(shifts) - 1)
        if not centre:
            wanted, shifts = wanted[1:], shifts[1:]
        found = yield from self._probe.values(point + shifts, wanted)
        site = site or _site(found.spot(0), found.answers[0])
        if site.spot.failed:
            return site
        changes = self._outputs(found, len(site.outputs))[bool(centre) :] - site.outputs
        slopes = _combine(changes, offsets)
        if np.count_nonzero(np.isfinite(slopes)) < slopes.size:
            slopes = yield from self._mend(site, slopes, offsets[0])
        if self._given:
            self._fill_in(slopes, found.answers[0], point)
        return Site(site.spot, site.outputs, site.inequalities, slopes)

    def _outputs(self, found: Values, count: int) -> Floats:
        if count == 1:
            return found.values[:, np.newaxis]
        outputs = np.full((len(found.values), count), np.inf)
        for row, (value, answer) in enumerate(zip(found.values, found.answers, strict=True)):
            if type(answer) is Reading and answer.margins is not None:
                known = value if self._differenced & VALUE else 0.0
                outputs[row] = np.concatenate([[known], *answer.margins])
        return outputs

    def _mend(self, site: Site, slopes: Floats, offsets: Floats) -> Asking[Floats]:
        """Where a stencil point failed, try other steps. A slope that stays unknown is zero."""
        point, place = site.spot.point, site.spot.point[self._probe.axes]
        for factor in (-1.5, 3.0, -6.0):
            steps = factor * offsets
            inside = (self._steps.lower <= place + steps) & (place + steps <= self._steps.upper)
            redo = np.flatnonzero(~np.isfinite(slopes).all(axis=0) & inside)
            if len(redo):
                points = point + self._steps.units[redo] * steps[redo, np.newaxis]
                found = yield from self._probe.values(points, [self._differenced] * len(redo))
                changes = self._outputs(found, len(site.outputs)) - site.outputs
                slopes[:, redo] = changes.T / steps[redo]
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def _fill_in(self, slopes: Floats, answer: Any, point: Floats) -> None:
        space, axes = self._probe.space, self._probe.axes
        if type(answer) is not Reading:
            slopes[:] = 0.0
            return
        if answer.gradient is not None:
            slopes[0] = self._sign * space.scale_slopes(answer.gradient, point)[axes]
        if answer.margin_slopes is not None:
            slopes[1:] = space.scale_slopes(np.concatenate(answer.margin_slopes), point)[:, axes]


def visit_site(probe: Probe, point: Floats) -> Asking[Site]:
    """Evaluate the function and the constraints at one point."""
    return _site(*(yield from probe.visit(point, probe.plain)))


def offset_pair(
    place: Floats, steps: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Return two offsets for each axis: to either side, or both inwards beside a bound."""
    blocked = place + steps > upper
    hemmed = blocked | (place - steps < lower)
    if not np.count_nonzero(hemmed):
        return steps, -steps
    first = np.where(blocked, -steps, steps)
    return first, np.where(hemmed, 2 * first, -first)


def parabola(a: Floats, b: Floats, rise_a: Floats, rise_b: Floats) -> tuple[Floats, Floats]:
    """Return slope and curvature at 0 of the parabola that rises so much at offsets a and b."""
    slope_a, slope_b = rise_a / a, rise_b / b
    return (slope_a * b - slope_b * a) / (b - a), 2 * (slope_b - slope_a) / (b - a)


def _combine(changes: Floats, offsets: list[Floats]) -> Floats:
    if len(offsets) == 1:
        return changes.T / offsets[0]
    with np.errstate(invalid="ignore"):
        return parabola(offsets[0], offsets[1], *np.split(changes.T, 2, axis=1))[0]


def _site(spot: Spot, answer: Any) -> Site:
    if type(answer) is Reading and answer.margins is not None:
        return Site(spot, np.concatenate([[spot.value], *answer.margins]), len(answer.margins[0]))
    return Site(spot, np.array([spot.value]))
