"""Decisions that follow measured cost. They choose where work runs, never what is computed."""

import math
from collections import defaultdict
from typing import Any

from parglob_scheduler.contract import bulk

#: A batch lasts this many message latencies, so that messages cost a few per cent.
_LATENCIES_A_BATCH, _LATENCIES_A_LAST_BATCH = 40, 6
#: Seconds of the coordinator's time that a message, or a farmed request, can take.
_COORDINATOR_SECONDS = 4e-4
#: Queueing behind a batch this many times the usual length risks more than the latency it hides.
_LONGEST_PREFETCH = 25
#: Seconds of work that an interrupt may lose, beyond which a task is journalled by the request.
_LONGEST_WHOLE_TASK = 30.0
_SECONDS_A_BYTE = 2e-8


class _Average:
    """A mean that favours recent observations."""

    def __init__(self) -> None:
        self._total = self._count = 0.0

    def add(self, total: float, count: float) -> None:
        self._total = 0.8 * self._total + total
        self._count = 0.8 * self._count + count

    @property
    def value(self) -> float | None:
        return self._total / self._count if self._count else None


class Pacing:
    def __init__(self, latency: float) -> None:
        self._latency = latency
        self._request_seconds = _Average()
        self._task_seconds: defaultdict[type, _Average] = defaultdict(_Average)
        self._shipping_seconds = 0.0

    def note_requests(self, seconds: float, answers: list[Any]) -> None:
        self._request_seconds.add(seconds, len(answers))
        self._shipping_seconds = max(self._shipping_seconds, _SECONDS_A_BYTE * bulk(answers[-1]))

    def note_task(self, task: Any, requests: int, seconds: float | None) -> None:
        """``seconds`` is None for a task that was stepped, whose requests have been noted."""
        if getattr(task, "solitary", False):
            return
        if seconds is None:
            seconds = requests * (self.request_seconds or 0.0)
        elif requests:
            self._request_seconds.add(seconds, requests)
        self._task_seconds[type(task)].add(seconds, 1)

    @property
    def request_seconds(self) -> float | None:
        return self._request_seconds.value

    def task_seconds(self, task: Any) -> float:
        """A task of unknown length is taken to be endless, so that nothing waits behind it."""
        mean = None if getattr(task, "solitary", False) else self._task_seconds[type(task)].value
        return math.inf if mean is None else mean

    def should_farm(self, task: Any, open_tasks: int, workers: int) -> bool:
        """Tell whether to step a task on the coordinator rather than send it whole."""
        each = self.request_seconds
        if each is None:
            return True
        if each < self._latency + self._shipping_seconds:
            return False
        if each >= max(20 * self._latency, _COORDINATOR_SECONDS * workers):
            return True
        too_few = workers > 1 and open_tasks < 2 * workers
        return too_few or _LONGEST_WHOLE_TASK < self.task_seconds(task) < math.inf

    def batch_seconds(self, backlog: float, workers: int, idle: int) -> float:
        """Return how much of ``backlog``, in seconds of work, to put in the next batch.

        Batches shrink with the backlog so that workers finish together, but not to where messages
        would cost more than the imbalance.
        """
        shortest = max(_LATENCIES_A_LAST_BATCH * self._latency, _COORDINATOR_SECONDS * workers)
        fair_share = max(backlog / (2 * workers), min(shortest, backlog / (idle or workers)))
        return min(self._usual_batch(workers), fair_share)

    def worth_prefetching(self, seconds_held: float, workers: int) -> bool:
        return seconds_held < _LONGEST_PREFETCH * self._usual_batch(workers)

    def _usual_batch(self, workers: int) -> float:
        return max(_LATENCIES_A_BATCH * self._latency, 4 * _COORDINATOR_SECONDS * workers)
