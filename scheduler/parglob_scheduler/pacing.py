"""Decisions that follow measured cost. They choose where work runs, never what is computed."""

import math
from collections import defaultdict
from typing import Any
from weakref import WeakKeyDictionary

from parglob_scheduler.contract import bulk, is_solitary
from parglob_workers import Backend

#: A batch lasts this many message latencies, so that messages cost a few per cent.
_LATENCIES_A_BATCH, _LATENCIES_A_LAST_BATCH = 40, 6
_LATENCIES_A_SLOW_REQUEST = 20
#: Seconds of the coordinator's time that a message, or a farmed request, can take.
_COORDINATOR_SECONDS = 4e-4
#: Queueing behind a batch this many times the usual length risks more than the latency it hides.
_LONGEST_PREFETCH = 25
#: With this much waiting for each worker, a task that is queued behind a slow one delays little.
_ROUNDS_OF_PLENTY = 4
#: Seconds of work that an interrupt may lose, beyond which a task is journalled by the request.
_LONGEST_WHOLE_TASK = 30.0
_SECONDS_A_BYTE = 2e-8


class _Average:
    """A mean that favours recent observations."""

    def __init__(self) -> None:
        self._total = self._count = 0.0
        self.value: float | None = None

    def add(self, total: float, count: float) -> None:
        self._total = 0.8 * self._total + total
        self._count = 0.8 * self._count + count
        self.value = self._total / self._count


class Pacing:
    """The timings of one program on workers whose messages take ``latency`` seconds."""

    def __init__(self, latency: float) -> None:
        self._latency = latency
        self._request_seconds = _Average()
        self._task_seconds: defaultdict[type, _Average] = defaultdict(_Average)
        self._shipping_seconds = 0.0
        #: By what share the estimates of recent batches have been wrong.
        self._misjudgement = 0.25

    def note_batch(self, expected: float, seconds: float) -> None:
        """Learn how far estimates can be trusted."""
        if 0 < expected < math.inf:
            self._misjudgement += 0.1 * (min(abs(seconds / expected - 1), 1.0) - self._misjudgement)

    def note_requests(self, answers: list[Any], seconds: float) -> None:
        """Learn from one or more answers that took ``seconds`` in all."""
        self._request_seconds.add(seconds, len(answers))
        self._shipping_seconds = max(self._shipping_seconds, _SECONDS_A_BYTE * bulk(answers[-1]))

    def note_task(self, task: Any, requests: int, seconds: float | None) -> None:
        """``seconds`` is None for a task that was stepped, whose requests have been noted."""
        if is_solitary(task):
            return
        if seconds is None:
            seconds = requests * (self.request_seconds or 0.0)
            if not seconds:  # It asked nothing, or only the journal, so it tells nothing.
                return
        elif requests:
            self._request_seconds.add(seconds, requests)
        self._task_seconds[type(task)].add(seconds, 1)

    @property
    def request_seconds(self) -> float | None:
        """The recent mean length of a request, or None until one has been timed."""
        return self._request_seconds.value

    def task_seconds(self, task: Any) -> float:
        """A task of unknown length is taken to be endless, so that nothing waits behind it."""
        mean = None if is_solitary(task) else self._task_seconds[type(task)].value
        return math.inf if mean is None else mean

    def should_farm(self, task: Any, wants_finer: bool, workers: int) -> bool:
        """Tell whether to step a task on the coordinator rather than send it whole.

        ``wants_finer`` says that whole tasks would load the workers unevenly.
        """
        each = self.request_seconds
        if each is None:
            return True
        if each < self._latency + self._shipping_seconds:
            return False
        if each >= self.slow_request(workers) or (wants_finer and workers > 1):
            return True
        return _LONGEST_WHOLE_TASK < self.task_seconds(task) < math.inf

    def slow_request(self, workers: int) -> float:
        """Return the length from which a request is always worth a message of its own."""
        return max(_LATENCIES_A_SLOW_REQUEST * self._latency, _COORDINATOR_SECONDS * workers)

    def batch_seconds(self, share: float, workers: int) -> float:
        """Return how much of a worker's ``share`` of the backlog to put in its next batch.

        A part is kept back to make up for wrong estimates, so that workers finish together,
        unless another message would cost more than the imbalance.
        """
        shortest = max(_LATENCIES_A_LAST_BATCH * self._latency, _COORDINATOR_SECONDS * workers)
        doubt = min(2 * self._misjudgement, 0.5)
        size = share if doubt * share < shortest else (1 - doubt) * share
        return min(self.usual_batch(workers), size)

    def prefetches(self, following: float, waiting: int, workers: int) -> bool:
        """Tell whether busy workers should be sent the next of ``waiting`` requests and tasks.

        It takes ``following`` seconds.
        """
        if self.request_seconds is None:
            return waiting >= _ROUNDS_OF_PLENTY * workers
        if waiting < workers:  # The last round, if long, goes to whoever proves to be free first.
            return following <= self.usual_batch(workers)
        return following < self.foresight(workers)

    def foresight(self, workers: int) -> float:
        """Return the length beyond which the end of a batch is too uncertain to plan by."""
        return _LONGEST_PREFETCH * self.usual_batch(workers)

    def usual_batch(self, workers: int) -> float:
        """Return the length of a batch while there is plenty to do."""
        return max(_LATENCIES_A_BATCH * self._latency, 8 * _COORDINATOR_SECONDS * workers)


_remembered: WeakKeyDictionary[Backend, tuple[bytes, Pacing]] = WeakKeyDictionary()


def pacing_for(backend: Backend) -> Pacing:
    """Return the pacing of the backend's last run if that had the same program, else a new one."""
    packed, pacing = _remembered.get(backend, (None, None))
    if pacing is None or packed != backend.packed:
        pacing = Pacing(backend.latency)
    if backend.packed:
        _remembered[backend] = backend.packed, pacing
    return pacing
