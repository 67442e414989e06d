"""What a global method is."""

from typing import Any, Protocol, runtime_checkable

from parglob.search.state import SearchState


@runtime_checkable
class SearchMethod(Protocol):
    """A state machine with no I/O and no clock. Searches from ``x0`` are run for it, first.

    The run ends when the method proposes nothing and nothing is under way.
    """

    def begin(self, search: SearchState) -> None:
        """Set up all state. A resumed run begins again, and replays the stored results."""

    def propose(self) -> Any | None:
        """Return a task made by ``search.evaluate`` or ``search.descend``, or None for now."""

    def absorb(self, task: Any, result: Any) -> None:
        """Take the result of a proposed task. It is in the tally and the catalogue already."""
