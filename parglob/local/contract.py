"""What a local solver is, and what a local search ends in."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, runtime_checkable

from parglob.arrays import Floats
from parglob.local.bowl import Bowl
from parglob.local.probe import Asking, Probe
from parglob.local.tally import Spot
from parglob_scheduler import record


class Leg(NamedTuple):
    """One run of a solver. A local search may need several to settle."""

    start: Floats
    #: The length of the first step, in scaled coordinates. A short one keeps to the start's basin.
    step: float
    #: An earlier leg stalled, so differences should be accurate rather than cheap.
    precise: bool = False
    #: The function has shown kinks, steps or noise, so its slopes mislead.
    rough: bool = False
    #: Evaluations have failed nearby. The solver may run along that edge, so it should not be cut
    #: short for coming back to where it has been.
    at_edge: bool = False
    #: Shown each better point on the solver's path; returning True ends the leg there.
    far_enough: Callable[[Spot], bool] | None = None


#: A coroutine that moves along ``probe.axes`` and returns the best point on its path. It need not
#: judge whether that is a minimum.
Solver = Callable[[Probe, Leg], Asking[Spot]]


@record("basin")
class Basin(NamedTuple):
    """What is known of the surroundings of a confirmed minimum."""

    #: Ends this close to it are the same minimum, whatever the usual tolerance.
    radius: float = 0.0
    #: Values that differ from its own by less than this count as equal.
    slack: float = 0.0
    #: Whether it is one point of a valley of equal values.
    flat: bool = False
    #: Orthonormal rows along that valley, where they are known.
    tangents: Floats | None = None
    #: Flat in every direction, and so a minimum only if nothing lower is known.
    plateau: bool = False
    #: The problem's features at the minimum, if it has any.
    features: Floats | None = None
    #: Its quadratic model, if it has one.
    bowl: Bowl | None = None
    #: Plain data that the problem has measured at the minimum.
    notes: dict[str, Any] | None = None


class Ending(NamedTuple):
    spot: Spot
    #: None unless the spot is a confirmed minimum.
    basin: Basin | None = None


@runtime_checkable
class SelfJudging(Protocol):
    """A solver that knows enough of its problem to confirm a minimum more cheaply by itself."""

    def search(self, probe: Probe, start: Floats, step: float) -> Asking[Ending]: ...
