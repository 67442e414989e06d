"""The subsolver calls that methods ask for, and their answer. Each call is one task."""

import math
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

from parglob.arrays import Floats
from parglob_scheduler import record

T = TypeVar("T")

#: The subsolver ended by itself or at a limit. Its bound is valid either way.
SOLVED, LIMIT = "solved", "limit"
INFEASIBLE, UNBOUNDED = "infeasible", "unbounded"
#: The run's own time ran out, so a resumed run should ask again.
LATE = "late"
#: The subsolver crashed, hung or gave up. The run goes on without its answer.
FAILED = "failed"
#: The user's ``build`` raised, or returned what cannot be solved. The run ends.
RAISED, REFUSED = "raised", "refused"


@record("solve accuracy")
class Accuracy(NamedTuple):
    """A subsolver may stop once its gap is within either."""

    relative: float
    absolute: float


@record("solve scenario")
class Solve(NamedTuple):
    """Minimise one scenario's loss plus ``prices @ x``, with the first stage ``x`` in a box."""

    scenario: int
    lower: Floats
    upper: Floats
    accuracy: Accuracy
    prices: Floats | None = None
    #: Binary points that need not be considered, one a row.
    excluded: Floats | None = None

    @property
    def affinity(self) -> int:
        return self.scenario


@record("solve relaxation")
class Relax(NamedTuple):
    """Solve a scenario's linear relaxation at a fixed first stage, for a Benders cut."""

    scenario: int
    point: Floats

    @property
    def affinity(self) -> int:
        return self.scenario


@record("solve together")
class Together(NamedTuple):
    """Solve the extensive form of some scenarios, or of all."""

    scenarios: tuple[int, ...] | None
    accuracy: Accuracy
    solver: str = "auto"
    seconds: float = math.inf
    #: Look for any feasible point.
    costless: bool = False

    @property
    def solitary(self) -> bool:
        return self.scenarios is None


@record("solve outcome")
class Outcome(NamedTuple):
    status: str
    #: The subsolver's dual bound, and the value of the best point that it found.
    bound: float = -math.inf
    value: float = math.inf
    #: That point's first stage, and its other variables where the result reports them.
    x: Floats | None = None
    rest: Floats | None = None
    #: Of a relaxation: ``bound + slope @ (x - point)`` lies below the loss. If the point is
    #: infeasible, that sum is at most zero wherever the scenario is feasible.
    slope: Floats | None = None
    note: str = ""
    seconds: float = 0.0


NO_SOLUTION = Outcome(INFEASIBLE, bound=math.inf)

Request: TypeAlias = Solve | Relax | Together
#: A coroutine that yields waves of requests and is sent their outcomes.
Strand: TypeAlias = Generator[Sequence[Request], list[Outcome], T]
