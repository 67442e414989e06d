"""Workers inside the caller's process. Nothing is pickled, and nothing contains a crash."""

import queue
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Executor, Future
from typing import Any

from parglob_workers.backend import Backend, Done, Program, Reply
from parglob_workers.guard import DirectGuard
from parglob_workers.messages import new_ticket
from parglob_workers.stopping import StopSwitch


class InlineBackend(Backend):
    """The calling thread runs each batch when its reply is asked for."""

    latency = 2e-4
    prefetches = False

    def workers(self) -> Sequence[int]:
        return range(1)

    def begin(self, program: Program, stop: StopSwitch) -> None:
        self._handler = program.handler
        self._guard = DirectGuard(stop)
        self._waiting: deque[tuple[int, Any]] = deque()

    def send(self, worker: int, batch: Any) -> int:
        ticket = new_ticket()
        self._waiting.append((ticket, batch))
        return ticket

    def receive(self, timeout: float) -> list[Reply]:
        if not self._waiting:
            return []
        ticket, batch = self._waiting.popleft()
        return [Done(ticket, self._handler(batch, self._guard))]

    def cancel(self) -> None:
        self._guard = DirectGuard(StopSwitch(seconds=0))

    def end(self) -> None:
        self._waiting.clear()

    def close(self) -> None:
        pass


class ThreadBackend(Backend):
    """The threads of an executor run the batches. A call under way cannot be broken off."""

    latency = 3e-4

    def __init__(self, executor: Executor, size: int) -> None:
        self._executor = executor
        self._size = size

    def workers(self) -> Sequence[int]:
        return range(self._size)

    def begin(self, program: Program, stop: StopSwitch) -> None:
        self._handler = program.handler
        self._cancelled = StopSwitch()
        self._finished: queue.SimpleQueue[Future[Reply]] = queue.SimpleQueue()

    def send(self, worker: int, batch: Any) -> int:
        ticket, handler, guard = new_ticket(), self._handler, DirectGuard(self._cancelled)
        future = self._executor.submit(lambda: Done(ticket, handler(batch, guard)))
        future.add_done_callback(self._finished.put)  # type: ignore[arg-type]
        return ticket

    def receive(self, timeout: float) -> list[Reply]:
        return [future.result() for future in drain(self._finished, timeout)]

    def cancel(self) -> None:
        self._cancelled.set("cancelled")

    def end(self) -> None:
        self.cancel()

    def close(self) -> None:
        pass


def drain(items: "queue.SimpleQueue[Any]", timeout: float) -> list[Any]:
    """Return all that is in a queue, waiting up to ``timeout`` seconds for the first."""
    try:
        first = items.get(timeout=timeout)
    except queue.Empty:
        return []
    return [first, *(items.get() for _ in range(items.qsize()))]
