"""What the methods that seek the best minimum share: their pace, their stop and their polish.

A subclass explores. Its best point is confirmed as a minimum when it has stood for as long
as it took to find, whenever a long run has doubled, when the rule is about to end the run, and
with evaluations held back from the end of the budget.
"""

import bisect
import math
import statistics
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from parglob.local.contract import Basin
from parglob.local.solvers import automatic
from parglob.local.tally import Spot
from parglob.search.crowd import likely_workers
from parglob.search.methods.newton import newton, step_cost
from parglob.search.methods.slides import Slide
from parglob.search.methods.strands import Loom, Strand, evaluate, prove, together
from parglob.search.state import SearchState
from parglob.search.stopping import Counts

#: However many workers there are, the budget is spread over at least this many waves.
_FEWEST_WAVES = 30
#: The stall rule waits for at least 40 trials, which stand for so many evaluations a variable.
_FEWEST_TRIALS, _LEAST_EFFORT = 40, 1000
_LEAST_EFFORT_IF_RUGGED = 12_000
_RUNNERS_UP = 8
#: Newton's steps that suffice near a smooth minimum.
_FEW_STEPS = 5
#: Searches that end this close together, in scaled coordinates, need only one proof.
_SAME_END = 1e-2


class Seeker(ABC):
    """A method that explores in one strand, which a polish in another interrupts."""

    @abstractmethod
    def explore(self) -> Strand[None]:
        """Search until stopped, or until no point is left to try."""

    def begin(self, search: SearchState) -> None:
        self.search = search
        self.counts = Counts()
        #: How many evaluations can usefully be under way at once.
        self.width = max(min(likely_workers(search), search.budget.limit // _FEWEST_WAVES), 1)
        self._exploring, self._polishing = Loom(search, self.width), Loom(search, self.width)
        self._begun = False
        self._leader: Spot | None = None
        self._led_since = 0
        #: The best point when the last proof ended, and what that proof was allowed.
        self._tried: tuple[Spot | None, int] = None, 0
        self._looked_at = 0
        self._proof_is_hard = False
        #: Nothing needs a proof, so until the next result exploring may spend the reserve.
        self._is_released = False
        #: The standard deviation of repeated evaluations at the best point.
        self._noise = 0.0
        #: Where the best slides ended, best first, and those that have had their turn at a proof.
        self.ends: list[Spot] = []
        self._proved: list[Spot] = []

    @property
    def left(self) -> int:
        """The evaluations that remain for exploring."""
        return self.search.budget.limit - self.search.budget.spent - self._reserve

    @property
    def is_wide(self) -> bool:
        """Whether a quasi-Newton descent would leave most of the workers idle."""
        return self.width >= 3 * (self.search.size + 1) and not self.search.problem.conditions

    @property
    def can_sprint(self) -> bool:
        search = self.search
        is_free = search.solver is automatic and not search.problem.space.integer.any()
        return self.is_wide and is_free and not self._noise

    def sprint(self, most: int) -> Strand[bool]:
        """Descend from the best point on all workers, if that suits. Tell if it came to rest."""
        search = self.search
        if not (self.can_sprint and search.best):
            return False
        return (yield from newton(search.best, self.width, most))

    def propose(self) -> Any | None:
        if not self._begun:  # Not before, so that a search from x0 can have ended.
            self._begun = True
            self._exploring.start(self.explore())
        search, polishing, free = self.search, self._polishing, self.search.budget.free
        if not polishing.is_idle:
            return polishing.propose(free)
        room, has_ended = free - self._reserve, self._exploring.is_idle
        if self._is_released:
            room = free
        elif has_ended or room <= 0 or search.rule.is_met(self.counts):
            if self._exploring.is_busy or free < search.budget.limit - search.budget.spent:
                return None
            room = free
            if self._start_polish(min(free, self._ample // self.width + self._proof)):
                return polishing.propose(free)
            search.apply_rule(self.counts)
            self._is_released = True
        elif search.budget.spent > self._time_to_look:
            self._looked_at = search.budget.spent
            most = max(self._proof, min(search.budget.spent // 5, self._ample) // self.width)
            if self._start_polish(min(room, most)):
                return polishing.propose(free)
        return None if search.rule_met else self._exploring.propose(room)

    def absorb(self, task: Any, result: Any) -> None:
        search, counts = self.search, self.counts
        self._is_released = False
        if isinstance(task, Slide) and not result.end.violation and result.basin is None:
            self._note_end(result.end)
        if self.improves_on(self._leader):
            self._leader, self._led_since = search.best, search.budget.spent
        counts.trials = _FEWEST_TRIALS * search.budget.spent // self._effort
        counts.last_improved = _FEWEST_TRIALS * self._led_since // self._effort
        (self._polishing if self._polishing.owns(task) else self._exploring).absorb(task, result)

    def improves_on(self, earlier: Spot | None) -> bool:
        """Tell whether the best point has improved by more than luck or a tolerance allow."""
        search = self.search
        if earlier is not None and not earlier.violation:
            slack = 1e-6 * abs(earlier.value) if search.problem.conditions else 0.0
            earlier = earlier._replace(value=earlier.value - slack - 3 * self._noise)
        return search.improves_on(earlier)

    @property
    def _effort(self) -> int:
        """The fewest evaluations after which the stall rule may end the run."""
        rugged = _LEAST_EFFORT_IF_RUGGED if len(self.ends) > _RUNNERS_UP else 0
        return max(_LEAST_EFFORT * max(self.search.size + 1, self.width // 2), rugged)

    @property
    def _proof(self) -> int:
        """About what it costs to reach and confirm a smooth minimum from close by."""
        size = self.search.size
        # Beside a constraint no quadratic model serves, and the solver must run again.
        gradients = 24 if self.search.problem.conditions else 8
        return min(size, 30) * size // 2 + gradients * (size + 1)

    @property
    def _ample(self) -> int:
        return 1000 * (self.search.size + 1)

    @property
    def _reserve(self) -> int:
        limit = self.search.budget.limit
        share = limit // (5 if self._proof_is_hard else 16)
        barest = self._proof if self.search.problem.conditions else 5 * (self.search.size + 1)
        if not self.ends:  # The best point has yet to be descended from.
            barest += 25 * (self.search.size + 1)
        least = max(min(self._proof, limit // 6), min(barest, limit // 3))
        return max(least, min(share, self._ample) // self.width) + self._final_sprint

    @property
    def _final_sprint(self) -> int:
        """The evaluations for the sprint that opens a polish."""
        wanted = _FEW_STEPS * step_cost(self.search.size) if self.can_sprint else 0
        return min(wanted, self.search.budget.limit // 8)

    @property
    def _time_to_look(self) -> float:
        regular = max(_LEAST_EFFORT * (self.search.size + 1), 2 * self._looked_at)
        if self._looked_at > self._led_since:
            return regular
        return min(regular, 2 * self._led_since + 10 * self._proof * self.width**0.5)

    def _start_polish(self, most: int) -> bool:
        """Begin to confirm the best point, unless that is done or has failed with as much."""
        best, (tried, allowed) = self.search.best, self._tried
        if best is None or not most or (best is tried and most <= 2 * allowed):
            return False
        self._polishing.start(self._polish(best, most))
        return not self._polishing.is_idle

    def _polish(self, best: Spot, most: int) -> Strand[None]:
        search = self.search
        if not self._is_listed(best):
            settled = bool(self.ends) and math.dist(self.ends[0].point, best.point) < 1e-6
            if most > self._proof:
                yield from self._measure_noise(best)
            spare = min(search.budget.free - self._proof, self._final_sprint)
            if spare > 0 and not settled:
                settled = yield from self.sprint(spare)
                best = search.best or best
            yield from prove(best.point, settled, most, self._noise)
            assert search.best is not None
            self._proof_is_hard = not (search.best.violation or self._is_listed(search.best))
        if search.budget.spent > 30 * self._proof and not self._noise:
            yield from together(self._runners_up())
        self._tried = search.best, most

    def _measure_noise(self, spot: Spot) -> Strand[None]:
        values = [spot.value]
        while len(values) < 6:
            again = yield from evaluate(spot.point[np.newaxis])
            values += again.values.tolist()
            if math.isclose(values[1], values[0], rel_tol=1e-9):
                self._noise = 0.0
                return
        finite = [value for value in values if value < math.inf]
        self._noise = statistics.pstdev(finite)

    def _runners_up(self) -> list[Strand[Spot]]:
        """Return proofs of other good minima, which together cost a small share of the run."""
        budget, most = self.search.budget, 3 * self._proof
        count = min(budget.spent // 10, budget.free - self._reserve) // most
        chosen = [
            end
            for end in self.ends
            if not any(math.dist(end.point, each.point) < _SAME_END for each in self._proved)
            and not self._is_listed(end)
        ][: max(count, 0)]
        self._proved += chosen
        return [prove(end.point, False, most, 0.0) for end in chosen]

    def _is_listed(self, spot: Spot) -> bool:
        return not spot.violation and bool(self.search.catalogue.match(spot, Basin(flat=True)))

    def _note_end(self, end: Spot) -> None:
        ends = self.ends
        if len(ends) > _RUNNERS_UP and end.value >= ends[-1].value:
            return
        near = [each for each in ends if math.dist(each.point, end.point) < _SAME_END]
        if all(end.value < each.value for each in near):
            ends[:] = [each for each in ends if not any(each is other for other in near)]
            bisect.insort(ends, end, key=lambda spot: spot.value)
            del ends[1 + _RUNNERS_UP :]
