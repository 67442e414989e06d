"""Attempts on the extensive form, which holds all scenarios in one model."""

import math
from dataclasses import dataclass

from parglob.scenarios.ledger import Ledger, relative_gap
from parglob.scenarios.requests import LATE, LIMIT, UNBOUNDED, Accuracy, Strand, Together

#: A subsolver's own measure of the gap differs a little from ours.
_SHARE_OF_GAP = 0.99
#: After an attempt that leaves nothing to show, decomposition gets this long to find something.
_SECONDS_FOR_A_FIRST_GAP = 5.0


@dataclass
class Attempts:
    """One solver's attempts, each from scratch with a longer time limit than the last.

    A solver reports only when it returns, so the short attempts are what gives a long run a bound
    and an incumbent to show, to store, and to stop with.
    """

    solver: str
    seconds: float
    growth: float = 1.0
    #: Attempts longer than ``eager`` wait until decomposition has had this many times their limit.
    patience: float = 0.0
    eager: float = 0.0
    is_running: bool = False
    #: The gap that the last attempt left, or None before the first.
    gap: float | None = None
    #: Whether another attempt would end as the last one did.
    is_over: bool = False
    found_a_ray: bool = False

    @property
    def wait(self) -> float:
        """The seconds of decomposition that come before the next attempt."""
        if self.seconds > self.eager and self.patience:
            return self.patience * self.seconds
        return _SECONDS_FOR_A_FIRST_GAP if self.gap == math.inf else 0.0

    def attempt(self, ledger: Ledger) -> Strand[None]:
        program, gap = ledger.program, _SHARE_OF_GAP * ledger.gap
        accuracy = Accuracy(gap, _SHARE_OF_GAP * ledger.tolerance(0.0))
        self.is_running = True
        [outcome] = yield [Together(None, accuracy, self.solver, self.seconds)]
        self.is_running = False
        self.gap = relative_gap(outcome.value, outcome.bound)
        self.found_a_ray = outcome.status == UNBOUNDED
        if outcome.x is not None and math.isfinite(outcome.value):
            ledger.offer(outcome.value, program.snapped(outcome.x, program.box), outcome.rest)
        if not ledger.refutes(outcome.bound):
            ledger.raise_bound(outcome.bound, "extensive")
        if outcome.status == LIMIT and outcome.seconds >= 0.9 * self.seconds:
            self.seconds *= self.growth
        elif outcome.status != LATE:
            self.is_over = True
