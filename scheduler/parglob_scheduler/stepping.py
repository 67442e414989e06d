"""A task that is open on the coordinator: waiting, sent whole, or stepped a wave at a time."""

from collections.abc import Sequence
from typing import Any

from parglob_scheduler.batch import LARGEST_HISTORY, Finished, history_bytes
from parglob_scheduler.contract import Skipped, Steps


class OpenTask:
    """A task and, while it is stepped, its coroutine and current wave."""

    def __init__(self, number: int, task: Any) -> None:
        self.number = number
        self.task = task
        #: How often a worker was lost while it held this task whole.
        self.losses = 0
        #: The answers to finished waves, with which a worker can take the task over.
        self.history: list[Any] | None = []
        self.steps: Steps | None = None
        self.wave: Sequence[Any] = ()
        #: How many requests came before this wave.
        self.offset = 0
        self.missing = 0
        self._answers: list[Any] = []
        self._complete = True
        self._bytes = 0

    def begin(self, steps: Steps) -> Finished | None:
        """Start stepping, and catch up with the history."""
        self.steps, self.offset, self.wave, self._bytes = steps, 0, (), 0
        history, self.history = self.history or [], []
        finished = self._send(None)
        while finished is None and self.offset < len(history):
            self._answers = history[self.offset : self.offset + len(self.wave)]
            finished = self.advance()
        return finished

    def take(self, index: int, answer: Any) -> None:
        """Fill in one answer of the wave."""
        self._answers[index] = answer
        self.missing -= 1

    def advance(self) -> Finished | None:
        """Send the wave's answers. Those still missing count as skipped."""
        answers = self._answers
        self._complete &= not any(type(answer) is Skipped for answer in answers)
        self.offset += len(answers)
        self._bytes += history_bytes(answers)
        if self.history is not None and self._bytes <= LARGEST_HISTORY and self._complete:
            self.history += answers
        else:
            self.history = None
        return self._send(answers)

    def stop_stepping(self) -> None:
        """Close the coroutine. The history stays."""
        if self.steps is not None:
            self.steps.close()
        self.steps = None

    def _send(self, answers: Any) -> Finished | None:
        assert self.steps is not None
        try:
            self.wave = self.steps.send(answers)
        except StopIteration as end:
            return Finished(end.value, self._complete, self.offset)
        self.missing = len(self.wave)
        self._answers = [Skipped()] * self.missing
        return None
