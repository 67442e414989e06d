"""The open tasks and what each waits for. Those that are farmed are stepped and journalled here."""

import heapq
from typing import Any, NamedTuple

from parglob_scheduler.batch import Finished
from parglob_scheduler.contract import Skipped, Work, bulk, is_flat
from parglob_scheduler.journal import Journal
from parglob_scheduler.pacing import Pacing
from parglob_scheduler.stepping import OpenTask
from parglob_scheduler.waiting import Waiting
from parglob_workers import StopSwitch

#: Larger answers are computed again on resuming, rather than stored.
_LARGEST_STORED = 256 << 10


class Request(NamedTuple):
    """A slot in the current wave of a stepped task. Older tasks sort first."""

    number: int
    slot: int
    losses: int = 0


class Board:
    """Turns tasks into things to send, and answers into finished tasks."""

    def __init__(
        self, work: Work, pacing: Pacing, stop: StopSwitch, journal: Journal | None
    ) -> None:
        self.workers = 0
        #: What no worker has yet: whole tasks, and a heap of requests.
        self.waiting = Waiting()
        self.requests: list[Request] = []
        #: Task numbers and outcomes, in the order they came, for the coordinator to take.
        self.finished: list[tuple[int, Finished]] = []
        #: How many requests the wave that was queued last had.
        self.latest_wave = 1
        #: Once set, nothing more is queued, and requests with no answer count as skipped.
        self.winding_down = False
        self._work = work
        self._pacing = pacing
        self._stop = stop
        self._journal = journal
        self._open: dict[int, OpenTask] = {}

    @property
    def unsent(self) -> int:
        """The number of requests and tasks that no worker has yet."""
        return len(self.requests) + len(self.waiting)

    def add(self, number: int, task: Any) -> None:
        """Open a task."""
        self._open[number] = opened = OpenTask(number, task)
        if self._journal and self._journal.has_answers(number) and self._work.farmable:
            self._begin(opened)
        else:
            self.queue_task(opened)

    def queue_task(self, opened: OpenTask) -> None:
        """Have an open task wait for a worker."""
        self.waiting.add(opened, self.workers)

    def queue_request(self, request: Request) -> None:
        """Have a request wait for a worker."""
        heapq.heappush(self.requests, request)

    def gather_requests(self, place: int, count: int) -> None:
        """Step the tasks that are to be farmed, until ``count`` requests are waiting."""
        waiting = self.waiting
        while waiting and len(self.requests) < count and self._farms(waiting.peek(place)):
            self._begin(waiting.pop(place))

    def content(self, request: Request) -> Any:
        """Return what the task asked."""
        return self._open[request.number].wave[request.slot]

    def answer(self, request: Request, answer: Any) -> None:
        """Store an answer, and step its task if that completes the wave."""
        opened, index = self._open[request.number], request.slot
        storable = type(answer) is not Skipped and bulk(answer) <= _LARGEST_STORED
        if self._journal and self._trusted and storable:
            self._journal.add_answer(
                opened.number, opened.offset + index, opened.wave[index], answer
            )
        opened.take(index, answer)
        if not opened.missing:
            self._step(opened, opened.advance())

    def finish(self, opened: OpenTask, finished: Finished) -> None:
        """Store a task's result, and close the task."""
        del self._open[opened.number]
        if not self.winding_down:
            self._pacing.note_task(opened.task, finished.requests, finished.seconds)
        if self._journal and self._trusted and finished.complete:
            self._journal.add_result(opened.number, opened.task, finished.result)
        self.finished.append((opened.number, finished))

    def finish_begun(self) -> None:
        """While winding down, have every task that has begun return what it has."""
        for opened in list(self._open.values()):
            if opened.steps is not None:
                self._step(opened, opened.advance())
            elif opened.history:
                self._begin(opened)

    def close(self) -> None:
        """End the coroutines that are still being stepped."""
        for opened in self._open.values():
            opened.stop_stepping()

    def _farms(self, opened: OpenTask) -> bool:
        wants_finer = len(self._open) < 2 * self.workers or is_flat(self._work)
        # Stepping a task that loses its workers finds the one request that does it.
        return self._work.farmable and (
            opened.losses > 1 or self._pacing.should_farm(opened.task, wants_finer, self.workers)
        )

    def _begin(self, opened: OpenTask) -> None:
        self._step(opened, opened.begin(self._work.start(opened.task)))

    def _step(self, opened: OpenTask, finished: Finished | None) -> None:
        """Queue the task's new wave, having first used up any answers in the journal."""
        while finished is None:
            unanswered = self._recall(opened)
            if unanswered and not self.winding_down:
                self._queue_wave(opened, unanswered)
                return
            finished = opened.advance()
        self.finish(opened, finished)

    def _recall(self, opened: OpenTask) -> list[int]:
        if not (self._journal and self._journal.has_answers(opened.number)):
            return list(range(len(opened.wave)))
        known = self._journal.answers(opened.number, opened.offset, opened.wave)
        for index, answer in known.items():
            opened.take(index, answer)
        return [index for index in range(len(opened.wave)) if index not in known]

    def _queue_wave(self, opened: OpenTask, indices: list[int]) -> None:
        self.latest_wave = len(opened.wave)
        untouched = len(indices) == len(opened.wave)
        if opened.history and untouched and not self._farms(opened):
            opened.stop_stepping()  # It has turned out cheap, so a worker takes it over.
            self.queue_task(opened)
            return
        for index in indices:
            self.queue_request(Request(opened.number, index))

    @property
    def _trusted(self) -> bool:
        # The signal that stops the run may also have hit the user's programs and made them fail.
        return self._stop.interrupt is None
