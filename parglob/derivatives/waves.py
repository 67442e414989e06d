"""Carry a scheme's waves to the function: through the coordinator, or in a plain loop."""

from collections.abc import Callable
from typing import Any

from parglob.arrays import Floats
from parglob.derivatives.evaluation import Evaluation, Task, tasks_of
from parglob.derivatives.result import Derivative
from parglob.derivatives.sampler import Scheme, Wave

#: The most coordinates to hold as full vectors at a time.
_MOST_NUMBERS = 2**20


class Waves:
    """The coordinator's method. ``task_size`` tells how to cut a wave of so many points."""

    def __init__(
        self, scheme: Scheme[Derivative], centre: Floats, task_size: Callable[[int], int]
    ) -> None:
        self.result: Derivative | None = None
        self._scheme, self._centre, self._task_size = scheme, centre, task_size
        self._earlier = 0
        self._begin(next(scheme))

    @property
    def halted(self) -> bool:
        return False

    def propose(self) -> Task | None:
        return next(self._tasks, None)

    def absorb(self, task: Task | None, result: list[Any]) -> None:
        self._answers += result
        is_spoilt = self._wave.fragile and any(isinstance(each, tuple) for each in result)
        if is_spoilt or len(self._answers) == self._wave.points.size:
            try:
                wave = self._scheme.send(self._answers)
            except StopIteration as end:
                self.result = end.value
            else:
                self._earlier += len(self._answers)
                self._begin(wave)

    def salvage(self, task: Task, result: list[Any]) -> None:
        """Part of a derivative is of no use, and the journal has the values already."""

    def run_here(self, evaluation: Evaluation) -> Derivative:
        """Evaluate in this thread, at a fraction of the coordinator's cost for each point."""
        while self.result is None:
            start, fragile = len(self._answers), self._wave.fragile
            rows = self._wave.points.pick(slice(start, start + self._each)).dense(self._centre)
            answers = []
            for x in evaluation.arguments(rows):
                answers.append(evaluation.at(x))
                if fragile and isinstance(answers[-1], tuple):
                    break
            self.absorb(None, evaluation.by_point(answers, len(rows)))
        return self.result

    def figures(self) -> dict[str, float | int]:
        planned = self._earlier + self._wave.points.size
        return {"evaluations": self._earlier + len(self._answers), "planned": planned}

    def fraction(self) -> float | None:
        return None if self._earlier else len(self._answers) / self._wave.points.size

    def so_far(self) -> None:
        return None

    def _begin(self, wave: Wave) -> None:
        self._wave = wave
        self._answers: list[Any] = []
        share = self._task_size(wave.points.size)
        self._each = max(min(share, _MOST_NUMBERS // len(self._centre)), 1)
        self._tasks = tasks_of(self._centre, wave.points, self._each)
