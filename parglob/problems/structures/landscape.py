"""What a structured problem knows about searching itself, and how that joins the engine.

A compiled descent takes a millisecond and hundreds of evaluations, so it cannot ask for them one
by one. A run of descents is a single request, which the worker answers with its own tally.
"""

import contextlib
import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from parglob.arrays import Floats
from parglob.local.contract import Basin, Ending, Leg, Solver
from parglob.local.probe import Asking, Probe, Spent
from parglob.local.tally import Failures, Spot, Tally
from parglob.problem.evaluation import Evaluator, Failure, failure_of
from parglob.problem.problem import Known, Problem
from parglob.problems.structures.compiled import IS_COMPILED, warn_if_slow
from parglob.result import Result
from parglob.search.methods.hops import Hopped, Hops, Pace
from parglob_scheduler import Skipped, record
from parglob_workers import Crash

#: A descent that needs more evaluations than this is not going to converge.
_LONGEST_DESCENT = 100_000


class Attempt(NamedTuple):
    """The terms of one local search."""

    allowance: int
    #: The search may give up once it cannot better this value of the problem's function.
    to_beat: float
    #: None asks for the minimum of the start's own basin, rather than for a low one.
    rng: Generator | None = None
    #: One of the landscape's ``forms``, or None for its best solver.
    form: int | None = None


class Relaxed(NamedTuple):
    #: None if the search gave up.
    x: Floats | None
    evaluations: int
    is_minimum: bool


class Landscape(ABC):
    """Points are in the problem's own variables."""

    bounds: dict[str, tuple[float, float]]
    pace: Pace
    maximize = False
    #: Values closer than this are one.
    resolution: float
    #: How many local solvers there are for a method to choose from.
    forms = 0
    basin = Basin()
    gradient: Callable[[Floats], Floats] | None = None
    features: Callable[[Floats], Floats] | None = None

    @abstractmethod
    def value(self, x: Floats) -> float: ...

    @abstractmethod
    def start(self, rng: Generator) -> Floats: ...

    @abstractmethod
    def move(self, x: Floats, rng: Generator) -> Floats: ...

    @abstractmethod
    def relax(self, x: Floats, attempt: Attempt) -> Relaxed: ...

    @abstractmethod
    def details(self, x: Floats) -> dict[str, Any]: ...

    @abstractmethod
    def __fingerprint__(self) -> Any:
        """Return what tells this instance from others, for a stored run."""

    def defaults(self) -> dict[str, Any]:
        return {"method": "basin_hopping"}

    def problem(self, known: Known | None = None) -> Problem:
        warn_if_slow()
        return StructuredProblem(
            self.value,
            self.bounds,
            jac=self.gradient,
            maximize=self.maximize,
            features=self.features,
            known=known,
            landscape=self,
        )


def named_axes(count: int, axes: int, low: float, high: float) -> dict[str, tuple[float, float]]:
    """Return the bounds of x1, y1, z1, x2 and so on."""
    return {f"{axis}{i + 1}": (low, high) for i in range(count) for axis in "xyz"[:axes]}


def xyz_text(positions: Floats, element: str, comment: str) -> str:
    lines = [f"{element} {x!r} {y!r} {z!r}" for x, y, z in positions.tolist()]
    return "\n".join([str(len(lines)), comment, *lines, ""])


def points_in_ball(count: int, axes: int, rng: Generator) -> Floats:
    directions = rng.standard_normal((count, axes))
    lengths = rng.random(count) ** (1 / axes) / np.linalg.norm(directions, axis=1)
    return directions * lengths[:, np.newaxis]


@dataclass(frozen=True, eq=False)
class StructuredProblem(Problem):
    landscape: Landscape = field(kw_only=True, repr=False)

    @property
    def _is_unchanged(self) -> bool:
        """Whether the caller's keywords have left it the problem that the kernels solve."""
        landscape = self.landscape
        added = self.conditions or self.args or self.vectorized or self.space.integer.any()
        same_box = isinstance(self.bounds, dict) and self.bounds == landscape.bounds
        return same_box and self.maximize == landscape.maximize and not added

    def defaults(self, goal: str) -> dict[str, Any]:
        if not self._is_unchanged:
            return {}
        if goal == "minimize":
            return self.landscape.defaults()
        return {"method": "multistart"}

    def solver(self) -> Solver | None:
        if not self._is_unchanged:
            return None
        pace = self.landscape.pace
        return Relaxer(pace if IS_COMPILED else pace._replace(stretch=1), self.landscape.forms)

    def moves(self) -> Callable[[Floats, Generator], Floats]:
        return self.landscape.move

    def evaluator(self) -> Callable[[Any], Any]:
        return _Evaluator(self)

    def annotate(self, result: Result) -> Result:
        details = {**result.details, **self.landscape.details(result.x)}
        return dataclasses.replace(result, details=details)


@record("relaxation")
class _Request(NamedTuple):
    hops: Hops
    target: float
    #: If given, the request is for one search from here, in scaled coordinates.
    start: Floats | None = None
    form: int | None = None


@dataclass(frozen=True)
class Relaxer:
    """The solver of a structured problem, which hands whole searches to the worker's kernels."""

    pace: Pace
    forms: int = 0
    form: int | None = None

    @property
    def solvers(self) -> tuple["Relaxer", ...]:
        return tuple(Relaxer(self.pace, form=form) for form in range(self.forms)) or (self,)

    def __call__(self, probe: Probe, leg: Leg) -> Asking[Spot]:
        return (yield from self.search(probe, leg.start, leg.step)).spot

    def search(self, probe: Probe, start: Floats, step: float) -> Asking[Ending]:
        hops = Hops(None, 1, 0, 1, int(min(probe.room, 2**62)), 0)
        found = yield from _ask(probe, _Request(hops, probe.rules.target, start, self.form))
        if found.basin is None and not probe.room:
            raise Spent
        return Ending(found.end or Spot(start, math.inf, math.inf), found.basin)

    def hop(self, probe: Probe, task: Hops) -> Asking[Hopped]:
        with contextlib.suppress(Spent):
            return (yield from _ask(probe, _Request(task, probe.rules.target)))
        return Hopped(None, None, 0, task.failures, probe.tally)


def _ask(probe: Probe, request: _Request) -> Asking[Hopped]:
    if not probe.room:
        raise Spent
    requests: list[Any] = [request]
    (answer,) = yield requests
    if type(answer) is Skipped:
        raise Spent
    if type(answer) is not Hopped:  # What it had done is lost, so it counts as one failure.
        failure = Failure(answer.reason) if type(answer) is Crash else answer
        point = request.hops.home.point if request.hops.home else request.start
        x = probe.space.to_user(np.full(probe.space.size, 0.5) if point is None else point)
        tally = Tally(1, failures=(Failures(failure, x, 1),))
        answer = Hopped(None, None, 1, request.hops.patience, tally)
    probe.include(answer.tally)
    return answer


class _Evaluator:
    def __init__(self, problem: StructuredProblem) -> None:
        self._problem = problem
        self._plain = Evaluator(problem)

    def __call__(self, request: Any) -> Any:
        if type(request) is not _Request:
            return self._plain(request)
        try:
            return self._hop(request)
        except Exception as error:  # A user's potential may raise anything.
            return failure_of(error)

    def _hop(self, request: _Request) -> Hopped:
        problem, task = self._problem, request.hops
        landscape, space, sign = problem.landscape, problem.space, problem.sign
        rng = np.random.default_rng(task.seed)
        home, basin, failures = task.home, None, task.failures
        searches = nfev = njev = 0
        while searches < task.searches and nfev < task.allowance:
            if home is not None and (failures >= task.patience or home.value <= request.target):
                break
            to_beat = math.inf if home is None else home.value - landscape.resolution
            # One evaluation is kept for the problem's own function at the end.
            allowance = min(task.allowance - nfev - 1, _LONGEST_DESCENT)
            attempt = Attempt(allowance, sign * to_beat, rng, request.form)
            if request.start is not None:
                x, attempt = space.to_user(request.start), attempt._replace(rng=None)
            elif home is None:
                x = landscape.start(rng)
            else:
                x = landscape.move(space.to_user(home.point), rng)
            end = landscape.relax(x, attempt) if allowance else Relaxed(x, 0, False)
            searches, failures = searches + 1, failures + 1
            nfev, njev = nfev + end.evaluations, njev + end.evaluations
            if end.x is not None:
                point = space.to_scaled(end.x)
                rounded = space.to_user(point)
                value, nfev = sign * landscape.value(rounded), nfev + 1
                if value < to_beat:
                    is_minimum = end.is_minimum and np.abs(rounded - end.x).max() < 1e-9
                    home, basin = Spot(point, value), landscape.basin if is_minimum else None
                    failures = 0
        found = None if home is task.home else home
        return Hopped(found, basin, searches, failures, Tally(nfev, njev, found))
