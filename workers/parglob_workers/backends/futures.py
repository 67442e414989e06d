"""Workers reached by submitting functions: the part shared with Dask, and plain Executors."""

import contextlib
import json
import queue
import uuid
from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from concurrent import futures
from typing import Any

from parglob_workers import messages, shipping
from parglob_workers.backend import Backend, Lost, Program, Reply
from parglob_workers.backends import host
from parglob_workers.backends.direct import drain
from parglob_workers.errors import WorkerError
from parglob_workers.messages import Kind
from parglob_workers.stopping import StopSwitch


class FuturesBackend(Backend):
    """Sends the program with a worker's first batch, and again whenever a worker lacks it."""

    def __init__(self) -> None:
        self._owner = uuid.uuid4().hex
        self._pending: dict[futures.Future[bytes], tuple[Any, bytes]] = {}

    @abstractmethod
    def _submit(self, worker: Any, *arguments: Any) -> futures.Future[bytes]:
        """Return a future of ``host.run_batch(*arguments)``. Cancelling it loses the batch."""

    @abstractmethod
    def _on_every_worker(self, function: Callable[..., None], *arguments: Any) -> None:
        """Call ``function`` on all the workers that can be reached."""

    def begin(self, program: Program, stop: StopSwitch) -> None:
        self.packed = shipping.pack(program)
        self._run = messages.new_ticket()
        self._briefed: set[Hashable] = set()
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def send(self, worker: Hashable, batch: Any) -> int:
        ticket = messages.new_ticket()
        self._post(worker, messages.encode(Kind.BATCH, ticket, batch), worker not in self._briefed)
        self._briefed.add(worker)
        return ticket

    def receive(self, timeout: float) -> list[Reply]:
        replies: list[Reply] = []
        for future in drain(self._finished, timeout):
            worker, batch = self._pending.pop(future)
            if future.cancelled():
                replies.append(Lost(messages.header(batch)[1], "its worker left"))
            elif error := future.exception():
                raise WorkerError(
                    f"A worker failed: {error!r}. Is the same parglob installed on the workers?"
                ) from error
            elif messages.header(future.result())[0] == Kind.NO_PROGRAM:
                self._post(worker, batch, with_program=True)
            else:
                replies.append(messages.decode_reply(future.result()))
        return replies

    def cancel(self) -> None:
        if self._pending:
            self._halt(kill=False)

    def end(self) -> None:
        pending, self._pending = self._pending, {}
        for future in pending:
            future.cancel()
        if pending:
            self._halt(kill=True)

    def close(self) -> None:
        self._on_every_worker(host.release, self._owner)

    def _halt(self, kill: bool) -> None:
        self._on_every_worker(host.cancel, self._owner, messages.new_ticket(), kill)

    def _post(self, worker: Hashable, batch: bytes, with_program: bool) -> None:
        program = self.packed if with_program else None
        future = self._submit(worker, self._owner, self._run, program, batch)
        self._pending[future] = (worker, batch)
        future.add_done_callback(self._finished.put)


class ExecutorBackend(FuturesBackend):
    """A worker is only a count, since the executor chooses where each batch runs."""

    latency = 1e-3

    def __init__(self, executor: futures.Executor, size: int) -> None:
        super().__init__()
        self._executor = executor
        self._size = size

    def workers(self) -> Sequence[int]:
        return range(self._size)

    def cancel(self) -> None:
        for future in self._pending:
            future.cancel()
        super().cancel()

    def end(self) -> None:
        running = list(self._pending)
        super().end()
        futures.wait(running, timeout=2.0)
        host.notice_path(self._owner).unlink(missing_ok=True)

    def _halt(self, kill: bool) -> None:
        with contextlib.suppress(OSError):
            host.notice_path(self._owner).write_text(json.dumps([messages.new_ticket(), kill]))

    def _submit(self, worker: int, *arguments: Any) -> futures.Future[bytes]:
        try:
            return self._executor.submit(host.run_batch, *arguments)
        except RuntimeError as error:
            raise WorkerError(f"The executor takes no more work: {error}") from error

    def _on_every_worker(self, function: Callable[..., None], *arguments: Any) -> None:
        # An Executor cannot address its workers. Those missed here release their children later.
        function(*arguments)
        with contextlib.suppress(RuntimeError):
            calls = [self._executor.submit(function, *arguments) for _ in range(2 * self._size)]
            futures.wait(calls, timeout=0.5)
