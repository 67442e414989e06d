"""Evaluate first-stage decisions: fix one, and solve every scenario's recourse."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from parglob.arrays import Floats, Mask
from parglob.scenarios.ledger import Ledger, Verdict
from parglob.scenarios.program import Box
from parglob.scenarios.requests import INFEASIBLE, UNBOUNDED, Accuracy, Outcome, Solve, Strand
from parglob.scenarios.weaver import Load

#: Each no-good cut slows a subsolver, so only the latest are passed on.
_MOST_EXCLUDED = 200
#: Looser than any subsolver's tolerance, so that it rules out nothing that they would accept.
_FEASIBILITY = 1e-5
_ROUGH = Accuracy(relative=0.25, absolute=1e-6)


@dataclass(eq=False)
class Candidate:
    point: Floats
    #: A lower bound on each scenario's loss at the point, and one on their weighted sum.
    floors: Floats
    bound: float = -math.inf
    #: The scenarios that have been solved at the point already.
    known: dict[int, Outcome] = field(default_factory=dict)


class Candidates:
    """The points that have been claimed for evaluation. None is evaluated twice."""

    def __init__(self, ledger: Ledger, load: Load) -> None:
        self.waiting: deque[Candidate] = deque()
        self._ledger, self._load = ledger, load
        self._program = ledger.program
        self._claimed: dict[bytes, Floats] = {}
        self._unfinished: set[Candidate] = set()
        self._least_finished = math.inf
        #: How often each scenario has been infeasible. The worst are tried first.
        self._vetoes = np.zeros(self._program.count)
        self._rules = _first_stage_rules(ledger)

    @property
    def is_busy(self) -> bool:
        return bool(self._unfinished)

    @property
    def bound(self) -> float:
        """A bound on the claimed points, which a search of a discrete first stage leaves out."""
        if not self._program.is_discrete:
            return math.inf
        return min([self._least_finished, *(each.bound for each in self._unfinished)])

    @property
    def excludes(self) -> bool:
        """Whether no-good cuts keep the subsolvers off the claimed points."""
        return self._program.is_binary and self._program.sample is not None

    def is_claimed(self, point: Floats) -> bool:
        return point.tobytes() in self._claimed

    def are_plausible(self, points: Floats) -> Mask:
        """Test points against the rows that hold the first stage alone."""
        matrix, lower, upper = self._rules
        values = points @ matrix.T
        margin = _FEASIBILITY * np.maximum(1, np.abs(points) @ np.abs(matrix.T))
        return ((values >= lower - margin) & (values <= upper + margin)).all(axis=-1)

    def excluded_from(self, box: Box) -> Floats | None:
        """Return the claimed points in a box that subsolvers are to avoid."""
        if not (self._claimed and self.excludes):
            return None
        points = np.array(list(self._claimed.values()))
        return points[box.holds(points)][-_MOST_EXCLUDED:]

    def claim(self, candidate: Candidate) -> Candidate:
        self._claimed[candidate.point.tobytes()] = candidate.point
        self._unfinished.add(candidate)
        return candidate

    def evaluate(self, candidate: Candidate) -> Strand[None]:
        """Solve a claimed point in growing waves, until it is done or cannot win."""
        ledger, weights = self._ledger, self._program.weights
        order = np.lexsort((-weights, -self._vetoes)).tolist()
        remaining = [scenario for scenario in order if scenario not in candidate.known]
        size = 2 * self._load.workers
        self._update(candidate)
        while remaining and candidate.bound < ledger.cutoff:
            yield from self._solve(candidate, remaining[:size])
            remaining, size = remaining[size:], 3 * size
        self._conclude(candidate.point, candidate.known)
        if not remaining and candidate.bound < ledger.cutoff and ledger.x is not None:
            # The accuracy asked for was judged by an earlier incumbent, or by none.
            allowed = ledger.accuracy().absolute
            loose = [s for s, each in candidate.known.items() if each.value - each.bound > allowed]
            yield from self._solve(candidate, loose)
            self._conclude(candidate.point, candidate.known)
        self._unfinished.remove(candidate)
        self._least_finished = min(self._least_finished, candidate.bound)

    def glimpse(self, point: Floats) -> Strand[None]:
        """Solve a point roughly, for an incumbent. That settles nothing, so it is not claimed."""
        outcomes = yield [Solve(s, point, point, _ROUGH) for s in range(self._program.count)]
        self._conclude(point, dict(enumerate(outcomes)))

    def _solve(self, candidate: Candidate, scenarios: list[int]) -> Strand[None]:
        point, accuracy = candidate.point, self._ledger.accuracy()
        outcomes = yield [Solve(scenario, point, point, accuracy) for scenario in scenarios]
        for scenario, outcome in zip(scenarios, outcomes, strict=True):
            candidate.known[scenario] = outcome
            self._vetoes[scenario] += outcome.status == INFEASIBLE
        self._update(candidate)

    def _update(self, candidate: Candidate) -> None:
        floors = candidate.floors
        for scenario, outcome in candidate.known.items():
            floors[scenario] = max(floors[scenario], outcome.bound)
        candidate.bound = max(candidate.bound, weighted_bound(self._program.weights, floors))

    def _conclude(self, point: Floats, known: dict[int, Outcome]) -> None:
        program = self._program
        outcomes = [known.get(scenario) for scenario in range(program.count)]
        solved = [each for each in outcomes if each is not None and each.value < math.inf]
        if len(solved) < program.count:
            return
        if endless := tuple(s for s, each in enumerate(solved) if each.status == UNBOUNDED):
            self._ledger.verdict = Verdict(UNBOUNDED, endless)
            return
        rests = [each.rest for each in solved if each.rest is not None]
        value = float(program.weights @ [each.value for each in solved])
        self._ledger.offer(value, point, np.concatenate(rests) if rests else None)


def weighted_bound(weights: Floats, bounds: Floats) -> float:
    """Return the weighted sum, in which one infeasible scenario outweighs any unbounded one."""
    return math.inf if np.isposinf(bounds).any() else float(weights @ bounds)


def _first_stage_rules(ledger: Ledger) -> tuple[Floats, Floats, Floats]:
    program = ledger.program
    if (sample := program.sample) is None:
        return np.empty((0, program.size)), np.empty(0), np.empty(0)
    rows = np.flatnonzero(sample.rows_within(program.size))
    own = sample.part(np.arange(program.size), rows)
    matrix = np.zeros((own.height, own.size))
    matrix[own.rows, own.columns] = own.values
    return matrix, own.row_lower, own.row_upper
