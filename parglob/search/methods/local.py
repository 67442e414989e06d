"""No global phase: the searches from ``x0`` are the whole run."""

from typing import Any

from parglob.search.state import SearchState


class LocalOnly:
    def begin(self, search: SearchState) -> None:
        pass

    def propose(self) -> None:
        return None

    def absorb(self, task: Any, result: Any) -> None:
        pass
