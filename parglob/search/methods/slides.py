"""Local searches for methods that want only the best minimum, and so prove only what matters.

A slide runs the solver once and gives up when it can no longer win. A proof, which costs about
n^2 / 2 evaluations, is a task of its own.
"""

import math
from collections import deque
from typing import NamedTuple

from parglob.local.contract import Ending, Leg, Solver
from parglob.local.descent import Descent
from parglob.local.probe import Asking, Probe, Spent
from parglob.local.solvers import automatic
from parglob.local.tally import Spot
from parglob.local.variable_metric import variable_metric
from parglob.search.tasks import Descend, Descended, SearchWork
from parglob_scheduler import record

K = dict(hope=0.02, steps=3)
#: BFGS keeps a dense matrix.
_LARGEST_DENSE = 500
#: A solver that is back within this share of its first distance from a point has returned to it.
_RETURNED = 0.1


@record("slide")
class Slide(NamedTuple):
    search: Descend
    #: The value to beat.
    rival: float
    #: Evaluations after which it goes on only while it is below ``rival``.
    patience: int
    #: Whether to do without slopes.
    rough: bool

    @property
    def allowance(self) -> int:
        return self.search.allowance

    def run(self, work: SearchWork, probe: Probe) -> Asking[Descended]:
        return _finish(self.search, work, probe, self._slide(work, probe))

    def _slide(self, work: SearchWork, probe: Probe) -> Asking[Ending]:
        recent: deque[float] = deque(maxlen=1 + K["steps"])

        def is_beaten(spot: Spot) -> bool:
            if spot.violation or spot.value < self.rival:
                return False
            recent.append(spot.value)
            gain = recent[0] - spot.value if len(recent) == recent.maxlen else math.inf
            return gain < K["hope"] * (spot.value - self.rival) or probe.tally.nfev > self.patience

        leg = Leg(self.search.start, self.search.step, rough=self.rough, far_enough=is_beaten)
        return Ending((yield from _solver(work)(probe, leg)))


@record("prove")
class Prove(NamedTuple):
    """Go on from the start of ``search``, which is near a minimum, until that is confirmed."""

    search: Descend
    #: Whether a solver has already come to rest there.
    settled: bool

    @property
    def allowance(self) -> int:
        return self.search.allowance

    def run(self, work: SearchWork, probe: Probe) -> Asking[Descended]:
        return _finish(self.search, work, probe, self._prove(work, probe))

    def _prove(self, work: SearchWork, probe: Probe) -> Asking[Ending]:
        search, solver = self.search, _solver(work)

        def until_back(probe: Probe, leg: Leg) -> Asking[Spot]:
            # A trial from beside the best point has made its case once it is nearly back.
            home = probe.tally.best
            if home is None or leg.far_enough:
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


def _solver(work: SearchWork) -> Solver:
    return _boldest if work.solver is automatic else work.solver


def _boldest(probe: Probe, leg: Leg) -> Asking[Spot]:
    suits = not (probe.problem.conditions or leg.rough or len(probe.axes) > _LARGEST_DENSE)
    return (variable_metric if suits else automatic)(probe, leg)
