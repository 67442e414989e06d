"""What all methods of a search share: its budget, its findings, and the making of tasks."""

import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats
from parglob.local.contract import Solver
from parglob.local.solvers import automatic
from parglob.local.tally import Spot, Tally
from parglob.problem.problem import Problem
from parglob.search.budget import Budget
from parglob.search.catalogue import Catalogue
from parglob.search.samplers import SAMPLERS, Sampler
from parglob.search.stopping import RULES, Counts
from parglob.search.tasks import Descend, Evaluate

_KNOWN_NEARBY = 4
#: Rows of the history are this factor apart in evaluations: under 1000 rows for a billion.
_HISTORY_SPACING = 1.02


class Milestone(NamedTuple):
    nfev: int
    #: The best value to minimise, or NaN while no point is feasible.
    best: float
    nlocal: int
    minima: int


class SearchState:
    """Handed to a method's ``begin``. Points are in scaled coordinates, [0, 1] for each variable.

    A method of the user's may rely on ``size``, ``rng``, ``sample``, ``evaluate`` and ``descend``.
    """

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        catalogue: Catalogue,
        *,
        seed: int,
        window: int,
        sampler: str,
        rule: str,
        solver: Solver = automatic,
    ) -> None:
        self.problem = problem
        self.solver = solver
        self.size = problem.space.size
        self.window = window
        self.budget = budget
        self.catalogue = catalogue
        self.tally = Tally()
        self.nlocal = 0
        #: A row for each change of the best value or of the number of minima, thinned as it grows.
        self.history: list[Milestone] = []
        #: Set once the stopping rule has been met.
        self.rule_met = False
        self.rng, self._sampler_rng, rule_rng = np.random.default_rng(seed).spawn(3)
        self.rule = RULES[rule](rule_rng)
        self._seed = seed
        self._sampler_name = sampler
        self._numbers = itertools.count()

    @property
    def best(self) -> Spot | None:
        return self.tally.best

    def sample(self, count: int) -> Floats:
        """Return the next points of the run's sampler, one a row."""
        return self.problem.space.snap(self.sampler(count))

    @cached_property
    def sampler(self) -> Sampler:
        return SAMPLERS[self._sampler_name](self.size, self._sampler_rng)

    def evaluate(self, points: Floats) -> Evaluate | None:
        """Return a task for as many of the rows as the budget allows, or None if it allows none."""
        points = np.array(points, dtype=float, ndmin=2)[: self.budget.free]
        return Evaluate(self.problem.space.clip(points)) if len(points) else None

    def descend(self, start: Floats, step: float = 0.05, thorough: bool = True) -> Descend | None:
        """Return the task of a local search, or None if the budget has no room for one now."""
        allowance = self.budget.search_allowance()
        if not allowance:
            return None
        start = self.problem.space.clip(np.array(start, dtype=float))
        likely = [self.catalogue.best, *self.catalogue.nearest(start, _KNOWN_NEARBY)]
        points = [entry.spot.point for entry in likely if entry]
        known = np.array(points).reshape(len(points), self.size)
        seed = (self._seed, next(self._numbers))
        return Descend(start, float(step), allowance, known, thorough, seed)

    def note_progress(self) -> None:
        best, history, minima = self.tally.best, self.history, len(self.catalogue)
        value = math.nan if best is None or best.violation else best.value
        # A tuple finds NaN equal to itself, since it is the same object.
        if history and (history[-1].best, history[-1].minima) == (value, minima):
            return
        if len(history) > 1 and history[-1].nfev <= _HISTORY_SPACING * history[-2].nfev:
            history.pop()
        history.append(Milestone(self.tally.nfev, value, self.nlocal, minima))

    def apply_rule(self, counts: Counts) -> None:
        self.rule_met = self.rule_met or self.rule.is_met(counts)

    def improves_on(self, earlier: Spot | None) -> bool:
        """Tell whether the best point now is better than ``earlier`` by more than a polish."""
        best = self.best
        if best is None or earlier is None:
            return best is not earlier
        if earlier.violation:
            return best.violation < 0.99 * earlier.violation
        return best.value < earlier.value - 1e-8 * max(abs(earlier.value), self._value_scale)

    @property
    def _value_scale(self) -> float:
        # Near zero a relative gain means nothing, so the first minimum's depth stands in.
        entries = self.catalogue.entries
        return max(abs(entries[0].spot.value), 1e-4) if entries else 1e-4
