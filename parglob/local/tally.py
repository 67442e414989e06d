"""What evaluations have cost and found, within one task or over a whole run."""

import math
from typing import NamedTuple

from parglob.arrays import Floats
from parglob.problem.evaluation import Failure
from parglob_scheduler import record


@record("spot")
class Spot(NamedTuple):
    """An evaluated point in scaled coordinates. Where the evaluation failed, both are infinite."""

    point: Floats
    value: float
    #: The largest breach of a constraint, or 0 if all are within the tolerance.
    violation: float = 0.0

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts feasible points by value, ahead of the others by violation."""
        return self.violation, self.value

    @property
    def failed(self) -> bool:
        return self.value == math.inf


@record("failures")
class Failures(NamedTuple):
    """All failures of one cause, with the first as an example."""

    first: Failure
    x: Floats
    times: int


@record("tally")
class Tally(NamedTuple):
    """Counts of evaluations, with the best spot among them."""

    nfev: int = 0
    njev: int = 0
    best: Spot | None = None
    failures: tuple[Failures, ...] = ()

    @property
    def nfailed(self) -> int:
        return sum(group.times for group in self.failures)

    def plus(self, other: "Tally") -> "Tally":
        return Tally(
            self.nfev + other.nfev,
            self.njev + other.njev,
            better(self.best, other.best),
            merge_failures(self.failures, other.failures),
        )


def better(first: Spot | None, second: Spot | None) -> Spot | None:
    """Return the spot of lower rank, or the first of equals."""
    if first is None or (second is not None and second.rank < first.rank):
        return second
    return first


def merge_failures(old: tuple[Failures, ...], new: tuple[Failures, ...]) -> tuple[Failures, ...]:
    """Add up the groups by cause, keeping the older example."""
    if not new:
        return old
    groups = {group.first.cause: group for group in old}
    for group in new:
        earlier = groups.get(group.first.cause)
        times = group.times + (earlier.times if earlier else 0)
        groups[group.first.cause] = (earlier or group)._replace(times=times)
    return tuple(groups.values())
