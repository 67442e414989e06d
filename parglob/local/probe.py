"""A task's only way to evaluate: it scales, counts, keeps the best and enforces the allowance.

Its methods are coroutines, used as ``values = yield from probe.values(points)``. Each call is one
wave, whose points may be evaluated side by side.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from parglob.arrays import Floats
from parglob.errors import EvaluationError
from parglob.local.tally import Failures, Spot, Tally, merge_failures
from parglob.problem.evaluation import CONSTRAINTS, GRADIENT, VALUE, Failure, Reading, Request
from parglob.problem.problem import Problem
from parglob_scheduler import Skipped
from parglob_workers import Crash

T = TypeVar("T")
Asking = Generator[Sequence[Request], list[Any], T]

_ONLY_FLOATS = {float}


class Spent(Exception):
    """The task must end: its allowance is used up, the target is met or the run is stopping."""


@dataclass(frozen=True)
class Rules:
    """What holds for every evaluation of a run."""

    #: By how much a constraint may be breached, in its own units.
    feasibility: float = 1e-8
    #: The value to minimise at which to stop.
    target: float = -math.inf
    stop_on_error: bool = False
    #: Whether to evaluate a stencil beside its centre, before it is known to be needed.
    eager: bool = False
    #: Whether the run waits on each iteration, so that a slow solver should skip the last digits.
    hasty: bool = False


class Values(NamedTuple):
    """Values to minimise and violations (see :class:`Spot`), with the answers behind them."""

    points: Floats
    values: Floats
    violations: Floats
    answers: list[Any]

    def spot(self, index: int) -> Spot:
        return Spot(self.points[index].copy(), self.values.item(index), self.violations.item(index))

    def best(self) -> Spot:
        return self.spot(int(np.lexsort((self.values, self.violations))[0]))


class Probe:
    """Evaluates for one task, which may call the function ``allowance`` times."""

    def __init__(self, problem: Problem, rules: Rules, allowance: float = math.inf) -> None:
        self.problem = problem
        self.space = problem.space
        self.rules = rules
        #: The continuous coordinates, along which a local solver may move.
        self.axes = problem.space.continuous
        #: The bits that ask for a point's value and constraints.
        self.plain = VALUE | (CONSTRAINTS if problem.conditions else 0)
        self._allowance = allowance
        self._sign = problem.sign
        self._gradient_needs_value = problem.gradient_needs_value
        self._target = rules.target if problem.halts_at_target else -math.inf
        self._nfev = self._njev = 0
        self._best_rank = math.inf, 0.0
        self._best_point: Floats | None = None
        self._failures: tuple[Failures, ...] = ()
        self._must_end = self._skipped = False
        self._margin_counts: tuple[int, int] | None = None

    @property
    def tally(self) -> Tally:
        """What the task has spent and found so far."""
        violation, value = self._best_rank
        best = None if self._best_point is None else Spot(self._best_point, value, violation)
        return Tally(self._nfev, self._njev, best, self._failures)

    @property
    def room(self) -> float:
        """How many more evaluations the task may make."""
        return 0 if self._must_end else self._allowance - self._nfev

    def include(self, tally: Tally) -> None:
        """Count what was found outside these methods, as by a compiled descent."""
        self._nfev += tally.nfev
        self._njev += tally.njev
        self._failures = merge_failures(self._failures, tally.failures)
        if self.rules.stop_on_error:
            self._must_end |= any(each.first.is_error for each in tally.failures)
        if tally.best is not None and tally.best.rank < self._best_rank:
            self._note_best(tally.best.rank, tally.best.point)

    def spot(self, point: Floats) -> Asking[Spot]:
        """Evaluate the function and the constraints at one point."""
        return (yield from self.visit(point, self.plain))[0]

    def visit(self, point: Floats, wanted: int) -> Asking[tuple[Spot, Any]]:
        """Return one point's spot and answer, as :meth:`values` would, in half the time."""
        is_usual = self._nfev < self._allowance and math.hypot(*point.tolist()) < math.inf
        if self._must_end or self.problem.vectorized or not is_usual:
            found = yield from self.values(point[np.newaxis], [wanted])
            return found.spot(0), found.answers[0]
        (wanted,), x = self._with_free_parts([wanted]), self.space.to_user(point)
        (answer,) = yield [(wanted, x.tobytes())]
        rank = violation, value = self._count(wanted, x, answer)
        spot = Spot(point.copy(), value, violation)
        if rank < self._best_rank:
            self._note_best(rank, spot.point)
        if self._skipped:
            raise Spent
        return spot, answer

    def values(self, points: Floats, wanted: Sequence[int] | None = None) -> Asking[Values]:
        """Evaluate rows of scaled points. ``wanted`` gives other bits than ``plain`` for each."""
        if self._must_end:
            raise Spent
        if not np.vdot(points, points) < math.inf and not np.isfinite(points).all():
            return (yield from self._finite_values(points, wanted))
        count = len(points)
        bits = [self.plain] * count if wanted is None else self._with_free_parts(wanted)
        fitting = count if self._nfev + count <= self._allowance else self._fitting(bits)
        if not fitting:
            raise Spent
        x = self.space.to_user(points if fitting == count else points[:fitting])
        if self.problem.vectorized:
            answers = yield from _in_blocks(bits[:fitting], x)
        else:
            data, width = x.tobytes(), 8 * x.shape[1]
            answers = yield [(bits[i], data[i * width : (i + 1) * width]) for i in range(fitting)]

        # This runs for every step of every search, so it keeps to plain Python where it can.
        if set(map(type, answers)) == _ONLY_FLOATS:
            self._nfev += fitting
            values = answers if self._sign > 0 else [-answer for answer in answers]
            rank = 0.0, min(values)
            lowest, violations = values.index(rank[1]), np.zeros(fitting)
        else:
            ranks = list(map(self._count, bits, x, answers))
            rank = min(ranks)
            lowest, violations = ranks.index(rank), np.array([each[0] for each in ranks])
            values = [each[1] for each in ranks]
        if rank < self._best_rank:
            self._note_best(rank, points[lowest].copy())
        if fitting < count or self._skipped:
            raise Spent
        return Values(points, np.array(values), violations, answers)

    def _note_best(self, rank: tuple[float, float], point: Floats) -> None:
        self._best_rank, self._best_point = rank, point
        self._must_end |= rank <= (0.0, self._target)

    def _finite_values(self, points: Floats, wanted: Sequence[int] | None) -> Asking[Values]:
        """Fail, without a call, the points at which a solver's own arithmetic has broken down."""
        count, rows = len(points), np.flatnonzero(np.isfinite(points).all(axis=1)).tolist()
        refusal = Failure("was not called at a point that is not finite", is_error=False)
        found = Values(points, np.full(count, np.inf), np.full(count, np.inf), [refusal] * count)
        if len(rows):
            part = yield from self.values(points[rows], wanted and [wanted[row] for row in rows])
            found.values[rows], found.violations[rows] = part.values, part.violations
            for row, answer in zip(rows, part.answers, strict=True):
                found.answers[row] = answer
        return found

    def _with_free_parts(self, wanted: Sequence[int]) -> Sequence[int]:
        if self._gradient_needs_value:
            return [want | self.plain if want & GRADIENT else want for want in wanted]
        return wanted

    def _fitting(self, bits: Sequence[int]) -> int:
        calls = np.cumsum(np.bitwise_and(bits, VALUE))
        return int(np.searchsorted(calls, self._allowance - self._nfev, side="right"))

    def _count(self, wanted: int, x: Floats, answer: Any) -> tuple[float, float]:
        """Add one answer to the tally, and return its violation and value."""
        if type(answer) is Skipped:
            self._skipped = True
            return math.inf, math.inf
        self._nfev += wanted & VALUE
        if type(answer) is float:
            return 0.0, self._sign * answer
        if type(answer) is Reading:
            self._njev += answer.gradient is not None
            if not wanted & VALUE:
                return math.inf, math.inf
            return self._violation(answer), self._sign * answer.value
        failure = Failure(answer.reason) if type(answer) is Crash else answer
        self._njev += failure.in_jac
        self._failures = merge_failures(self._failures, (Failures(failure, x.copy(), 1),))
        self._must_end |= self.rules.stop_on_error and failure.is_error
        return math.inf, math.inf

    def _violation(self, reading: Reading) -> float:
        if reading.margins is None:
            return 0.0
        inequalities, equalities = reading.margins
        counts = len(inequalities), len(equalities)
        if self._margin_counts not in (None, counts):
            raise EvaluationError("Each constraint must return as many values at every point.")
        self._margin_counts = counts
        breach = max(-inequalities.min(initial=0.0), np.abs(equalities).max(initial=0.0))
        return float(breach) if breach > self.rules.feasibility else 0.0


def _in_blocks(bits: Sequence[int], x: Floats) -> Asking[list[Any]]:
    """Ask for all points with equal bits in one request, and return an answer for each point."""
    groups = {want: np.flatnonzero(np.equal(bits, want)) for want in dict.fromkeys(bits)}
    blocks = yield [(want, x[rows].tobytes()) for want, rows in groups.items()]
    answers: list[Any] = [None] * len(x)
    for rows, block in zip(groups.values(), blocks, strict=True):
        for place, row in enumerate(rows):
            answers[row] = block[place] if type(block) is list else block
    return answers
