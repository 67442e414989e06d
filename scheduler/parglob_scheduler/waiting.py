"""The tasks that no worker has yet, oldest first, each preferring the worker of its affinity."""

import heapq
from collections import defaultdict

from parglob_scheduler.stepping import OpenTask


class Waiting:
    """A queue of tasks whose head depends on the worker that asks."""

    def __init__(self) -> None:
        #: Heaps by the place of the preferred worker; under None, the tasks that prefer none.
        self._heaps: defaultdict[int | None, list[tuple[int, OpenTask]]] = defaultdict(list)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, opened: OpenTask, workers: int) -> None:
        """Queue a task, for one of ``workers`` workers."""
        affinity = getattr(opened.task, "affinity", None)
        home = None if affinity is None else affinity % max(workers, 1)
        heapq.heappush(self._heaps[home], (opened.number, opened))
        self._count += 1

    def peek(self, place: int) -> OpenTask:
        """Return the next task for the worker at ``place``. There must be one waiting."""
        return self._heap_for(place)[0][1]

    def pop(self, place: int) -> OpenTask:
        """Remove and return the task that :meth:`peek` shows."""
        self._count -= 1
        return heapq.heappop(self._heap_for(place))[1]

    def _heap_for(self, place: int) -> list[tuple[int, OpenTask]]:
        if len(self._heaps) == 1:
            return next(iter(self._heaps.values()))
        own = [heap for heap in (self._heaps.get(place), self._heaps.get(None)) if heap]
        if own:
            return min(own, key=lambda heap: heap[0][0])
        return max(self._heaps.values(), key=len)  # Better to help another than to stand idle.
