"""Multistart: a local search from every sampled point."""

import math
from collections import Counter, deque

from parglob import checks
from parglob.arrays import Floats
from parglob.search.catalogue import Entry
from parglob.search.rounds import note_ending, watchful
from parglob.search.samplers import SumOfNormals
from parglob.search.state import SearchState
from parglob.search.stopping import Counts, Evidence
from parglob.search.tasks import Descend, Descended
from parglob.search.unseen import unseen_by_hits

_DRAW = 64


class Multistart:
    """``starts`` limits the sampled starts. With ``early_stop``, searches end in known bowls."""

    evidence = Evidence.SEARCHED

    def __init__(self, starts: int | None = None, early_stop: bool = False) -> None:
        self._most = None if starts is None else checks.whole(starts, "options", "starts")
        self._early_stop = checks.flag(early_stop, "options", "early_stop")

    def begin(self, search: SearchState) -> None:
        self._search = search
        self._points: deque[Floats] = deque()
        self._proposed = 0
        self._counts = Counts()
        #: The number of each minimum that a trial has reached.
        self._reached: dict[Entry, int] = {}
        self._best = search.best

    def propose(self) -> Descend | None:
        if self._proposed == self._most:
            return None
        if not self._points:
            learns = isinstance(self._search.sampler, SumOfNormals)
            count = 1 if learns else min(self._most or _DRAW, 16 * _DRAW)
            self._points.extend(self._search.sample(count))
        task = self._search.descend(self._points[0])
        if task is None:
            return None
        self._points.popleft()
        self._proposed += 1
        return watchful(task, self._search) if self._early_stop else task

    def absorb(self, task: Descend, result: Descended) -> None:
        search, counts = self._search, self._counts
        counts.trials += 1
        entry = note_ending(search, task.start, result)
        if entry is not None:
            counts.assigned += 1
            counts.outcomes.append(self._reached.setdefault(entry, len(self._reached)))
            counts.note_minima(len(self._reached))
        if search.improves_on(self._best):
            self._best, counts.last_improved = search.best, counts.trials
        search.apply_rule(counts)

    def remaining(self) -> float:
        hits = list(Counter(self._counts.outcomes).values())
        return unseen_by_hits(hits) if hits else math.nan
