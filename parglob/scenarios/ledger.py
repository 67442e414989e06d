"""What a run has established: its incumbent, its bound, and what they cost.

Everything here is in terms of the loss, which is minimised.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from parglob.arrays import Floats
from parglob.scenarios.program import Program
from parglob.scenarios.requests import (
    FAILED,
    RAISED,
    REFUSED,
    Accuracy,
    Outcome,
    Request,
    Together,
)

#: The gap is relative to the incumbent, or to this if the incumbent is nearer zero.
_LEAST_SCALE = 0.01
#: Subsolvers cannot resolve a smaller gap.
_LEAST_GAP = 1e-9
#: The share of the gap that each subsolver call may leave open.
_SHARE_OF_GAP = 0.25
#: The most, relative to a feasible value, by which tolerances can put a valid bound above it.
_TOLERABLE_EXCESS = 1e-4
_LONGEST_HISTORY = 1000


def relative_gap(value: float, bound: float) -> float:
    if not (math.isfinite(value) and math.isfinite(bound)):
        return math.inf
    return abs(value - bound) / max(abs(value), _LEAST_SCALE)


class Verdict(NamedTuple):
    """The finding that a problem is infeasible or unbounded, and the scenarios to blame."""

    status: str
    scenarios: tuple[int, ...] = ()
    #: Whether the scenarios are at fault only when they have to share a first stage.
    jointly: bool = False


class Ledger:
    """The one incumbent and the one bound that all methods share."""

    def __init__(self, program: Program, gap: float) -> None:
        self.program = program
        self.gap = max(gap, _LEAST_GAP)
        self.value, self.bound = math.inf, -math.inf
        self.x: Floats | None = None
        self.rest: Floats | None = None
        #: The method that last raised the bound.
        self.prover = ""
        self.verdict: Verdict | None = None
        #: The first outcome that shows a fault in the user's model.
        self.fault: Outcome | None = None
        self.failures: Counter[str] = Counter()
        self.solves = self.nodes = self.rounds = 0
        self.seconds_decomposing = 0.0
        #: The number of solves, the bound and the incumbent, at each change.
        self.history: list[tuple[int, float, float]] = []
        self.on_change: Callable[[], None] = lambda: None

    @property
    def cutoff(self) -> float:
        """The bound at which a region has nothing worth finding."""
        return self.value - self.tolerance(self.value) if self.x is not None else math.inf

    @property
    def is_closed(self) -> bool:
        return self.x is not None and self.bound >= self.cutoff

    def accuracy(self) -> Accuracy:
        """Return what to ask of a scenario's solve.

        It is absolute once the problem's scale is known, because scenarios' losses may cancel.
        """
        if self.x is None:
            return Accuracy(_SHARE_OF_GAP * self.gap, _SHARE_OF_GAP * self.tolerance(0.0))
        scale = min(abs(self.value), abs(self.bound))
        return Accuracy(0.0, _SHARE_OF_GAP * self.tolerance(scale))

    def tolerance(self, value: float) -> float:
        # A hair less, so that rounding cannot put the reported gap above the one asked for.
        return 0.999999 * self.gap * max(abs(value), _LEAST_SCALE)

    def count(self, request: Request, outcome: Outcome) -> None:
        self.solves += 1
        if not isinstance(request, Together):
            self.seconds_decomposing += outcome.seconds
        if outcome.status == FAILED:
            if isinstance(request, Together):
                where = "the extensive form"
            else:
                where = self.program.title(request.scenario)
            self.failures[f"In {where}: {outcome.note}"] += 1
        elif outcome.status in (RAISED, REFUSED):
            self.fault = self.fault or outcome

    def offer(self, value: float, x: Floats, rest: Floats | None = None) -> None:
        """Take a first stage that is known to achieve ``value``."""
        if value < self.value:
            self.value, self.x, self.rest = value, x, rest
            self.bound = -math.inf if self.refutes(self.bound) else min(self.bound, value)
            self._note_change()

    def refutes(self, bound: float) -> bool:
        """Tell whether the incumbent shows a bound on every first stage to be a solver's error."""
        return bound > self.value + _TOLERABLE_EXCESS * max(abs(self.value), 1.0)

    def raise_bound(self, bound: float, prover: str) -> None:
        """Take a bound on every first stage that is better than the incumbent."""
        if min(bound, self.value) > self.bound:
            self.bound, self.prover = min(bound, self.value), prover
            self._note_change()

    def _note_change(self) -> None:
        if len(self.history) >= _LONGEST_HISTORY:
            del self.history[1::2]
        self.history.append((self.solves, self.bound, self.value))
        self.on_change()
