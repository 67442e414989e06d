"""Get tasks done by the workers: send batches, take the replies, and retry what is lost."""

import logging
import time
from typing import Any

from parglob_scheduler.batch import Finished, Report
from parglob_scheduler.board import Board
from parglob_scheduler.contract import Work
from parglob_scheduler.dispatch import Dispatcher
from parglob_scheduler.journal import Journal
from parglob_scheduler.loads import Loads, Sent
from parglob_scheduler.pacing import pacing_for
from parglob_scheduler.usage import Usage
from parglob_workers import Backend, Crash, Lost, StopSwitch
from parglob_workers.errors import WorkerError

_log = logging.getLogger("parglob")

#: A request is given up when this many workers have been lost with it.
_MOST_LOSSES = 4


class Farm:
    """Takes numbered tasks, and gives their outcomes in any order."""

    def __init__(
        self, work: Work, backend: Backend, stop: StopSwitch, journal: Journal | None, usage: Usage
    ) -> None:
        self.usage = usage
        self._backend = backend
        self._stop = stop
        self._pacing = pacing_for(backend)
        self._board = Board(work, self._pacing, stop, journal)
        self._loads = Loads(self._pacing)
        self._dispatcher = Dispatcher(self._board, self._loads, self._pacing, backend)
        self._count_workers()

    @property
    def finished(self) -> list[tuple[int, Finished]]:
        """Task numbers and outcomes, in the order they came, for the coordinator to take."""
        return self._board.finished

    @property
    def idle_workers(self) -> int:
        """The number of workers that hold no batch."""
        return len(self._loads.idle)

    def add(self, number: int, task: Any) -> None:
        """Take on a task."""
        self._board.add(number, task)

    def dispatch(self) -> None:
        """Send batches to the workers that have room for them, unless the run is stopping."""
        if not self._stop.is_set():
            self._count_workers()
            self._dispatcher.dispatch()

    def collect(self, timeout: float) -> None:
        """Take the replies that have come, waiting up to ``timeout`` seconds for the first."""
        for reply in self._backend.receive(timeout):
            sent = self._loads.sent.get(reply.ticket)
            if sent is None:
                continue  # A second reply to one batch.
            if not isinstance(reply, Lost):
                self._accept(sent, reply.value)
            elif not self._board.winding_down:
                self._retry(sent, reply)
            self._loads.remove(reply.ticket)

    def wind_down(self, grace: float) -> None:
        """Let calls under way end for ``grace`` seconds, then close every task that has begun."""
        self._board.winding_down = True
        self._backend.cancel()
        deadline = time.monotonic() + grace
        while self._loads.sent and time.monotonic() < deadline:
            self.collect(min(0.1, grace))
        self._board.finish_begun()

    def close(self) -> None:
        """Drop the tasks that are still open."""
        self._board.close()

    def _count_workers(self) -> None:
        self._loads.note_workers(self._backend.workers())
        self.usage.workers = self._board.workers = len(self._loads.workers)

    def _accept(self, sent: Sent, report: Report) -> None:
        answers, endings, paused, seconds = report
        board = self._board
        self.usage.note_batch(sent.place, seconds)
        if not board.winding_down:  # Skipped calls take no time, which would mislead the next run.
            self._time(sent, report)
        for request, answer in zip(sent.requests, answers, strict=False):
            board.answer(request, answer)
        for opened, ending in zip(sent.tasks, endings, strict=False):
            board.finish(opened, Finished(*ending))
        # What follows was handed back by a batch that overran.
        if paused:
            opened = sent.tasks[len(endings)]
            opened.history = [*(opened.history or []), *paused[0]]
        for request in sent.requests[len(answers) :]:
            board.queue_request(request)
        for opened in sent.tasks[len(endings) :]:
            board.queue_task(opened)

    def _time(self, sent: Sent, report: Report) -> None:
        answers, _, paused, seconds = report
        self._pacing.note_batch(self._loads.estimate(sent), seconds)
        if answers:
            self._pacing.note_requests(answers, seconds)
        if paused:
            self._pacing.note_requests(*paused)

    def _retry(self, sent: Sent, loss: Lost) -> None:
        if loss.started and not self._stop.interrupt:
            _log.warning("A batch of work was lost because %s; it will be run again.", loss.reason)
        for request in sent.requests:
            losses = request.losses + loss.started
            if losses < _MOST_LOSSES:
                self._board.queue_request(request._replace(losses=losses))
            else:
                crash = Crash(f"was given up after {losses} tries: {loss.reason}")
                self._board.answer(request, crash)
        for opened in sent.tasks:
            opened.losses += loss.started
            if opened.losses >= _MOST_LOSSES:
                raise WorkerError(f"A task was lost {opened.losses} times: {loss.reason}.")
            self._board.queue_task(opened)
