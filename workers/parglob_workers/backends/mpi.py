"""Workers that are MPI ranks. Rank 0 coordinates; each other rank relays to a supervised child."""

import pickle
import time
import traceback
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from parglob_workers import messages, shipping
from parglob_workers.backend import Backend, Lost, Program, Reply
from parglob_workers.backends.mpi_link import AbortHook, Link, nap
from parglob_workers.child import Child, wait_for_replies
from parglob_workers.errors import WorkerError
from parglob_workers.messages import Kind
from parglob_workers.stopping import STOP_SIGNALS, StopSwitch, handling

T = TypeVar("T")

_LONGEST_NAP, _NAP_UNTIL_RUNG = 0.05, 0.2


class MpiBackend(Backend):
    """Every rank makes one. A worker is a rank above 0."""

    latency = 5e-4

    def __init__(self, mpi: Any, communicator: Any) -> None:
        self._hook = AbortHook.install(mpi)
        self._link = Link(mpi, communicator)
        self._relay = _Relay(self._link)
        self._ranks = list(range(1, self._link.size))
        self._programs: dict[int, bytes] = {}
        self._rank_of_ticket: dict[int, int] = {}
        self._leading = False

    def lead(self, work: Callable[[], T]) -> T:
        """Run ``work`` on rank 0 while the others serve it; give all its value or its exception."""
        if self._leading:
            return work()
        if self._link.rank > 0:
            return self._follow()
        self._leading = True
        try:
            value = work()
            outcome = messages.encode(Kind.OUTCOME, value=(value, None))
            return value
        except BaseException as error:
            outcome = messages.encode(Kind.OUTCOME, value=(None, _shareable(error)))
            self._hook.shared = (error, True)
            raise
        finally:
            self._leading = False
            for rank in self._ranks:
                self._link.send(rank, outcome)
            self._link.flush()

    def note_exit(self, exit_: SystemExit) -> None:
        """Have a rank that fails alone abort the others as it ends. No excepthook sees this."""
        if exit_.code and exit_ is not self._hook.shared[0]:
            from mpi4py.run import set_abort_status

            set_abort_status(exit_)

    def _follow(self) -> Any:
        try:
            value, error = self._relay.serve()
        except BaseException:
            traceback.print_exc()
            self._hook.abort()
            raise
        if error is None:
            return value
        self._hook.shared = (error, False)
        raise error

    def workers(self) -> Sequence[int]:
        return self._ranks

    def begin(self, program: Program, stop: StopSwitch) -> None:
        self.packed = shipping.pack(program)
        self._stop = stop
        for _ in self._link.incoming():
            pass  # A signal passed on too late for the last run must not stop this one.

    def send(self, worker: int, batch: Any) -> int:
        if self._programs.get(worker) != self.packed:
            self._link.send(worker, self.packed)
        self._programs[worker] = self.packed  # Even if equal, so that the next test is instant.
        ticket = messages.new_ticket()
        self._link.send(worker, messages.encode(Kind.BATCH, ticket, batch))
        self._rank_of_ticket[ticket] = worker
        return ticket

    def receive(self, timeout: float) -> list[Reply]:
        started = time.monotonic()
        while not (replies := self._collect()) and time.monotonic() - started < timeout:
            nap(started, 0.002)
        return replies

    def cancel(self) -> None:
        for rank in set(self._rank_of_ticket.values()):
            self._link.send(rank, messages.encode(Kind.CANCEL))

    def end(self) -> None:
        busy = set(self._rank_of_ticket.values())
        self._rank_of_ticket.clear()
        for rank in busy:
            self._link.send(rank, messages.encode(Kind.KILL))
        started = time.monotonic()
        # Every reply must be received, or its sender could not finish.
        while busy - self._link.dead:
            for rank, message in self._link.incoming():
                if messages.header(message)[0] == Kind.KILLED:
                    busy.discard(rank)
            nap(started, 0.005)

    def close(self) -> None:
        self._relay.child.close()
        self._link.close()

    def _collect(self) -> list[Reply]:
        replies = []
        for _, message in self._link.incoming():
            kind, ticket = messages.header(message)
            if kind == Kind.SIGNAL:
                self._stop.set(messages.payload(message))
            elif self._rank_of_ticket.pop(ticket, None) is not None:
                replies.append(messages.decode_reply(message))
        if len(self._ranks) + len(self._link.dead) >= self._link.size:
            replies += self._bury()
        return replies

    def _bury(self) -> list[Reply]:
        dead = self._link.dead
        self._ranks = [rank for rank in self._ranks if rank not in dead]
        lost = [ticket for ticket, rank in self._rank_of_ticket.items() if rank in dead]
        if not self._ranks:
            raise WorkerError("Every worker rank has died.")
        return [Lost(ticket, f"rank {self._rank_of_ticket.pop(ticket)} died") for ticket in lost]


class _Relay:
    def __init__(self, link: Link) -> None:
        self.child = Child()
        self._link = link
        self._program = b""
        # Rank 0 answers many ranks more slowly, and their polling may take its core.
        self._shortest_nap = min(max(5e-5 * link.size, 1e-4), 0.003)

    def serve(self) -> tuple[Any, BaseException | None]:
        """Pass messages between rank 0 and the child until the outcome comes, and return that."""
        signals: list[str] = []
        quiet_since = time.monotonic()
        with handling(STOP_SIGNALS, signals.append):
            while 0 not in self._link.dead:
                for _, message in self._link.incoming():
                    if messages.header(message)[0] == Kind.OUTCOME:
                        self._link.flush()
                        return messages.payload(message)
                    self._obey(message)
                    quiet_since = time.monotonic()
                if signals:
                    self._link.send(0, messages.encode(Kind.SIGNAL, value=signals.pop()))
                while replies := self._wait(quiet_since):
                    for reply in replies:
                        self._link.send(0, reply)
                    quiet_since = time.monotonic()
                    if signals or not self._link.can_sleep_until_rung():
                        break
        raise WorkerError("Rank 0 has died.")

    def _obey(self, message: bytes) -> None:
        kind, _ = messages.header(message)
        if kind == Kind.PROGRAM:
            self._program = message
        elif kind == Kind.BATCH:
            self.child.send(self._program, message)
        elif kind == Kind.CANCEL:
            self.child.cancel()
        elif kind == Kind.KILL:
            if self.child.tickets:
                self.child.close()
            self._link.send(0, messages.encode(Kind.KILLED))

    def _wait(self, quiet_since: float) -> list[bytes]:
        if self._link.is_sending():  # A large reply may move by only one piece for each look.
            return wait_for_replies([self.child], self._shortest_nap)
        if self._link.can_sleep_until_rung():
            return wait_for_replies([self.child], _NAP_UNTIL_RUNG, self._link.doorbell.socket)
        if not self.child.tickets:
            nap(quiet_since, _LONGEST_NAP, self._shortest_nap)
            return []
        if len(self.child.tickets) > 1:  # The child has its next batch, so no message is urgent.
            return wait_for_replies([self.child], _LONGEST_NAP)
        quiet = time.monotonic() - quiet_since
        return wait_for_replies(
            [self.child], min(max(quiet, 0.002, 4 * self._shortest_nap), _LONGEST_NAP)
        )


def _shareable(error: BaseException) -> BaseException:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return messages.portable(error)
    return error
