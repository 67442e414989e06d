"""Monotonic basin hopping, begun again from a new start at the bottom of each funnel."""

import math
from collections.abc import Callable
from typing import Any

from parglob import checks
from parglob.search.methods.walkers import Walker, WalkOptions, Walks
from parglob.search.state import SearchState


class BasinHopping:
    """Options: ``patience`` in failed hops, and the number of ``starts``.

    ``step`` fixes the largest shift of a hop as a share of each range, and ``move(x, rng)``
    replaces the shift altogether.
    """

    def __init__(
        self,
        patience: int | None = None,
        step: float | None = None,
        move: Callable[..., Any] | None = None,
        starts: int | None = None,
    ) -> None:
        self._options = WalkOptions.checked(patience, step, move)
        self._most = math.inf if starts is None else checks.whole(starts, "options", "starts")

    def begin(self, search: SearchState) -> None:
        self._walks = Walks(search, self._options)
        self._search = search
        self._walkers: list[Walker] = []
        self._started = 0

    def propose(self) -> Any | None:
        for walker in self._walkers:
            if (task := self._walks.advance(walker)) is not None:
                return task
        # Twice the walkers that could fill the window, since each has spells of one task or none.
        enough = min(self._search.window, 2 * self._search.window / self._walks.breadth)
        while len(self._walkers) < enough and self._started < self._most:
            walker = self._walks.new_walker()
            self._started += 1
            if not self._walks.is_at_bottom(walker):
                self._walkers.append(walker)
                return self._walks.advance(walker)
        return None

    def absorb(self, task: Any, result: Any) -> None:
        walker = self._walks.absorb(task, result)
        if self._walks.is_at_bottom(walker):
            self._walkers.remove(walker)
            self._walks.count_trial()
