"""A continuous local search: run the solver, and go on until its end is shown to be a minimum."""

from collections.abc import Sequence

import numpy as np

from parglob.arrays import Floats
from parglob.local.bowl import Bowl, Lookout
from parglob.local.contract import Basin, Ending, Leg, Solver
from parglob.local.curvature import Examination, Shape, examine, examine_by_slopes
from parglob.local.probe import Asking, Probe
from parglob.local.tally import Spot

_MOST_LEGS = 12
#: A full quadratic model costs n^2 / 2 evaluations.
_LARGEST_MODEL, _LARGEST_QUICK_MODEL = 30, 8
#: From gradients it costs n of them, and the limit is the time for its eigenvalues.
_LARGEST_MODEL_BY_SLOPES = 300
#: A doubtful point is left by these distances in turn, to see whether the solver comes back.
_KICKS = (2e-3, 2e-2)
_RETURNED = 0.15
#: A variable that has moved less than this has had no slope.
_UNMOVED = 1e-6
#: Walls are steep if they blur the value, or 1 if that is more, by this share.
_STEEP = 1e-10


class Descent:
    """Moves along the continuous axes only.

    ``known`` holds minima, one a row, that need no second confirmation within ``tolerance``.
    Unless it is ``thorough``, a search in many variables checks along the axes alone, provided that
    the solver has moved them.
    """

    def __init__(
        self,
        probe: Probe,
        solver: Solver,
        known: Floats,
        tolerance: float,
        thorough: bool,
        seed: tuple[int, int],
    ) -> None:
        self._probe = probe
        self._solver = solver
        self._known = known
        self._tolerance = tolerance
        self._thorough = thorough
        self._seed = seed
        self._rng: np.random.Generator | None = None
        self._rough = self._at_edge = False
        self._standstills = 0

    def run(
        self, start: Floats, step: float, bowls: Sequence[Bowl] = (), opener: Solver | None = None
    ) -> Asking[Ending]:
        """Descend and confirm, but end early on heading into one of the ``bowls``.

        An ``opener`` takes the solver's place in the first leg.
        """
        if not len(self._probe.axes):
            return (yield from self.confirm((yield from self._probe.spot(start)), step))
        lookout = Lookout(bowls) if bowls else None
        leg = Leg(start, step, far_enough=lookout)
        spot = yield from (opener or self._solver)(self._probe, leg)
        if lookout and lookout.reached:
            return Ending(lookout.reached.bottom, Basin())
        self._thorough = self._thorough or self._may_be_saddle(start, spot.point)
        return (yield from self.confirm(spot, step))

    def slide(self, start: Floats, step: float, precise: bool = False) -> Asking[Spot]:
        """Run the solver once, without judging where it ends."""
        if not len(self._probe.axes):
            return self._probe.spot(start)
        precise &= len(self._probe.axes) <= _LARGEST_MODEL
        return self._solver(self._probe, Leg(start, step, precise, self._rough, self._at_edge))

    def confirm(self, spot: Spot, step: float) -> Asking[Ending]:
        """Go on from a solver's end until it is shown to be a minimum, or the legs run out."""
        if spot.violation and not spot.failed and len(self._probe.axes):
            spot = yield from self.slide(spot.point, step, precise=True)
        for _ in range(_MOST_LEGS):
            if spot.violation:
                break
            if not len(self._probe.axes) or self._is_known(spot):
                return Ending(spot, Basin())
            ending = yield from self._judge(spot, step)
            if ending.basin is not None:
                return ending
            spot = ending.spot
        return Ending(spot)

    def _may_be_saddle(self, start: Floats, end: Floats) -> bool:
        """A solver is not drawn to a saddle, but stays on one that symmetry has started it on."""
        space = self._probe.space
        inside = np.minimum(end - space.lower, space.upper - end) > _UNMOVED
        unmoved = inside & (np.abs(end - start) < _UNMOVED)
        return len(self._probe.axes) > _LARGEST_QUICK_MODEL and unmoved.sum() > 1

    def _may_be_ravine(self, seen: Examination) -> bool:
        """Between very steep walls, a hasty solver halts far up a slope that no axis shows."""
        return self._probe.rules.hasty and seen.noise > _STEEP * max(abs(seen.spot.value), 1.0)

    def _is_known(self, spot: Spot) -> bool:
        gaps = np.abs(self._known - spot.point).tolist()
        return min(map(max, gaps), default=np.inf) <= self._tolerance / 2

    def _judge(self, spot: Spot, step: float) -> Asking[Ending]:
        """Confirm ``spot``, or return a point to judge next."""
        size = len(self._probe.axes)
        mixed = size <= (_LARGEST_MODEL if self._thorough else _LARGEST_QUICK_MODEL)
        seen = Examination(Shape.UNKNOWN, spot)
        problem = self._probe.problem
        if problem.jac and not (
            problem.conditions or self._rough or size > _LARGEST_MODEL_BY_SLOPES
        ):
            seen = yield from examine_by_slopes(self._probe, spot)
        if seen.shape not in (Shape.BOWL, Shape.SLOPE):
            seen = Examination(Shape.UNKNOWN, spot)
            if mixed or not self._thorough:
                seen = yield from examine(self._probe, spot, mixed)
        if not (mixed or self._thorough) and self._may_be_ravine(seen):
            self._thorough = True
            return Ending(seen.spot)
        self._at_edge |= seen.failed
        self._rough |= seen.shape in (Shape.ROUGH, Shape.LEVEL) or seen.failed
        is_doubtful = seen.shape not in (Shape.BOWL, Shape.SLOPE)
        if is_doubtful and (far := (yield from leap(self._probe, seen.spot, seen.noise))):
            self._rough = False  # What looked level was only unresolved.
            return Ending((yield from self.slide(far.point, step, precise=True)))
        if seen.shape is Shape.BOWL or (seen.shape is Shape.SOFT and not mixed):
            return Ending(seen.spot, Basin(slack=100 * seen.noise, bowl=seen.bowl))
        if seen.shape is Shape.SLOPE:
            stride = min(max(10 * _distance(seen.spot, spot), 1e-3), step)
            end = yield from self.slide(seen.spot.point, stride, precise=True)
            # Rounded values have no slope at small steps, so a solver that needs one stays put.
            self._standstills += end.rank >= seen.spot.rank
            self._rough |= self._standstills > 1
            return Ending(end)
        if self._probe.space.has_run_away(seen.spot.point):
            return Ending(seen.spot)
        ending = yield from self._kick(seen)
        if ending.basin is not None and problem.conditions and self._thorough:
            return (yield from self._slip_past_bounds(ending.spot)) or ending
        return ending

    def _slip_past_bounds(self, home: Spot) -> Asking[Ending | None]:
        """Look for a lower point on both sides of a spot on a bound.

        Where a constraint only touches the bound, a solver halts on its way past, and comes back
        there from the whole of the higher side.
        """
        space = self._probe.space
        reach = _KICKS[1] * space.fineness(home.point)
        near = reach * _KICKS[0] / _KICKS[1]
        inwards = 1.0 * (home.point - space.lower < near) - (space.upper - home.point < near)
        inwards *= ~space.integer
        along = self._random_direction() * (inwards == 0)
        if not inwards.any() or not along.any():
            return None
        for side in (along, -along):
            start = space.clip(home.point + reach * (side / np.linalg.norm(side) + inwards / 10))
            end = yield from self.slide(start, _KICKS[1] / 2, precise=True)
            has_left = _distance(end, home) > np.linalg.norm(near)
            if has_left and end.rank < (0.0, home.value - 1e-8 * abs(home.value)):
                return Ending(end)
        return None

    def _kick(self, seen: Examination) -> Asking[Ending]:
        """Leave the point and descend again. A strict minimum draws the solver back."""
        home = seen.spot
        direction = self._random_direction() if seen.soft is None else seen.soft[0]
        space = self._probe.space
        stretch = space.stretch(home.point)
        direction = direction * space.fineness(home.point) * stretch
        slack = seen.noise + 1e-10 * abs(home.value)
        # Roughness is measured, and can be large. The other errors are only guessed at.
        doubt = 3 if seen.shape is Shape.ROUGH else 100
        for distance in _KICKS:
            away = yield from self._step_away(home, distance * direction)
            if away.failed:
                return Ending(home)
            end = yield from self.slide(away.point, distance / 2, precise=True)
            if seen.shape is Shape.UNKNOWN and distance == _KICKS[0]:
                # With constraints, values also vary with how the tolerance is used.
                share = 1e-4 if self._probe.problem.conditions else 1e-7
                slack += share * abs(away.value - home.value)
            best = end if end.rank < home.rank else home
            reach = _distance(away, home, stretch)
            if not end.violation and _distance(end, home, stretch) <= _RETURNED * reach:
                return Ending(best, Basin(2 * _RETURNED * reach, doubt * slack))
            if end.rank < (0.0, home.value - slack):
                return Ending(end)
            if end.rank > (0.0, home.value + doubt * slack):
                if end.rank == away.rank and not (self._rough or self._probe.problem.conditions):
                    self._rough = True  # Then its not coming back proves nothing.
                    return Ending(home)
                unproven = seen.shape is Shape.UNKNOWN and distance == _KICKS[0]
                return Ending(home, None if unproven else Basin(reach / 2, doubt * slack))
        tangents = seen.soft if seen.shape is Shape.SOFT else None
        level = seen.shape is Shape.LEVEL
        return Ending(best, Basin(0.0, doubt * slack, flat=True, tangents=tangents, plateau=level))

    def _step_away(self, home: Spot, shift: Floats) -> Asking[Spot]:
        """Return the better of two opposite moves, ignoring one that the bounds cut short."""
        points = self._probe.space.clip(home.point + np.array([shift, -shift]))
        lengths = np.linalg.norm(points - home.point, axis=1)
        return (yield from self._probe.values(points[lengths >= lengths.max() / 2])).best()

    def _random_direction(self) -> Floats:
        self._rng = self._rng or np.random.default_rng(self._seed)
        direction = self._rng.standard_normal(self._probe.space.size) * ~self._probe.space.integer
        return direction / np.linalg.norm(direction)


def leap(probe: Probe, home: Spot, noise: float) -> Asking[Spot | None]:
    """Return a lower point beyond the reach of steps that were scaled by a tiny start."""
    space = probe.space
    if space.bounded or not len(moves := space.leaps(home.point)):
        return None
    far = (yield from probe.values(space.clip(home.point + moves))).best()
    return far if far.rank < (0.0, home.value - noise - 1e-10 * abs(home.value)) else None


def _distance(first: Spot, second: Spot, units: Floats | float = 1.0) -> float:
    return float(np.linalg.norm((first.point - second.point) / units))
