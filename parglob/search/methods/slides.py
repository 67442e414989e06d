"""Local searches for methods that want only the best minimum, and so prove only what matters.

A slide runs the solver once and gives up when it can no longer win. A proof, which costs about
n^2 / 2 evaluations, is a task of its own.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats
from parglob.local.contract import Basin, Ending, Leg, Solver
from parglob.local.descent import Descent
from parglob.local.probe import Asking, Probe, Spent
from parglob.local.solvers import SOLVERS, automatic
from parglob.local.tally import Spot
from parglob.local.variable_metric import variable_metric
from parglob.search.tasks import Descend, Descended, SearchWork
from parglob_scheduler import record

#: A slide gives up when so many steps together close less than this share of the gap to its rival.
_STEPS, _HOPE = 3, 0.02
#: BFGS keeps a dense matrix.
_LARGEST_DENSE = 500
#: A solver that is back within this share of its first distance from a point has returned to it.
_RETURNED = 0.1
_NOISY_STEPS = (0.003, 0.03)


@record("slide")
class Slide(NamedTuple):
    search: Descend
    #: The value to beat.
    rival: float
    #: Evaluations after which it goes on only while it is below ``rival``.
    patience: int
    #: The solver to take if the user has left the choice and there are no constraints.
    solver: str | None

    @property
    def allowance(self) -> int:
        return self.search.allowance

    def run(self, work: SearchWork, probe: Probe) -> Asking[Descended]:
        return _finish(self.search, work, probe, self._slide(work, probe))

    def _slide(self, work: SearchWork, probe: Probe) -> Asking[Ending]:
        recent: deque[float] = deque(maxlen=1 + _STEPS)

        def is_beaten(spot: Spot) -> bool:
            if spot.violation or spot.value < self.rival:
                return False
            recent.append(spot.value)
            gain = recent[0] - spot.value if len(recent) == recent.maxlen else math.inf
            return gain < _HOPE * (spot.value - self.rival) or probe.tally.nfev > self.patience

        leg = Leg(self.search.start, self.search.step, far_enough=is_beaten)
        return Ending((yield from _solver(work, self.solver)(probe, leg)))


@record("prove")
class Prove(NamedTuple):
    """Go on from the start of ``search``, which is near a minimum, until that is confirmed."""

    search: Descend
    #: Whether a solver has already come to rest there.
    settled: bool
    #: The standard deviation of the function's values at one point.
    noise: float

    @property
    def allowance(self) -> int:
        return self.search.allowance

    def run(self, work: SearchWork, probe: Probe) -> Asking[Descended]:
        if self.noise:
            proof = _prove_in_noise(probe, self.search.start, self.noise)
        else:
            proof = self._prove(work, probe)
        return _finish(self.search, work, probe, proof)

    def _prove(self, work: SearchWork, probe: Probe) -> Asking[Ending]:
        search, solver = self.search, _solver(work)

        def until_back(probe: Probe, leg: Leg) -> Asking[Spot]:
            # A trial from beside the best point has made its case once it is nearly back.
            home = probe.tally.best
            if home is None or leg.far_enough or leg.at_edge:
                return solver(probe, leg)
            near = _RETURNED * math.dist(leg.start, home.point)
            return solver(
                probe,
                leg._replace(
                    far_enough=lambda spot: (
                        spot.rank >= home.rank
                        and not spot.violation
                        and math.dist(spot.point, home.point) < near
                    )
                ),
            )

        descent = Descent(
            probe, until_back, search.known, work.tolerance, search.thorough, search.seed
        )
        start = search.start
        spot = yield from probe.spot(start) if self.settled else descent.slide(start, search.step)
        return (yield from descent.confirm(spot, search.step))


def _prove_in_noise(probe: Probe, start: Floats, noise: float) -> Asking[Ending]:
    """Take a point for a minimum if no step along an axis is lower by more than the noise."""
    here = yield from probe.spot(start)
    moves = np.vstack([np.eye(len(start)), -np.eye(len(start))])
    moves = np.vstack([length * moves for length in _NOISY_STEPS])
    while True:
        lowest = (yield from probe.values(probe.space.clip(here.point + moves))).best()
        if lowest.rank >= (here.violation, here.value - 5 * noise):
            # Every point that noise can make the lowest is the same minimum.
            return Ending(here, None if here.violation else Basin(slack=10 * noise, flat=True))
        here = lowest


def _finish(
    search: Descend, work: SearchWork, probe: Probe, own_way: Asking[Ending]
) -> Asking[Descended]:
    """Return a result that is final even if the allowance ran out."""
    if work.is_self_judging or len(probe.axes) < probe.space.size:
        # These searches prove their ends as they go.
        return (yield from search.run(work, probe))._replace(paused=False)
    try:
        ending = yield from own_way
        if ending.basin is not None:
            ending = yield from work.problem.conclude(probe, ending)
    except Spent:
        ending = Ending(probe.tally.best or Spot(search.start, math.inf, math.inf))
    return Descended(*ending, False, probe.tally)


def _solver(work: SearchWork, preferred: str | None = None) -> Solver:
    if work.solver is not automatic or work.problem.conditions:
        return work.solver
    return SOLVERS[preferred] if preferred else _boldest


def _boldest(probe: Probe, leg: Leg) -> Asking[Spot]:
    suits = not leg.rough and len(probe.axes) <= _LARGEST_DENSE
    return (variable_metric if suits else automatic)(probe, leg)
