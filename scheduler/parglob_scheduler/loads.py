"""The batches that the workers hold, and when each worker is expected to be free."""

import time
from collections.abc import Callable, Hashable
from typing import NamedTuple

from parglob_scheduler.stepping import OpenTask


class Request(NamedTuple):
    """A place in the current wave of a stepped task. Older tasks sort first."""

    number: int
    place: int
    losses: int = 0


class Sent(NamedTuple):
    #: The worker's place among those present when it was sent.
    place: int
    worker: Hashable
    requests: list[Request]
    tasks: list[OpenTask]


class Loads:
    """``estimate`` returns the seconds that a batch should take, or infinity if it cannot tell."""

    def __init__(self, estimate: Callable[[Sent], float]) -> None:
        self._estimate = estimate
        #: By ticket, oldest first.
        self._sent: dict[int, Sent] = {}
        self._tickets: dict[Hashable, list[int]] = {}
        self._free_at: dict[Hashable, float] = {}

    def __len__(self) -> int:
        """Return the number of workers that hold a batch."""
        return len(self._tickets)

    def __contains__(self, worker: Hashable) -> bool:
        return worker in self._tickets

    def get(self, ticket: int) -> Sent | None:
        return self._sent.get(ticket)

    def add(self, ticket: int, sent: Sent) -> float:
        """Note a batch, and return its estimate."""
        seconds = self._estimate(sent)
        self._sent[ticket] = sent
        self._tickets.setdefault(sent.worker, []).append(ticket)
        start = max(self._free_at.get(sent.worker, 0.0), time.monotonic())
        self._free_at[sent.worker] = start + seconds
        return seconds

    def remove(self, ticket: int) -> None:
        worker = self._sent.pop(ticket).worker
        tickets = self._tickets[worker]
        tickets.remove(ticket)
        if tickets:
            # Estimated afresh, since the batch that has just ended may be the first to be timed.
            queued = sum(self._estimate(self._sent[each]) for each in tickets)
            self._free_at[worker] = time.monotonic() + queued
        else:
            del self._tickets[worker], self._free_at[worker]

    def without_successor(self) -> list[Sent]:
        """Return the batches behind which nothing is queued, oldest first."""
        return [sent for sent in self._sent.values() if len(self._tickets[sent.worker]) == 1]

    def seconds_left(self, worker: Hashable) -> float:
        return max(self._free_at[worker] - time.monotonic(), 0.0)

    def total_seconds_left(self, longest: float) -> float:
        """Return the sum over the workers, leaving out those with more than ``longest`` to go."""
        now = time.monotonic()
        return sum(end - now for end in self._free_at.values() if now < end < now + longest)
