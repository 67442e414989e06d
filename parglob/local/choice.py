"""Several local solvers, for a method that chooses among them."""

from collections.abc import Sequence
from dataclasses import dataclass

from parglob.errors import InputError
from parglob.local.contract import Leg, Solver
from parglob.local.probe import Asking, Probe
from parglob.local.tally import Spot


@dataclass(frozen=True)
class Choice:
    """To a method that does not choose, it is the first of ``solvers``."""

    solvers: tuple[Solver, ...]

    @classmethod
    def of(cls, solvers: Sequence[Solver]) -> "Choice":
        if not solvers:
            raise InputError("local is an empty list. Name at least one solver.", "local")
        return cls(tuple(member for solver in solvers for member in members(solver)))

    @property
    def reentrant(self) -> bool:
        return all(getattr(solver, "reentrant", True) for solver in self.solvers)

    def __call__(self, probe: Probe, leg: Leg) -> Asking[Spot]:
        return self.solvers[0](probe, leg)


def members(solver: Solver) -> tuple[Solver, ...]:
    """Return the solvers that ``solver`` offers a choice of, which may be itself alone."""
    return getattr(solver, "solvers", (solver,))
