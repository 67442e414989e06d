"""What a local solver is."""

from collections.abc import Callable
from typing import NamedTuple

from parglob.arrays import Floats
from parglob.local.probe import Asking, Probe
from parglob.local.tally import Spot


class Leg(NamedTuple):
    """One run of a solver. A local search may need several to settle."""

    start: Floats
    #: The length of the first step, in scaled coordinates. A short one keeps to the start's basin.
    step: float
    #: An earlier leg stalled, so differences should be accurate rather than cheap.
    precise: bool = False
    #: The function has shown kinks, steps or noise, so its slopes mislead.
    rough: bool = False


#: A coroutine that moves along ``probe.axes`` and returns the best point on its path. It need not
#: judge whether that is a minimum.
Solver = Callable[[Probe, Leg], Asking[Spot]]
