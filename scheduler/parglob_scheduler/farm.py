"""Keep the workers fed from the open tasks, oldest first, and retry what they lose."""

import heapq
import logging
import math
import time
from collections.abc import Hashable, Sequence
from typing import Any

from parglob_scheduler.batch import Batch, Finished, Report
from parglob_scheduler.contract import Skipped, Work, bulk, is_solitary
from parglob_scheduler.journal import Journal
from parglob_scheduler.loads import Loads, Request, Sent
from parglob_scheduler.pacing import pacing_for
from parglob_scheduler.stepping import OpenTask
from parglob_scheduler.usage import Usage
from parglob_scheduler.waiting import Waiting
from parglob_workers import Backend, Crash, Lost, StopSwitch
from parglob_workers.errors import WorkerError

_log = logging.getLogger("parglob")

#: A request is given up when this many workers have been lost with it.
_MOST_LOSSES = 4
#: Larger answers are computed again on resuming, rather than stored.
_LARGEST_STORED = 256 << 10


class Farm:
    def __init__(
        self, work: Work, backend: Backend, stop: StopSwitch, journal: Journal | None, usage: Usage
    ) -> None:
        self.usage = usage
        usage.workers = len(backend.workers())
        #: Task numbers and outcomes, in the order they came, for the coordinator to take.
        self.finished: list[tuple[int, Finished]] = []
        self._work = work
        self._backend = backend
        self._stop = stop
        self._journal = journal
        self._pacing = pacing_for(backend)
        self._open: dict[int, OpenTask] = {}
        self._waiting = Waiting()
        self._requests: list[Request] = []
        self._loads = Loads(self._batch_seconds)
        #: The work that the workers have yet to do on the short batches that they hold.
        self._held_seconds = 0.0
        self._latest_wave = 1
        self._winding_down = False

    @property
    def idle_workers(self) -> int:
        return max(self.usage.workers - len(self._loads), 0)

    def add(self, number: int, task: Any) -> None:
        self._open[number] = opened = OpenTask(number, task)
        if self._journal and self._journal.has_answers(number) and self._work.farmable:
            self._step(opened, opened.begin(self._work.start(task)))
        else:
            self._waiting.add(opened, self.usage.workers)

    def dispatch(self) -> None:
        """Give each idle worker a batch, then a second one to start on without waiting."""
        workers = self._backend.workers()
        self.usage.workers = len(workers)
        if not (self._waiting or self._requests):
            return
        self._held_seconds = self._loads.total_seconds_left(self._pacing.foresight(len(workers)))
        idle = [(place, each) for place, each in enumerate(workers) if each not in self._loads]
        for served, (place, worker) in enumerate(idle):
            if not self._has_work_for(place):
                return
            backlog = self._backlog(place)
            self._send(place, worker, min(self._horizon(backlog), backlog / (len(idle) - served)))
        if self._backend.prefetches:
            self._prefetch(workers)

    def collect(self, timeout: float) -> None:
        for reply in self._backend.receive(timeout):
            sent = self._loads.get(reply.ticket)
            if sent is None:
                continue  # A second reply to one batch.
            if not isinstance(reply, Lost):
                self._accept(sent, reply.value)
            elif not self._winding_down:
                self._retry(sent, reply)
            self._loads.remove(reply.ticket)

    def wind_down(self, grace: float) -> None:
        """Let calls under way end for ``grace`` seconds, then close every task that has begun."""
        self._winding_down = True
        self._backend.cancel()
        deadline = time.monotonic() + grace
        while self._loads and time.monotonic() < deadline:
            self.collect(min(0.1, grace))
        for opened in list(self._open.values()):
            if opened.steps is None and opened.history:
                self._step(opened, opened.begin(self._work.start(opened.task)))
            elif opened.steps is not None:
                self._step(opened, opened.advance())

    def close(self) -> None:
        for opened in self._open.values():
            opened.stop_stepping()

    def _prefetch(self, workers: Sequence[Hashable]) -> None:
        pacing, count = self._pacing, len(workers)
        for place, worker, _, tasks in self._loads.without_successor():
            if worker not in workers[place : place + 1]:
                continue
            if not self._has_work_for(place):
                return
            following = self._next_seconds(place)
            if not pacing.prefetches(following, len(self._requests) + len(self._waiting), count):
                return
            if pacing.request_seconds is None:
                if not any(is_solitary(opened.task) for opened in tasks):
                    self._send(place, worker, share=0.0)
            elif (left := self._loads.seconds_left(worker)) < pacing.foresight(count):
                share = self._horizon(self._backlog(place)) - left
                if share >= following / 2:
                    self._send(place, worker, share)

    def _has_work_for(self, place: int) -> bool:
        self._gather_requests(place, 1)
        return bool(self._requests or self._waiting)

    def _gather_requests(self, place: int, count: int) -> None:
        """Step the tasks that are to be farmed, until ``count`` requests are waiting."""
        waiting = self._waiting
        while waiting and len(self._requests) < count and self._farms(waiting.peek(place)):
            opened = waiting.pop(place)
            self._step(opened, opened.begin(self._work.start(opened.task)))

    def _next_seconds(self, place: int) -> float:
        """Return the length of the request or task that the worker would get next."""
        if self._requests:
            return self._pacing.request_seconds or math.inf
        return self._pacing.task_seconds(self._waiting.peek(place).task)

    def _backlog(self, place: int) -> float:
        """Return the seconds of work that no worker has yet."""
        each, waiting = self._pacing.request_seconds or 0.0, self._waiting
        typical = self._pacing.task_seconds(waiting.peek(place).task) if waiting else 0.0
        if typical == math.inf:  # Too low a guess only makes batches small.
            typical = each * self._latest_wave
        return each * len(self._requests) + typical * len(waiting)

    def _horizon(self, backlog: float) -> float:
        """Return the seconds in which all would be done, if the workers finished together."""
        return (self._held_seconds + backlog) / max(self.usage.workers, 1)

    def _send(self, place: int, worker: Hashable, share: float) -> None:
        """Send a batch to a worker that has ``share`` seconds of the backlog to do."""
        pacing, workers = self._pacing, max(self.usage.workers, 1)
        room, each = pacing.batch_seconds(share, workers), pacing.request_seconds
        count = round(room / each) if each else 1
        if self._requests:
            self._gather_requests(place, count)
        requests = self._take_requests(count)
        tasks = [] if requests else self._take_tasks(place, room)
        batch: Batch = (
            [self._open[request.number].wave[request.place] for request in requests],
            [(opened.task, opened.history or []) for opened in tasks],
        )
        ticket = self._backend.send(worker, batch)
        seconds = self._loads.add(ticket, Sent(place, worker, requests, tasks))
        if seconds < pacing.foresight(workers):
            self._held_seconds += seconds

    def _batch_seconds(self, sent: Sent) -> float:
        if sent.requests:
            return (self._pacing.request_seconds or math.inf) * len(sent.requests)
        return sum(self._pacing.task_seconds(opened.task) for opened in sent.tasks)

    def _take_requests(self, count: int) -> list[Request]:
        queue = self._requests
        taken = [heapq.heappop(queue)] if queue else []
        # A suspect travels alone, so that another loss points at it and no other.
        while queue and len(taken) < count and not (taken[0].losses or queue[0].losses):
            taken.append(heapq.heappop(queue))
        return taken

    def _take_tasks(self, place: int, room: float) -> list[OpenTask]:
        taken = [self._waiting.pop(place)]
        room -= self._pacing.task_seconds(taken[0].task)
        while self._waiting and not taken[0].losses:
            following = self._waiting.peek(place)
            seconds = self._pacing.task_seconds(following.task)
            if room < seconds / 2 or following.losses:
                break
            room -= seconds
            taken.append(self._waiting.pop(place))
        return taken

    def _farms(self, opened: OpenTask) -> bool:
        workers = self.usage.workers
        wants_finer = len(self._open) < 2 * workers or getattr(self._work, "is_flat", False)
        # Stepping a task that loses its workers finds the one request that does it.
        return self._work.farmable and (
            opened.losses > 1 or self._pacing.should_farm(opened.task, wants_finer, workers)
        )

    def _accept(self, sent: Sent, report: Report) -> None:
        answers, endings, seconds = report
        self.usage.note_batch(sent.place, seconds)
        self._pacing.note_batch(self._batch_seconds(sent), seconds)
        if answers:
            self._pacing.note_requests(seconds, answers)
        for request, answer in zip(sent.requests, answers, strict=True):
            self._answer(request, answer)
        for opened, ending in zip(sent.tasks, endings, strict=True):
            self._finish(opened, Finished(*ending))

    def _retry(self, sent: Sent, loss: Lost) -> None:
        if loss.started and not self._stop.interrupt:
            _log.warning("A batch of work was lost because %s; it will be run again.", loss.reason)
        for request in sent.requests:
            losses = request.losses + loss.started
            if losses < _MOST_LOSSES:
                heapq.heappush(self._requests, request._replace(losses=losses))
            else:
                self._answer(request, Crash(f"was given up after {losses} tries: {loss.reason}"))
        for opened in sent.tasks:
            opened.losses += loss.started
            if opened.losses >= _MOST_LOSSES:
                raise WorkerError(f"A task was lost {opened.losses} times: {loss.reason}.")
            self._waiting.add(opened, self.usage.workers)

    def _answer(self, request: Request, answer: Any) -> None:
        opened, place = self._open[request.number], request.place
        storable = type(answer) is not Skipped and bulk(answer) <= _LARGEST_STORED
        if self._journal and self._trusted and storable:
            self._journal.add_answer(
                opened.number, opened.offset + place, opened.wave[place], answer
            )
        opened.take(place, answer)
        if not opened.missing:
            self._step(opened, opened.advance())

    def _step(self, opened: OpenTask, finished: Finished | None) -> None:
        """Queue the task's new wave, having first used up any answers in the journal."""
        while finished is None:
            unanswered = self._recall(opened)
            if unanswered and not self._winding_down:
                self._queue(opened, unanswered)
                return
            finished = opened.advance()
        self._finish(opened, finished)

    def _recall(self, opened: OpenTask) -> list[int]:
        if not (self._journal and self._journal.has_answers(opened.number)):
            return list(range(len(opened.wave)))
        known = self._journal.answers(opened.number, opened.offset, opened.wave)
        for place, answer in known.items():
            opened.take(place, answer)
        return [place for place in range(len(opened.wave)) if place not in known]

    def _queue(self, opened: OpenTask, places: list[int]) -> None:
        self._latest_wave = len(opened.wave)
        untouched = len(places) == len(opened.wave)
        if opened.history and untouched and not self._farms(opened):
            opened.stop_stepping()  # It has turned out cheap, so a worker takes it over.
            self._waiting.add(opened, self.usage.workers)
            return
        for place in places:
            heapq.heappush(self._requests, Request(opened.number, place))

    def _finish(self, opened: OpenTask, finished: Finished) -> None:
        del self._open[opened.number]
        self._pacing.note_task(opened.task, finished.requests, finished.seconds)
        if self._journal and self._trusted and finished.complete:
            self._journal.add_result(opened.number, opened.task, finished.result)
        self.finished.append((opened.number, finished))

    @property
    def _trusted(self) -> bool:
        # The signal that stops the run may also have hit the user's programs and made them fail.
        return self._stop.interrupt is None
