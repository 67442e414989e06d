"""What the subsolvers have in common."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import ClassVar, NamedTuple

import numpy as np

from parglob.arrays import Floats
from parglob.scenarios.model import Model
from parglob.scenarios.program import SLACK, Box
from parglob.scenarios.requests import (
    INFEASIBLE,
    NO_SOLUTION,
    UNBOUNDED,
    Accuracy,
    Outcome,
    Solve,
)

#: The status of a presolve that cannot tell infeasible from unbounded.
UNDECIDED = "undecided"


def overlap(own: Box, lower: Floats, upper: Floats) -> Box | None:
    """Return the part of a request's box that a scenario's own bounds allow, if there is any."""
    lower, upper = np.maximum(own.lower, lower), np.minimum(own.upper, upper)
    if (lower > upper + SLACK * np.maximum(1, np.abs(lower))).any():
        return None
    return Box(lower, np.maximum(lower, upper))


class Call(NamedTuple):
    """One run of a subsolver on its model."""

    box: Box
    #: Without a cost, any solution will do.
    cost: Floats | None
    #: The rows ``cuts[0] @ x >= cuts[1]`` on the first stage, for this run alone.
    cuts: tuple[Floats, Floats]
    accuracy: Accuracy
    seconds: float


class Subsolver(ABC):
    """A minimising model, loaded once and solved for many boxes and prices.

    ``whole`` marks one long solve, which a signal must be able to end, as against many short ones.
    """

    #: How many instances a worker may keep.
    most_loaded: ClassVar[int]

    def __init__(self, model: Model, shared: int, *, whole: bool) -> None:
        self.model, self.shared, self.whole = model, shared, whole
        self._box = Box(model.lower[:shared], model.upper[:shared])

    def solve(self, request: Solve, seconds: float) -> Outcome:
        """Return an outcome whose ``x`` holds every variable."""
        box = overlap(self._box, request.lower, request.upper)
        if box is None:
            return NO_SOLUTION
        cost = self.model.cost.copy()
        if request.prices is not None:
            cost[: self.shared] += request.prices
        call = Call(box, cost, _no_good_cuts(request), request.accuracy, seconds)
        outcome = self._carry_out(call)
        if outcome.status not in (UNDECIDED, UNBOUNDED):
            return outcome
        # An improving ray makes the model unbounded only if it has a feasible point.
        trial = self._carry_out(call._replace(cost=None))
        if trial.x is not None:
            return Outcome(UNBOUNDED, value=-math.inf, x=trial.x)
        return NO_SOLUTION if trial.status in (INFEASIBLE, UNDECIDED) else Outcome(trial.status)

    @abstractmethod
    def interrupt(self) -> None:
        """Ask a whole solve, under way in another thread, to return what it has."""

    @abstractmethod
    def _optimise(self, call: Call) -> Outcome: ...

    def _carry_out(self, call: Call) -> Outcome:
        if self.whole:
            return _interruptibly(lambda: self._optimise(call), self.interrupt)
        return self._optimise(call)


def _no_good_cuts(request: Solve) -> tuple[Floats, Floats]:
    """Return the rows by which some variable must move a whole step from each excluded point."""
    points = np.empty((0, len(request.lower))) if request.excluded is None else request.excluded
    signs = np.where(points > request.lower, -1.0, 1.0) * (request.lower < request.upper)
    return signs, 1 + (signs * points).sum(axis=1)


def _interruptibly(run: Callable[[], Outcome], interrupt: Callable[[], None]) -> Outcome:
    """Call ``run``, which must release the GIL, so that a signal can make it end early.

    The signal's handler has told the run to stop by then, so the exception is dropped and the
    solver's bound and best point are kept.
    """
    future: Future[Outcome] = Future()
    ended = threading.Event()

    def attempt() -> None:
        try:
            future.set_result(run())
        except Exception as error:
            future.set_exception(error)
        finally:
            ended.set()

    threading.Thread(target=attempt, daemon=True).start()
    try:
        ended.wait()
    except KeyboardInterrupt:
        interrupt()
        while not ended.wait(0.1):
            interrupt()
    return future.result(timeout=0)
