"""Attempts on the extensive form, which holds all scenarios in one model."""

import math
from dataclasses import dataclass

from parglob.scenarios.ledger import Ledger
from parglob.scenarios.requests import (
    LATE,
    LIMIT,
    UNBOUNDED,
    Accuracy,
    Strand,
    Together,
)

#: A subsolver's own measure of the gap differs a little from ours.
_SHARE_OF_GAP = 0.99


@dataclass
class Attempts:
    """One solver's attempts, each from scratch with a longer time limit than the last.

    A solver reports only when it returns, so the short attempts are what gives a long run a bound
    and an incumbent to show, to store, and to stop with.
    """

    solver: str
    seconds: float
    growth: float
    #: An attempt waits until decomposition has had this many times its time limit.
    patience: float = 0.0
    is_running: bool = False
    #: Whether another attempt would end as the last one did.
    is_over: bool = False
    found_a_ray: bool = False

    def is_due(self, ledger: Ledger) -> bool:
        waited = not self.patience or ledger.seconds_decomposing >= self.patience * self.seconds
        return waited and not (self.is_running or self.is_over)

    def attempt(self, ledger: Ledger) -> Strand[None]:
        program, gap = ledger.program, _SHARE_OF_GAP * ledger.gap
        accuracy = Accuracy(gap, _SHARE_OF_GAP * ledger.tolerance(0.0))
        self.is_running = True
        [outcome] = yield [Together(None, accuracy, self.solver, self.seconds)]
        self.is_running = False
        self.found_a_ray = outcome.status == UNBOUNDED
        if outcome.x is not None and math.isfinite(outcome.value):
            ledger.offer(outcome.value, program.snapped(outcome.x, program.box), outcome.rest)
        # One solver's claim of infeasibility does not outweigh another's solution.
        if outcome.bound < math.inf or ledger.x is None:
            ledger.raise_bound(outcome.bound, "extensive")
        if outcome.status == LIMIT and outcome.seconds >= 0.9 * self.seconds:
            self.seconds *= self.growth
        elif outcome.status != LATE:
            self.is_over = True
