"""How the workers' time was spent, in a fixed amount of memory."""

import time
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

_SLICES = 256


class Timeline:
    """Each worker's busy seconds in equal slices of time, which double as the run goes on."""

    def __init__(self) -> None:
        self.slice_seconds = 1e-3
        self._busy: dict[int, list[float]] = {}

    def add(self, place: int, start: float, end: float) -> None:
        """Count a worker as busy between two times since the run began."""
        while end >= _SLICES * self.slice_seconds:
            self.slice_seconds *= 2
            for busy in self._busy.values():
                busy[:] = [*map(float.__add__, busy[::2], busy[1::2]), *[0.0] * (_SLICES // 2)]
        if place not in self._busy:
            self._busy[place] = [0.0] * _SLICES
        busy, width = self._busy[place], self.slice_seconds
        first, last = int(start / width), int(end / width)
        for index in range(first, last + 1):
            busy[index] += width
        busy[first] -= start - first * width
        busy[last] -= (last + 1) * width - end

    def shares(self, workers: int, elapsed: float) -> NDArray[np.float64]:
        """Return the busy share of each slice up to ``elapsed``, one worker a row."""
        table = np.zeros((max([workers, *(place + 1 for place in self._busy)]), _SLICES))
        for place, busy in self._busy.items():
            table[place] = busy
        return np.clip(table[:, : int(elapsed / self.slice_seconds) + 1] / self.slice_seconds, 0, 1)


@dataclass
class Usage:
    """Seconds are summed over the workers."""

    started: float = field(default_factory=time.monotonic)
    workers: int = 0
    batches: int = 0
    busy_seconds: float = 0.0
    #: Spent with no batch, while the window was full, and while the method had nothing to propose.
    idle_for_window: float = 0.0
    idle_for_method: float = 0.0
    #: Whether the stop switch left work undone.
    stopped_early: bool = False
    timeline: Timeline = field(default_factory=Timeline)

    @property
    def elapsed(self) -> float:
        """Seconds since the run began."""
        return time.monotonic() - self.started

    @property
    def utilisation(self) -> float:
        """The share of the workers' time that went on batches."""
        return min(self.busy_seconds / max(self.elapsed * self.workers, 1e-9), 1.0)

    def note_batch(self, place: int, seconds: float) -> None:
        """Count a batch that has just ended."""
        self.batches += 1
        self.busy_seconds += seconds
        end = self.elapsed
        self.timeline.add(place, max(end - seconds, 0.0), end)

    def note_idle(self, seconds: float, window_is_full: bool) -> None:
        """Count idle time against the window or the method."""
        if window_is_full:
            self.idle_for_window += seconds
        else:
            self.idle_for_method += seconds
