"""The batches that the workers hold, and when each worker is expected to be free.

Ordered lists are kept up to date, so that a reply needs no loop over them.
"""

import math
import time
from bisect import bisect_left, bisect_right, insort
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from parglob_scheduler.board import Request
from parglob_scheduler.contract import is_solitary
from parglob_scheduler.pacing import Pacing
from parglob_scheduler.stepping import OpenTask


class Sent(NamedTuple):
    """A batch that awaits its reply."""

    #: The worker's place among those present when it was sent.
    place: int
    worker: Hashable
    requests: list[Request]
    tasks: list[OpenTask]


class Loads:
    """A worker's *place* is its index in ``workers``. One that has left may still hold batches."""

    def __init__(self, pacing: Pacing) -> None:
        self.workers: Sequence[Hashable] = ()
        #: The places of the workers that hold nothing, in order.
        self.idle: list[int] = []
        #: The batches that await a reply, by ticket.
        self.sent: dict[int, Sent] = {}
        self._pacing = pacing
        self._places: dict[Hashable, int] = {}
        self._tickets: dict[Hashable, list[int]] = {}
        self._free_at: dict[Hashable, float] = {}
        #: In order: when each busy worker will be free, and the ticket and place of each that
        #: has room for a second batch.
        self._ends: list[float] = []
        self._with_room: list[tuple[int, int]] = []

    def note_workers(self, workers: Sequence[Hashable]) -> None:
        """Take these to be the workers present."""
        if workers is not self.workers and workers != self.workers:
            self._places = {worker: place for place, worker in enumerate(workers)}
            self.idle, self._ends, self._with_room = [], [], []
            for worker in workers:
                self._list(worker)
        self.workers = workers

    def add(self, ticket: int, place: int, requests: list[Request], tasks: list[OpenTask]) -> float:
        """Note a batch, and return its estimate."""
        worker = self.workers[place]
        self._unlist(worker)
        self.sent[ticket] = sent = Sent(place, worker, requests, tasks)
        self._tickets.setdefault(worker, []).append(ticket)
        seconds = self.estimate(sent)
        self._free_at[worker] = max(self._free_at.get(worker, 0.0), time.monotonic()) + seconds
        self._list(worker)
        return seconds

    def remove(self, ticket: int) -> None:
        """Forget a batch that has been answered or lost."""
        worker = self.sent[ticket].worker
        self._unlist(worker)
        del self.sent[ticket]
        tickets = self._tickets[worker]
        tickets.remove(ticket)
        if tickets:
            # Estimated afresh, since the batch that has just ended may be the first to be timed.
            queued = sum(self.estimate(self.sent[each]) for each in tickets)
            self._free_at[worker] = time.monotonic() + queued
        else:
            del self._tickets[worker], self._free_at[worker]
        self._list(worker)

    def estimate(self, sent: Sent) -> float:
        """Return the seconds that a batch should take, or infinity if there is no telling."""
        if sent.requests:
            return (self._pacing.request_seconds or math.inf) * len(sent.requests)
        return sum(self._pacing.task_seconds(opened.task) for opened in sent.tasks)

    def without_successor(self, most: int) -> list[int]:
        """Return the places of the workers with room for a second batch, longest busy first."""
        return [place for _, place in self._with_room[:most]]

    def seconds_left(self, place: int) -> float:
        """Return the seconds until a busy worker should be free; negative if it is overdue."""
        return self._free_at[self.workers[place]] - time.monotonic()

    def total_seconds_left(self, longest: float) -> float:
        """Return the sum over the workers, leaving out those with more than ``longest`` to go."""
        now = time.monotonic()
        ends = self._ends[bisect_right(self._ends, now) : bisect_left(self._ends, now + longest)]
        return max(sum(ends) - now * len(ends), 0.0)

    def _list(self, worker: Hashable) -> None:
        for ordered, entry in self._entries(worker):
            insort(ordered, entry)

    def _unlist(self, worker: Hashable) -> None:
        for ordered, entry in self._entries(worker):
            del ordered[bisect_left(ordered, entry)]

    def _entries(self, worker: Hashable) -> list[tuple[list[Any], Any]]:
        """Return the ordered lists in which the worker belongs, each with its entry there."""
        place, tickets = self._places.get(worker), self._tickets.get(worker)
        if place is None:
            return []
        if not tickets:
            return [(self.idle, place)]
        end, tasks = self._free_at[worker], self.sent[tickets[0]].tasks
        if len(tickets) > 1 or (tasks and is_solitary(tasks[0].task)):
            return [(self._ends, end)]
        return [(self._ends, end), (self._with_room, (tickets[0], place))]
