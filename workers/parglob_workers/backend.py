"""The contract between a coordinator and its workers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from parglob_workers.guard import Guard
from parglob_workers.stopping import StopSwitch

Handler = Callable[[Any, Guard], Any]


@dataclass(frozen=True)
class Program:
    """What each worker gets once a run: ``handler(batch, guard)`` answers every batch."""

    handler: Handler
    #: Seconds allowed for one guarded call.
    timeout: float | None = None
    #: Use a supervised child even where the handler could run in the caller's process.
    isolate: bool = False
    #: Modules that are safe to import before a fork, which shortens the restart after a crash.
    preload: tuple[str, ...] = ()

    @property
    def needs_child(self) -> bool:
        """Whether the handler must run in a supervised child."""
        return self.isolate or self.timeout is not None


class Done(NamedTuple):
    """The handler's value for a batch."""

    ticket: int
    value: Any


class Lost(NamedTuple):
    """The batch will never be answered. ``started`` tells whether it may be the cause."""

    ticket: int
    reason: str
    started: bool = True


Reply = Done | Lost


class Backend(ABC):
    """Workers that run one program at a time, between :meth:`begin` and :meth:`end`."""

    #: Seconds that a message costs, roughly. Batches are sized to dwarf it.
    latency: float
    #: Whether a worker gains from holding its next batch while it runs one.
    prefetches = True
    #: The latest program as it travels, if it does. Equal bytes are the same work.
    packed: bytes = b""

    @abstractmethod
    def workers(self) -> Sequence[Hashable]:
        """Return the workers present now, in a sequence that is never changed afterwards."""

    @abstractmethod
    def begin(self, program: Program, stop: StopSwitch) -> None:
        """Make ``program`` the one that answers batches. Raises if it cannot be sent."""

    @abstractmethod
    def send(self, worker: Any, batch: Any) -> int:
        """Queue a batch on a worker without waiting, and return the ticket of its reply."""

    @abstractmethod
    def receive(self, timeout: float) -> list[Reply]:
        """Return the replies that have come, waiting up to ``timeout`` seconds for the first.

        An exception that escaped the handler is raised here.
        """

    @abstractmethod
    def cancel(self) -> None:
        """Have the guards of all batches sent so far refuse further calls."""

    @abstractmethod
    def end(self) -> None:
        """Kill whatever still runs, and forget its replies."""

    @abstractmethod
    def close(self) -> None:
        """Release the workers."""
