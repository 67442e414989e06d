"""The one loop that runs every method.

Up to ``window`` tasks are under way. Results are absorbed one at a time, in task order, and the
window is refilled after each. What the method sees therefore depends on the window alone, never on
the workers or on timing, and there is no barrier.
"""

import heapq
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from parglob_scheduler.contract import Method, Work
from parglob_scheduler.farm import Farm
from parglob_scheduler.journal import Journal
from parglob_scheduler.usage import Usage
from parglob_workers import Backend, StopSwitch

_TICK = 0.2
#: The workers are first set going when there are this many tasks for each.
_EARLY_START = 2
#: Seconds that an early stop waits for calls under way. An interrupt is in a hurry.
_GRACE, _GRACE_OF_INTERRUPT = 3.0, 1.0


@dataclass(frozen=True)
class Schedule:
    """How many tasks may be under way, and in what order their results are absorbed."""

    window: int
    #: False absorbs results as they arrive, which suits tasks of very uneven length.
    ordered: bool = True
    #: Seconds to wait for calls under way when the method halts, so that they can be counted.
    grace_on_halt: float = _GRACE


def coordinate(
    method: Method,
    work: Work,
    backend: Backend,
    schedule: Schedule,
    stop: StopSwitch,
    journal: Journal | None = None,
    on_tick: Callable[[Usage], None] = lambda usage: None,
    usage: Usage | None = None,
) -> Usage:
    """Run ``method`` until it finishes or halts, or ``stop`` is set.

    ``backend`` must be running a :class:`~parglob_scheduler.batch.BatchHandler` of ``work``.
    Results found in ``journal`` are replayed instead of computed. ``on_tick`` is called a few
    times a second. ``usage`` is that of an earlier phase of the run, to add to.
    """
    farm = Farm(work, backend, stop, journal, usage or Usage())
    window = _Window(method, schedule, farm, journal)
    next_tick = 0.0
    try:
        while window.advance() and not stop.is_set():
            farm.dispatch()
            if time.monotonic() >= next_tick:
                on_tick(farm.usage)
                next_tick = time.monotonic() + _TICK
            if journal:
                journal.commit_if_due()
            if not farm.finished:
                idle, since = farm.idle_workers, time.monotonic()
                farm.collect(0.05 if journal and journal.has_uncommitted else _TICK)
                farm.usage.note_idle(idle * (time.monotonic() - since), window.is_full)
        if journal:
            journal.commit()  # First, because a kill may follow a signal closely.
        if window.is_occupied:
            grace = schedule.grace_on_halt if method.halted else _GRACE
            farm.wind_down(min(grace, _GRACE_OF_INTERRUPT) if stop.interrupt else grace)
            window.salvage()
            farm.usage.stopped_early = not method.halted
    finally:
        farm.close()
    return farm.usage


class _Window:
    def __init__(
        self, method: Method, schedule: Schedule, farm: Farm, journal: Journal | None
    ) -> None:
        self._method = method
        self._schedule = schedule
        self._farm = farm
        self._journal = journal
        self._tasks: dict[int, Any] = {}
        self._proposed = self._absorbed = 0
        #: A heap of (turn, number, result). The turn is the number, or else the order of arrival.
        self._ready: list[tuple[int, int, Any]] = []
        self._arrivals = itertools.count(journal.arrivals if journal else 0)
        self._unfinished: list[tuple[int, Any]] = []
        # A wide window takes a while to fill. But a replay may end the run with no work at all.
        replays = journal is not None and not journal.is_empty
        self._early_start = None if replays else _EARLY_START * farm.usage.workers

    @property
    def is_occupied(self) -> bool:
        return bool(self._tasks)

    @property
    def is_full(self) -> bool:
        return len(self._tasks) >= self._schedule.window

    def advance(self) -> bool:
        """Absorb and propose as far as the results allow, and tell whether more are awaited."""
        while not self._method.halted:
            self._fill()
            self._gather()
            if not self._ready or (self._schedule.ordered and self._ready[0][0] != self._absorbed):
                return self.is_occupied
            _, number, result = heapq.heappop(self._ready)
            self._absorbed += 1
            self._method.absorb(self._tasks.pop(number), result)
        return False

    def salvage(self) -> None:
        self._gather()
        leftovers = self._unfinished + [(number, result) for _, number, result in self._ready]
        for number, result in sorted(leftovers, key=lambda pair: pair[0]):
            self._method.salvage(self._tasks.pop(number), result)

    def _fill(self) -> None:
        while not self.is_full:
            task = self._method.propose()
            if task is None:
                return
            number = self._proposed
            self._proposed += 1
            self._tasks[number] = task
            stored = self._journal.result(number, task) if self._journal else None
            if stored is None:
                self._farm.add(number, task)
                if self._proposed == self._early_start:
                    self._farm.dispatch()
            else:
                self._make_ready(number, *stored)

    def _gather(self) -> None:
        for number, finished in self._farm.finished:
            if finished.complete:
                self._make_ready(number, next(self._arrivals), finished.result)
            else:
                self._unfinished.append((number, finished.result))
        self._farm.finished.clear()

    def _make_ready(self, number: int, arrival: int, result: Any) -> None:
        turn = number if self._schedule.ordered else arrival
        heapq.heappush(self._ready, (turn, number, result))
