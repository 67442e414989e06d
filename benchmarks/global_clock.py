"""Run a search on imagined workers, on whose clock every evaluation takes one tick.

It schedules as the coordinator does when evaluations are dear: the oldest task's requests go first,
and results are absorbed in order. So the ticks are a real run's time without its overheads.
"""

from collections import deque
from unittest import mock

#: The default window, a worker.
_WINDOW = 8


class _Task:
    def __init__(self, task, work):
        self.task, self._steps, self.result = task, work.start(task), None
        self._send(None)

    def _send(self, answers):
        self._answers = []
        try:
            self._wave = self._steps.send(answers)
        except StopIteration as end:
            self._wave, self.result = (), end.value

    def serve(self, work, workers):
        """Answer as many requests as there are workers, and return how many were answered."""
        taken = self._wave[len(self._answers) :][:workers]
        self._answers += map(work.answer, taken)
        while self.result is None and len(self._answers) == len(self._wave):
            self._send(self._answers)
        return len(taken)


class Clock:
    def __init__(self, workers):
        self.workers = workers
        self.ticks = self._requests = 0

    @property
    def busy(self):
        return self._requests / (self.ticks * self.workers)

    def run(self, search, *arguments, **keywords):
        """Return ``search(*arguments, **keywords)``, as it would be on the workers."""
        window = _WINDOW * self.workers if self.workers > 1 else 1
        with mock.patch("parglob.runs.running.coordinate", self._coordinate):
            return search(*arguments, window=window, **keywords)

    def _coordinate(self, method, work, backend, schedule, *others):
        tasks = deque()
        while not method.halted:
            while len(tasks) < schedule.window and (task := method.propose()) is not None:
                tasks.append(_Task(task, work))
            if not tasks:
                return
            if tasks[0].result is None:
                self._tick(tasks, work)
            else:
                first = tasks.popleft()
                method.absorb(first.task, first.result)

    def _tick(self, tasks, work):
        idle = self.workers
        for task in tasks:
            if idle and task.result is None:
                idle -= task.serve(work, idle)
        self.ticks += 1
        self._requests += self.workers - idle
