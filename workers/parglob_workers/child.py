"""A parent's handle on one supervised child, which is started, and restarted, when it is needed."""

import contextlib
import math
import os
import select
import socket
import subprocess
import sys
from collections import deque
from collections.abc import Iterable

from parglob_workers import launcher, messages
from parglob_workers.channel import Channel
from parglob_workers.errors import WorkerError
from parglob_workers.ledger import Field, Ledger, anonymous_file
from parglob_workers.messages import Kind
from parglob_workers.supervisor import describe_exit, kill_group

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[4:]; from parglob_workers.supervisor import Supervisor;"
    "Supervisor(*map(int, sys.argv[1:4])).run()"
)


def _environment() -> dict[str, str]:
    inherited = launcher.without_launcher(os.environ)
    # The libraries fall back on OMP_NUM_THREADS, so a user who sets it has chosen for them all.
    if "OMP_NUM_THREADS" in inherited:
        return inherited
    return dict.fromkeys(_THREAD_VARIABLES, "1") | inherited


class _Process:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        descriptor = anonymous_file()
        try:
            self.ledger = Ledger(descriptor)
            numbers = (os.getpid(), theirs.fileno(), descriptor)
            self.supervisor = subprocess.Popen(
                [sys.executable, "-c", _BOOTSTRAP, *map(str, [*numbers, *sys.path])],
                stdin=subprocess.DEVNULL,
                pass_fds=numbers[1:],
                env=_environment(),
                start_new_session=True,
            )
        finally:
            theirs.close()
            os.close(descriptor)
        ours.setblocking(False)
        self.channel = Channel(ours)
        self.program: bytes | None = None

    def reap(self) -> tuple[bool, int]:
        """End the processes. Return whether a runner ever started, and the last exit code."""
        self.supervisor.terminate()
        self.channel.socket.close()
        try:
            self.supervisor.wait(timeout=10)
        except subprocess.TimeoutExpired:
            self.supervisor.kill()
            self.supervisor.wait()
        runner, code = self.ledger.state[Field.RUNNER_PID], self.ledger.state[Field.EXIT_CODE]
        if runner and self.supervisor.returncode:
            kill_group(runner)
        self.ledger.close()
        return runner > 0, self.supervisor.returncode or code


class Child:
    """Answers batches in the order in which they were sent."""

    def __init__(self) -> None:
        self._process: _Process | None = None
        #: The tickets of the batches not yet answered, oldest first.
        self.tickets: deque[int] = deque()

    def send(self, program: bytes, batch: bytes) -> None:
        """Queue a batch, preceded by its program unless the child holds that already."""
        if self._process is None:
            try:
                self._process = _Process()
            except OSError as error:
                raise WorkerError(f"A worker process could not be started: {error}") from error
        self.tickets.append(messages.header(batch)[1])
        # Replaced even by its equal: comparing an object with itself is instant, at any size.
        held, self._process.program = self._process.program, program
        with contextlib.suppress(ConnectionError):  # collect() reports the loss.
            if held != program:
                self._process.channel.send(program)
            self._process.channel.send(batch)

    def collect(self) -> list[bytes]:
        """Return the replies that have come, without waiting."""
        if self._process is None:
            return []
        with contextlib.suppress(ConnectionError):  # Read what it wrote before it died.
            self._process.channel.flush()
        try:
            replies = self._process.channel.receive()
        except ConnectionError:
            return self._bury(self._process)
        for _ in replies:
            self.tickets.popleft()
        return replies

    def cancel(self) -> None:
        """Have the batches sent so far refuse further calls."""
        if self._process is not None and self.tickets:
            self._process.ledger.state[Field.CANCELLED_UP_TO] = self.tickets[-1]

    def dismiss(self) -> None:
        """Tell the processes to end, without waiting. Safe to call from any thread."""
        process = self._process
        if process is not None:
            process.supervisor.terminate()

    def close(self) -> None:
        """End the processes and forget their batches. The next batch starts new ones."""
        process, self._process = self._process, None
        self.tickets.clear()
        if process is not None:
            process.reap()

    def watch(self, poller: "select.poll") -> int:
        """Have ``poller`` watch a busy child's socket, and return its descriptor."""
        assert self._process is not None
        channel = self._process.channel
        poller.register(channel.socket, select.POLLIN | (select.POLLOUT * channel.has_unsent))
        return channel.socket.fileno()

    def _bury(self, process: _Process) -> list[bytes]:
        self._process = None
        tickets, self.tickets = self.tickets, deque()
        started, code = process.reap()
        if not started and code > 0:
            error = WorkerError(f"A worker process {describe_exit(code)} as it started; see above.")
            return [messages.encode(Kind.RAISED, ticket, error) for ticket in tickets]
        reason = f"its worker {describe_exit(code)}"
        return [
            messages.encode(Kind.LOST, ticket, (reason, ticket == tickets[0])) for ticket in tickets
        ]


def wait_for_replies(
    children: Iterable[Child], timeout: float, alarm: socket.socket | None = None
) -> list[bytes]:
    """Return the replies of these children, waiting up to ``timeout`` seconds for the first.

    Anything to read on ``alarm`` ends the wait too.
    """
    poller = select.poll()
    if alarm is not None:
        poller.register(alarm, select.POLLIN)
    busy = {child.watch(poller): child for child in children if child.tickets}
    ready = [busy[each] for each, _ in poller.poll(math.ceil(timeout * 1000)) if each in busy]
    return [reply for child in ready for reply in child.collect()]


def close_all(children: Iterable[Child]) -> None:
    """Close children side by side, rather than waiting for each in turn."""
    children = list(children)
    for child in children:
        child.dismiss()
    for child in children:
        child.close()
