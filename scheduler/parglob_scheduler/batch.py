"""The message that a worker gets, and how it is carried out."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from parglob_scheduler.contract import Skipped, Work
from parglob_workers import Cancelled, Guard

# Messages are plain tuples: pickle looks a class up by an import, at both ends and every time.

#: Requests to answer, and tasks to run whole, each with the answers that it has had already.
Batch = tuple[list[Any], list[tuple[Any, list[Any]]]]
#: The answers, the fields of a ``Finished`` for each task, and the seconds that it all took.
Report = tuple[list[Any], list[tuple[Any, bool, int, float]], float]


class Finished(NamedTuple):
    result: Any
    #: False if any of the task's requests was skipped.
    complete: bool
    requests: int
    #: How long it took on a worker; None if the coordinator stepped it.
    seconds: float | None = None


class BatchHandler:
    def __init__(self, work: Work) -> None:
        self._work = work

    def __call__(self, batch: Batch, guard: Guard) -> Report:
        started = time.perf_counter()
        requests, tasks = batch
        answers, _ = self._answer(requests, guard)
        finished = [self._run(task, history, guard) for task, history in tasks]
        return answers, finished, time.perf_counter() - started

    def _answer(self, requests: Sequence[Any], guard: Guard) -> tuple[list[Any], bool]:
        answers: list[Any] = []
        call, answer = guard.call, self._work.answer
        try:
            for request in requests:
                answers.append(call(answer, request))
        except Cancelled:
            return answers + [Skipped()] * (len(requests) - len(answers)), False
        return answers, True

    def _run(self, task: Any, history: list[Any], guard: Guard) -> tuple[Any, bool, int, float]:
        started = time.perf_counter()
        steps = self._work.start(task)
        complete, count = True, 0
        try:
            wave = next(steps)
            while history:
                known, history = history[: len(wave)], history[len(wave) :]
                wave = steps.send(known)
            while True:
                answers, all_answered = self._answer(wave, guard)
                complete &= all_answered
                count += len(wave)
                wave = steps.send(answers)
        except StopIteration as end:
            return end.value, complete, count, time.perf_counter() - started
        finally:
            steps.close()
