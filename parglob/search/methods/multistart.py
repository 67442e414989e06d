"""Multistart: a local search from every sampled point."""

from collections import deque

from parglob import checks
from parglob.arrays import Floats
from parglob.search.catalogue import Entry
from parglob.search.state import SearchState
from parglob.search.stopping import Counts
from parglob.search.tasks import Descend, Descended

_DRAW = 64


class Multistart:
    """``starts`` limits the number of sampled starts."""

    def __init__(self, starts: int | None = None) -> None:
        self._most = None if starts is None else checks.whole(starts, "options", "starts")

    def begin(self, search: SearchState) -> None:
        self._search = search
        self._points: deque[Floats] = deque()
        self._proposed = 0
        self._counts = Counts()
        self._reached: set[Entry] = set()
        self._best = search.best

    def propose(self) -> Descend | None:
        if self._proposed == self._most:
            return None
        if not self._points:
            self._points.extend(self._search.sample(min(self._most or _DRAW, 16 * _DRAW)))
        task = self._search.descend(self._points[0])
        if task is not None:
            self._points.popleft()
            self._proposed += 1
        return task

    def absorb(self, task: Descend, result: Descended) -> None:
        search, counts = self._search, self._counts
        counts.trials += 1
        entry = search.catalogue.last_hit if result.basin else None
        if entry is not None:
            counts.assigned += 1
            if entry not in self._reached:
                self._reached.add(entry)
                counts.minima, counts.last_new = len(self._reached), counts.trials
        if search.improves_on(self._best):
            self._best, counts.last_improved = search.best, counts.trials
        search.apply_rule(counts)
