"""Descents of funnels by monotonic basin hopping (Leary, 2000), for the methods built on them.

A walker sits in a local minimum. A hop moves it, searches locally from there, and is kept only if
it ends lower. After ``patience`` failures in a row the walker is at the bottom of its funnel.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from parglob import checks
from parglob.arrays import Floats
from parglob.errors import EvaluationError
from parglob.local.tally import Spot, better
from parglob.problem.evaluation import failure_of
from parglob.search.methods.hops import Hopped, Hopper, Hops, Pace
from parglob.search.methods.population import fold
from parglob.search.state import SearchState
from parglob.search.stopping import Counts
from parglob.search.tasks import Descend, Descended

#: Most hops fail, so several from one minimum can be under way with little waste.
_HOPS_AT_ONCE = 8
_FIRST_RADIUS, _LEAST_RADIUS, _LARGEST_RADIUS = 0.1, 1e-3, 0.5
_DRAW = 64


@dataclass(eq=False)
class Walker:
    #: None until its first local search has ended.
    spot: Spot | None = None
    searches: int = 0
    failures: int = 0
    under_way: int = 0


@dataclass(frozen=True)
class WalkOptions:
    patience: int | None
    step: float | None
    move: Any

    @classmethod
    def checked(cls, patience: Any, step: Any, move: Any) -> "WalkOptions":
        return cls(
            None if patience is None else checks.whole(patience, "options", "patience", at_least=0),
            None if step is None else checks.positive(step, "options", "step", at_most=1),
            None if move is None else checks.function(move, "options", "move"),
        )


class Walks:
    """Makes the tasks that take walkers down, and counts each walker as one trial."""

    def __init__(self, search: SearchState, options: WalkOptions) -> None:
        self._search = search
        self._options = options
        self._move = options.move or (None if options.step else search.problem.moves())
        self._delegates = isinstance(search.solver, Hopper) and not (options.move or options.step)
        self.pace = Pace(patience=10 + 5 * search.size, stretch=1, funnels=0)
        if self._delegates:
            assert isinstance(search.solver, Hopper)
            self.pace = search.solver.pace
        self.patience = self.pace.patience if options.patience is None else options.patience
        #: How many tasks one walker can have under way.
        self.breadth = 1 if self._delegates else _HOPS_AT_ONCE
        self._radius = options.step or _FIRST_RADIUS
        self._starts: deque[Floats] = deque()
        #: By the id of each task: its walker, and where that stood.
        self._owners: dict[int, tuple[Walker, Spot | None]] = {}
        self._counts = Counts(last_improved=self.pace.funnels // 4)
        self._best_counted = search.best
        self._best_walked: Spot | None = None

    def new_walker(self) -> Walker:
        """Return a walker at a random start, or at a best point from ``x0`` or an earlier run."""
        if self._search.improves_on(self._best_walked):
            self._best_walked = self._search.best
            return Walker(self._search.best, searches=1)
        return Walker()

    def is_at_bottom(self, walker: Walker) -> bool:
        if walker.under_way or not walker.searches:
            return False
        return walker.spot is None or walker.failures >= self.patience

    def advance(self, walker: Walker, searches: float = math.inf) -> Descend | Hops | None:
        """Return a task that takes the walker on, until it has made ``searches`` in all."""
        if walker.spot is None:
            room = not walker.under_way and not walker.searches
        else:
            left = min(self.patience - walker.failures, searches - walker.searches, self.breadth)
            room = walker.under_way < left
        if not room:
            return None
        task = self._stretch(walker, searches) if self._delegates else self._hop(walker)
        if task is not None:
            self._owners[id(task)] = (walker, walker.spot)
            walker.under_way += 1
        return task

    def absorb(self, task: Descend | Hops, result: Descended | Hopped) -> Walker:
        walker, home = self._owners.pop(id(task))
        walker.under_way -= 1
        self._best_walked = better(self._best_walked, result.tally.best)
        if isinstance(result, Hopped):
            walker.searches += max(result.searches, 1)
            walker.failures = result.failures
            improved = result.end is not None
        else:
            walker.searches += 1
            improved = not result.end.failed and _is_lower(result.end, walker.spot)
            walker.failures = 0 if improved else walker.failures + (home is walker.spot)
            if home is not None and not improved:
                self._adapt_radius(np.abs(result.end.point - home.point).max())
        if improved:
            walker.spot = result.end
        return walker

    def count_trial(self) -> None:
        """Tell the stopping rule that one more start has been dealt with."""
        search, counts = self._search, self._counts
        counts.trials += 1
        if search.improves_on(self._best_counted):
            self._best_counted = search.best
            counts.last_improved = max(counts.last_improved, counts.trials)
        search.apply_rule(counts)

    def _stretch(self, walker: Walker, searches: float) -> Hops | None:
        allowance = self._search.budget.search_allowance()
        if not allowance:
            return None
        count = int(min(self.pace.stretch, searches - walker.searches))
        seed = int(self._search.rng.integers(2**63))
        return Hops(walker.spot, count, walker.failures, self.patience, allowance, seed)

    def _hop(self, walker: Walker) -> Descend | None:
        search = self._search
        if not search.budget.search_allowance():
            return None
        if walker.spot is None:
            if not self._starts:
                self._starts.extend(search.sample(_DRAW))
            return search.descend(self._starts.popleft())
        start = self._moved(walker.spot.point) if self._move else self._shaken(walker.spot.point)
        return search.descend(search.problem.space.snap(start), min(self._radius / 4, 0.05))

    def _shaken(self, point: Floats) -> Floats:
        rng, size = self._search.rng, len(point)
        shift = rng.uniform(-self._radius, self._radius, size)
        if self._options.step is None:
            # In many variables, a shift of them all nearly always spoils more than it mends.
            moving = round(size ** rng.random())
            shift[rng.permutation(size)[moving:]] = 0.0
            shift *= 2 ** rng.uniform(0, 1.5)
        shift[self._search.problem.space.integer] *= 2
        return fold(point + shift)

    def _adapt_radius(self, distance: float) -> None:
        """Aim at the shortest hops that mostly leave their basin: a third fall back."""
        if self._options.step is None:
            factor = 1.1**2 if distance < 1e-3 else 1 / 1.1
            self._radius = min(max(self._radius * factor, _LEAST_RADIUS), _LARGEST_RADIUS)

    def _moved(self, point: Floats) -> Floats:
        assert self._move is not None
        space = self._search.problem.space
        x = space.to_user(point)
        usage = f"It is called as move(x, rng) and returns {len(x)} finite numbers."
        try:
            moved = np.asarray(self._move(x, self._search.rng), dtype=float).ravel()
        except Exception as error:
            raise EvaluationError(f"The move failed. {usage}\n{failure_of(error).detail}") from None
        if moved.shape != x.shape or not np.isfinite(moved).all():
            raise EvaluationError(f"The move returned {moved!r}. {usage}")
        return space.to_scaled(moved)


def _is_lower(new: Spot, old: Spot | None) -> bool:
    """Tell whether ``new`` is better by more than a second search of one minimum could be."""
    if old is None:
        return True
    if old.violation:
        return new.violation < 0.99 * old.violation
    same_place = np.abs(new.point - old.point).max() < 1e-4
    gain = (1e-3 if same_place else 1e-9) * abs(old.value)
    return not new.violation and new.value < old.value - gain
