"""The message that a worker gets, and how it is carried out.

A batch is sized by estimates, which a function that turns slow makes wrong. So one that overruns
hands back what it has not started, and a task of slow requests that the coordinator could farm.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from parglob_scheduler.contract import Skipped, Work, bulk
from parglob_workers import Cancelled, Guard

# Messages are plain tuples: pickle looks a class up by an import, at both ends and every time.

#: Requests to answer; tasks to run whole, each with the answers that it has had already; the
#: seconds after which the batch has overrun; and the seconds that make a request slow.
Batch = tuple[list[Any], list[tuple[Any, list[Any]]], float, float]
#: The fields of a ``Finished``.
Ending = tuple[Any, bool, int, float]
#: The new answers of a task that is handed back part done, and the seconds that they took.
Paused = tuple[list[Any], float]
#: The first requests' answers, the first tasks' endings, the next task if it was begun, and the
#: seconds that it all took.
Report = tuple[list[Any], list[Ending], Paused | None, float]

#: A task whose answers outgrow this many bytes ends where it is, so they need not be kept.
LARGEST_HISTORY = 32 << 20
_USUAL_BYTES = 16 << 10


def history_bytes(answers: list[Any]) -> int:
    """Return what the answers to one wave count against ``LARGEST_HISTORY``."""
    return len(answers) * max(bulk(answers[-1]), _USUAL_BYTES) if answers else 0


class Finished(NamedTuple):
    """How a task ended."""

    result: Any
    #: False if any of the task's requests was skipped.
    complete: bool
    requests: int
    #: How long it took on a worker; None if the coordinator stepped it.
    seconds: float | None = None


class BatchHandler:
    """The handler of the ``Program`` that workers must run for ``work`` to be coordinated."""

    def __init__(self, work: Work) -> None:
        self._work = work

    def __call__(self, batch: Batch, guard: Guard) -> Report:
        return _Shift(self._work, batch, guard).carry_out()


class _Shift:
    def __init__(self, work: Work, batch: Batch, guard: Guard) -> None:
        self._work = work
        self._guard = guard
        self._requests, self._tasks, allowed, self._slow = batch
        self._started = guard.clock()
        self._deadline = self._started + allowed
        self._paused: Paused | None = None

    def carry_out(self) -> Report:
        answers, endings = [], []
        for request in self._requests:
            answers += self._answer((request,))[0]
            if self._has_overrun():
                break
        for task, history in self._tasks:
            if ending := self._run(task, history):
                endings.append(ending)
            if self._paused or self._has_overrun():
                break
        return answers, endings, self._paused, self._guard.clock() - self._started

    def _has_overrun(self) -> bool:
        # Calls on record from before a crash would be made again if they were handed back.
        return self._guard.clock() > self._deadline and not self._guard.is_replaying()

    def _answer(self, requests: Sequence[Any]) -> tuple[list[Any], bool]:
        answers: list[Any] = []
        call, answer = self._guard.call, self._work.answer
        try:
            for request in requests:
                answers.append(call(answer, request))
        except Cancelled:
            return answers + [Skipped()] * (len(requests) - len(answers)), False
        return answers, True

    def _run(self, task: Any, history: list[Any]) -> Ending | None:
        """Return the task's ending, or None having paused it."""
        clock = self._guard.clock
        started = clock()
        steps = self._work.start(task)
        complete, count, asking = True, 0, 0.0
        kept: list[Any] = []
        room = LARGEST_HISTORY if self._work.farmable else 0
        try:
            wave = next(steps)
            while history:
                known, history = history[: len(wave)], history[len(wave) :]
                room -= history_bytes(known)
                wave = steps.send(known)
            while True:
                asked = clock()
                answers, all_answered = self._answer(wave)
                asking += clock() - asked
                complete &= all_answered
                count += len(wave)
                room -= history_bytes(answers)
                if may_pause := complete and room > 0:
                    kept += answers
                wave = steps.send(answers)
                # The coroutine's own time does not count, since farming would not shorten it.
                if may_pause and kept and asking > count * self._slow and self._has_overrun():
                    self._paused = kept, asking
                    return None
        except StopIteration as end:
            return end.value, complete, count, clock() - started
        finally:
            steps.close()
