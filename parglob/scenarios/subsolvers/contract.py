"""What the subsolvers have in common."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable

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


class Subsolver(ABC):
    """A minimising model, loaded once and solved for many boxes and prices."""

    def __init__(self, model: Model, shared: int) -> None:
        self.model = model
        self.shared = shared
        self._box = Box(model.lower[:shared], model.upper[:shared])

    def solve(self, request: Solve, seconds: float) -> Outcome:
        """Return an outcome whose ``x`` holds every variable."""
        box = overlap(self._box, request.lower, request.upper)
        if box is None:
            return NO_SOLUTION
        cost = self.model.cost.copy()
        if request.prices is not None:
            cost[: self.shared] += request.prices
        cuts = _no_good_cuts(request)
        outcome = self._optimise(box, cost, cuts, request.accuracy, seconds)
        if outcome.status not in (UNDECIDED, UNBOUNDED):
            return outcome
        # An improving ray makes the model unbounded only if it has a feasible point.
        trial = self._optimise(box, None, cuts, request.accuracy, seconds)
        if trial.x is not None:
            return Outcome(UNBOUNDED, value=-math.inf, x=trial.x)
        return NO_SOLUTION if trial.status in (INFEASIBLE, UNDECIDED) else Outcome(trial.status)

    @abstractmethod
    def _optimise(
        self,
        box: Box,
        cost: Floats | None,
        cuts: tuple[Floats, Floats],
        accuracy: Accuracy,
        seconds: float,
    ) -> Outcome:
        """Solve with ``cuts[0] @ x >= cuts[1]`` added. Without a cost, any solution will do."""


def _no_good_cuts(request: Solve) -> tuple[Floats, Floats]:
    """Return the rows by which some variable must move a whole step from each excluded point."""
    points = np.empty((0, len(request.lower))) if request.excluded is None else request.excluded
    signs = np.where(points > request.lower, -1.0, 1.0) * (request.lower < request.upper)
    return signs, 1 + (signs * points).sum(axis=1)


def interruptibly(run: Callable[[], object], interrupt: Callable[[], object]) -> None:
    """Call ``run``, which must release the GIL, so that a signal can make it end early.

    The signal's handler has told the run to stop by then, so the exception is dropped and the
    solver's bound and best point are kept.
    """
    errors: list[Exception] = []
    ended = threading.Event()

    def attempt() -> None:
        try:
            run()
        except Exception as error:
            errors.append(error)
        finally:
            ended.set()

    threading.Thread(target=attempt, daemon=True).start()
    try:
        ended.wait()
    except KeyboardInterrupt:
        interrupt()
        while not ended.wait(0.1):
            interrupt()
    if errors:
        raise errors[0]
