"""A run of basin hops as one task, for a solver that can make them without the coordinator."""

from typing import NamedTuple, Protocol, runtime_checkable

from parglob.local.contract import Basin
from parglob.local.probe import Asking, Probe
from parglob.local.tally import Spot, Tally
from parglob.search.state import SearchState
from parglob.search.tasks import SearchWork
from parglob_scheduler import record


@record("hopped")
class Hopped(NamedTuple):
    #: The last minimum that improved on the task's own, if any did.
    end: Spot | None
    basin: Basin | None
    searches: int
    #: The hops since the last improvement, those before this task included.
    failures: int
    tally: Tally

    def enter(self, search: SearchState) -> None:
        search.nlocal += self.searches
        search.budget.note_search(self.tally.nfev, finished=True)
        if self.end is not None and self.basin is not None:
            search.catalogue.add(self.end, self.basin)


@record("hops")
class Hops(NamedTuple):
    #: Where to hop from. None asks for a descent from a random start first.
    home: Spot | None
    #: The most local searches to make.
    searches: int
    failures: int
    #: The number of failures in a row at which to stop.
    patience: int
    allowance: int
    seed: int

    def run(self, work: SearchWork, probe: Probe) -> Asking[Hopped]:
        assert isinstance(work.solver, Hopper)
        return work.solver.hop(probe, self)


class Pace(NamedTuple):
    """How a problem is best hopped on."""

    #: Failed hops in a row that mark the bottom of a funnel.
    patience: int
    #: Local searches in one task. Together they should take a fraction of a second.
    stretch: int
    #: Funnels to descend before the stall rule may end the run.
    funnels: int
    #: Hops that bring a start far enough down for its features to tell its funnel.
    concentration: int = 1


@runtime_checkable
class Hopper(Protocol):
    """A solver with moves of its own."""

    @property
    def pace(self) -> Pace: ...

    def hop(self, probe: Probe, task: Hops) -> Asking[Hopped]: ...
