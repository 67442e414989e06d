"""Choose each worker's next batch, so that none waits for work and all finish together."""

import heapq
import math

from parglob_scheduler.batch import Batch
from parglob_scheduler.board import Board, Request
from parglob_scheduler.contract import is_solitary
from parglob_scheduler.loads import Loads
from parglob_scheduler.pacing import Pacing
from parglob_scheduler.stepping import OpenTask
from parglob_workers import Backend

#: How many busy workers are considered for a second batch at a time, which bounds a reply's cost.
_MOST_CANDIDATES = 64


class Dispatcher:
    """Moves work from the board to the workers, oldest first."""

    def __init__(self, board: Board, loads: Loads, pacing: Pacing, backend: Backend) -> None:
        self._board = board
        self._loads = loads
        self._pacing = pacing
        self._backend = backend
        #: The work that the workers have yet to do on the short batches that they hold.
        self._held_seconds = 0.0

    def dispatch(self) -> None:
        """Give each idle worker a batch, then a second one to start on without waiting."""
        loads = self._loads
        if not self._board.unsent:
            return
        self._held_seconds = loads.total_seconds_left(self._pacing.foresight(len(loads.workers)))
        while loads.idle:
            place = loads.idle[0]
            if not self._has_work_for(place):
                return
            backlog = self._backlog(place)
            self._send(place, min(self._horizon(backlog), backlog / len(loads.idle)))
        if self._backend.prefetches:
            self._prefetch()

    def _prefetch(self) -> None:
        board, pacing, workers = self._board, self._pacing, len(self._loads.workers)
        for place in self._loads.without_successor(_MOST_CANDIDATES):
            if not self._has_work_for(place):
                return
            if not board.requests and is_solitary(board.waiting.peek(place).task):
                return
            following = self._next_seconds(place)
            if not pacing.prefetches(following, board.unsent, workers):
                return
            left = self._loads.seconds_left(place)
            if pacing.request_seconds is None:
                self._send(place, share=0.0)
            # A worker that is well overdue may stay busy for any length of time.
            elif -pacing.usual_batch(workers) < left < pacing.foresight(workers):
                share = self._horizon(self._backlog(place)) - max(left, 0.0)
                if share >= following / 2:
                    self._send(place, share)

    def _has_work_for(self, place: int) -> bool:
        self._board.gather_requests(place, 1)
        return self._board.unsent > 0

    def _next_seconds(self, place: int) -> float:
        """Return the length of the request or task that the worker would get next."""
        if self._board.requests:
            return self._pacing.request_seconds or math.inf
        return self._pacing.task_seconds(self._board.waiting.peek(place).task)

    def _backlog(self, place: int) -> float:
        """Return the seconds of work that no worker has yet."""
        each, waiting = self._pacing.request_seconds or 0.0, self._board.waiting
        typical = self._pacing.task_seconds(waiting.peek(place).task) if waiting else 0.0
        if typical == math.inf:  # Too low a guess only makes batches small.
            typical = each * self._board.latest_wave
        return each * len(self._board.requests) + typical * len(waiting)

    def _horizon(self, backlog: float) -> float:
        """Return the seconds in which all would be done, if the workers finished together."""
        return (self._held_seconds + backlog) / len(self._loads.workers)

    def _send(self, place: int, share: float) -> None:
        """Send a batch to a worker that has ``share`` seconds of the backlog to do."""
        pacing, workers = self._pacing, self._loads.workers
        room, foresight = pacing.batch_seconds(share, len(workers)), pacing.foresight(len(workers))
        requests = self._take_requests(place, room) if self._board.requests else []
        tasks = [] if requests else self._take_tasks(place, room)
        batch: Batch = (
            [self._board.content(request) for request in requests],
            [(opened.task, opened.history or []) for opened in tasks],
            foresight,
            pacing.slow_request(len(workers)),
        )
        seconds = self._loads.add(self._backend.send(workers[place], batch), place, requests, tasks)
        if seconds < foresight:
            self._held_seconds += seconds

    def _take_requests(self, place: int, room: float) -> list[Request]:
        each, queue = self._pacing.request_seconds, self._board.requests
        count = round(room / each) if each else 1
        self._board.gather_requests(place, count)
        taken = [heapq.heappop(queue)]
        # A suspect travels alone, so that another loss points at it and no other.
        while queue and len(taken) < count and not (taken[0].losses or queue[0].losses):
            taken.append(heapq.heappop(queue))
        return taken

    def _take_tasks(self, place: int, room: float) -> list[OpenTask]:
        waiting = self._board.waiting
        taken = [waiting.pop(place)]
        room -= self._pacing.task_seconds(taken[0].task)
        while waiting and not taken[0].losses:
            following = waiting.peek(place)
            seconds = self._pacing.task_seconds(following.task)
            if room < seconds / 2 or following.losses:
                break
            room -= seconds
            taken.append(waiting.pop(place))
        return taken
