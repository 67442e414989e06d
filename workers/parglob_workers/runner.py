"""The process that runs the user's code: load a program, answer its batches, record each call."""

import contextlib
import pickle
import sys
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from parglob_workers import messages
from parglob_workers.backend import Handler
from parglob_workers.channel import Channel
from parglob_workers.errors import WorkerError
from parglob_workers.guard import Cancelled, Crash
from parglob_workers.ledger import Field, Ledger, Slot
from parglob_workers.messages import Kind
from parglob_workers.shipping import Package

#: The seconds and the values of the calls made before a crash, by the key of their argument.
Record = dict[int, deque[tuple[float, Any]]]


@dataclass
class Estate:
    """What a runner leaves to the one that is forked after it."""

    channel: Channel
    ledger: Ledger
    program: Slot = field(default_factory=Slot)
    batch: Slot = field(default_factory=Slot)
    #: The ticket of the batch that crashed last, and its fatal calls' keys, seconds and reasons.
    crashed_ticket: int = 0
    crashes: list[tuple[int, float, str]] = field(default_factory=list)
    #: Why the program cannot be loaded, once that has killed a runner.
    load_crash: str | None = None


class RecordingGuard:
    """Records each call in the ledger, and answers from ``earlier`` those made before a crash."""

    def __init__(self, ledger: Ledger, ticket: int, earlier: Record) -> None:
        self._ledger = ledger
        self._ticket = ticket
        self._earlier = earlier
        self._replayed_seconds = 0.0

    def call(self, function: Callable[[Any], Any], argument: Any) -> Any:
        state = self._ledger.state
        # Runners are forks of one process, so their hashes agree.
        key = hash(argument.tobytes() if hasattr(argument, "tobytes") else pickle.dumps(argument))
        if self._earlier.get(key):
            seconds, value = self._earlier[key].popleft()
            self._replayed_seconds += seconds
            return value
        if state[Field.CANCELLED_UP_TO] >= self._ticket:
            raise Cancelled
        state[Field.CALL_KEY] = key
        state[Field.CALL_STARTED] = started = time.monotonic_ns()
        try:
            value = function(argument)
        finally:
            state[Field.CALL_STARTED] = 0
        seconds = (time.monotonic_ns() - started) / 1e9
        self._ledger.add_call(key, seconds, pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
        return value

    def clock(self) -> float:
        return time.perf_counter() + self._replayed_seconds

    def is_replaying(self) -> bool:
        return any(self._earlier.values())


class Runner:
    """Lives until it crashes, times out or is dismissed."""

    def __init__(self, estate: Estate) -> None:
        self._estate = estate
        self._handler: Handler | BaseException = WorkerError("No program was sent.")

    def serve(self) -> None:
        """Finish what a crashed runner left, then answer messages until the parent hangs up."""
        estate = self._estate
        if estate.load_crash:
            self._handler = WorkerError(f"Loading the function on a worker {estate.load_crash}.")
        elif estate.crashes:
            self._load(estate.program.read())
            self._answer(estate.batch.read(), self._earlier_calls())
        while True:
            message = estate.channel.receive_exactly_one()
            if messages.header(message)[0] == Kind.PROGRAM:
                estate.program.write(message)
                self._load(message)
            else:
                estate.batch.write(message)
                estate.ledger.clear_calls()
                self._answer(message, {})

    def _earlier_calls(self) -> Record:
        earlier: Record = defaultdict(deque)
        for key, seconds, value in self._estate.ledger.calls():
            earlier[key].append((seconds, pickle.loads(value)))
        for key, seconds, reason in self._estate.crashes:
            earlier[key].append((seconds, Crash(reason)))
        return earlier

    def _load(self, message: bytes) -> None:
        state = self._estate.ledger.state
        package: Package = messages.payload(message)
        state[Field.TIMEOUT_NANOSECONDS] = int(min(package.timeout or 0, 1e9) * 1e9)
        state[Field.LOADING] = True
        try:
            self._handler = package.open()
        except BaseException as error:
            self._handler = messages.portable(error)
        state[Field.LOADING] = False

    def _answer(self, message: bytes, earlier: Record) -> None:
        _, ticket = messages.header(message)
        try:
            if isinstance(self._handler, BaseException):
                raise self._handler
            guard = RecordingGuard(self._estate.ledger, ticket, earlier)
            value = self._handler(messages.payload(message), guard)
            reply = messages.encode(Kind.DONE, ticket, value)
        except BaseException as error:
            reply = messages.encode(Kind.RAISED, ticket, messages.portable(error))
        # A runner is ended by a kill, which would lose what the user's code has printed.
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError, ValueError, AttributeError):
                stream.flush()
        self._estate.channel.send(reply)
