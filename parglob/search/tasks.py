"""The tasks of a search, their results, and the work that turns one into the other.

A new kind of task is a record with an ``allowance`` and a ``run`` coroutine, whose result has a
``tally``. Points are in scaled coordinates.
"""

import contextlib
from typing import Any, NamedTuple, cast

import numpy as np

from parglob.arrays import Floats
from parglob.local.bowl import Bowl
from parglob.local.cautious import creep
from parglob.local.contract import Basin, Ending, SelfJudging, Solver
from parglob.local.descent import Descent
from parglob.local.integers import IntegerDescent
from parglob.local.probe import Asking, Probe, Rules, Spent
from parglob.local.solvers import automatic
from parglob.local.tally import Spot, Tally
from parglob.problem.evaluation import Request
from parglob.problem.problem import Problem
from parglob_scheduler import Steps, record

#: A cautious descent keeps a dense matrix.
_LARGEST_CAUTIOUS = 60


class SearchWork:
    """All that a worker needs to know about a search."""

    def __init__(self, problem: Problem, solver: Solver, rules: Rules, tolerance: float) -> None:
        self.problem = problem
        self.solver = solver
        self.rules = rules
        self.tolerance = tolerance
        self.farmable: bool = getattr(solver, "reentrant", True)
        space = problem.space
        self.is_self_judging = (
            isinstance(solver, SelfJudging) and space.size > 0 and not space.integer.any()
        )
        #: Opens a cautious search, unless the user or the problem has chosen a solver.
        suits = solver is automatic and not problem.conditions and space.size <= _LARGEST_CAUTIOUS
        self.cautious_solver = creep if suits else None
        self._evaluator = problem.evaluator()

    def start(self, task: Any) -> Steps:
        return task.run(self, Probe(self.problem, self.rules, task.allowance))

    def answer(self, request: Request) -> Any:
        return self._evaluator(request)


@record("evaluated")
class Evaluated(NamedTuple):
    """The result of :class:`Evaluate`."""

    #: Values to minimise. Both are infinite where the evaluation failed.
    values: Floats
    violations: Floats
    tally: Tally


@record("evaluate")
class Evaluate(NamedTuple):
    """Evaluate rows of points."""

    points: Floats

    @property
    def allowance(self) -> int:
        return len(self.points)

    def run(self, work: SearchWork, probe: Probe) -> Asking[Evaluated]:
        values = violations = np.full(len(self.points), np.inf)
        with contextlib.suppress(Spent):
            _, values, violations, _ = yield from probe.values(self.points)
        return Evaluated(values, violations, probe.tally)


@record("descended")
class Descended(NamedTuple):
    """The result of :class:`Descend`."""

    end: Spot
    #: None unless ``end`` is a confirmed minimum.
    basin: Basin | None
    #: Whether the allowance ran out first.
    paused: bool
    tally: Tally


@record("descend")
class Descend(NamedTuple):
    """A local search, whose first step has the length ``step``."""

    start: Floats
    step: float
    allowance: int
    #: Minima that this search is likely to find again.
    known: Floats
    thorough: bool
    #: The run's seed and this search's number.
    seed: tuple[int, int]
    #: The search ends early if it heads into one of these.
    bowls: tuple[Bowl, ...] = ()
    #: Whether keeping to the basin of the start matters more than getting low.
    cautious: bool = False

    def run(self, work: SearchWork, probe: Probe) -> Asking[Descended]:
        try:
            ending = yield from self._search(work, probe)
            if ending.basin is not None:
                ending = yield from work.problem.conclude(probe, ending)
        except Spent:
            return Descended(
                probe.tally.best or Spot(self.start, np.inf, np.inf), None, True, probe.tally
            )
        return Descended(*ending, False, probe.tally)

    def _search(self, work: SearchWork, probe: Probe) -> Asking[Ending]:
        if work.is_self_judging:
            return cast(SelfJudging, work.solver).search(probe, self.start, self.step)
        descent = Descent(probe, work.solver, self.known, work.tolerance, self.thorough, self.seed)
        if len(probe.axes) < probe.space.size:
            return IntegerDescent(probe, descent).run(self.start, self.step)
        opener = work.cautious_solver if self.cautious else None
        return descent.run(self.start, self.step, self.bowls, opener)
