"""What the coordinator needs from a computation.

A *method* proposes *tasks* and absorbs their *results*. The *work* carries a task out as a
coroutine, which yields waves of independent *requests* and is sent their *answers*. The coordinator
may run that coroutine on a worker, or step it itself and farm the requests out; the result is the
same. Tasks, results, requests and answers are plain data (see :mod:`parglob_scheduler.records`).

Four optional attributes help to place work. A task's integer ``affinity`` sends it to the worker
that ran others of that number, where possible. A ``solitary`` task is expected to take far longer
than its kind, and gets a worker to itself. An answer's ``nbytes`` marks it as bulky. Work that
``is_flat`` has tasks of a single wave, which cost the coordinator next to nothing to step.
"""

from collections.abc import Generator, Sequence
from typing import Any, NamedTuple, Protocol

Steps = Generator[Sequence[Any], list[Any], Any]


class Skipped(NamedTuple):
    """The answer to a request that was dropped because the run is stopping.

    The coroutine should return what it has. That result goes to :meth:`Method.salvage`.
    """


def bulk(answer: Any) -> int:
    """Return the bytes that an answer declares, or 0."""
    return getattr(answer, "nbytes", 0)


def is_solitary(task: Any) -> bool:
    """Tell whether a task should have a worker to itself."""
    return getattr(task, "solitary", False)


def is_flat(work: Any) -> bool:
    """Tell whether each task of this work is a single wave."""
    return getattr(work, "is_flat", False)


class Work(Protocol):
    """Sent to each worker once. It may cache, but no answer may depend on earlier requests."""

    @property
    def farmable(self) -> bool:
        """Whether several of its coroutines can be under way in one thread."""

    def start(self, task: Any) -> Steps:
        """Return the task's coroutine. It should be light, since the coordinator may step it."""

    def answer(self, request: Any) -> Any:
        """Do the slow or risky part. If it kills its worker or times out, the answer is a Crash."""


class Method(Protocol):
    """A state machine with no I/O. It has finished when nothing is proposed or under way."""

    @property
    def halted(self) -> bool:
        """Whether to stop at once, abandoning the tasks under way."""

    def propose(self) -> Any | None:
        """Return the next task, or None if there is none until more results are in."""

    def absorb(self, task: Any, result: Any) -> None:
        """Take the result of a task."""

    def salvage(self, task: Any, result: Any) -> None:
        """Take what an early stop left over: results out of turn, or of unfinished tasks."""
