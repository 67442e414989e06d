"""The record of how a run used its time, which is kept apart from its repeatable result."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from parglob.arrays import Floats
from parglob_scheduler import Schedule, Usage

_MOST_SAMPLES = 400
_MOST_ROWS = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class Activity:
    """It covers the latest start of a run that did any work."""

    elapsed: float
    workers: int
    window: int
    ordered: bool
    #: Shares of all the workers' time: at work, held back by the window, and left without a task.
    busy: float
    idle_for_window: float
    idle_for_method: float
    #: The busy percentage of each slice of time, one row a worker or group of workers.
    timeline: Floats
    #: The figures of the progress display, and ``"seconds"``, at times through the run.
    figures: Mapping[str, Floats]


class Recorder:
    def __init__(self) -> None:
        self.usage = Usage()
        self._samples: list[dict[str, float]] = []
        self._spacing = 0.0

    def note(self, figures: Mapping[str, float], is_last: bool = False) -> None:
        now, samples = self.usage.elapsed, self._samples
        if is_last or not samples or now >= samples[-1]["seconds"] + self._spacing:
            samples.append({"seconds": now, **figures})
        if len(samples) > _MOST_SAMPLES:
            self._samples, self._spacing = samples[::2], 2 * now / _MOST_SAMPLES

    def activity(self, schedule: Schedule) -> Activity:
        usage = self.usage
        elapsed = usage.elapsed
        capacity = max(elapsed * usage.workers, 1e-9)
        rows = usage.timeline.shares(max(usage.workers, 1), elapsed)
        groups = np.array_split(rows, min(len(rows), _MOST_ROWS))
        labels = dict.fromkeys(label for sample in self._samples for label in sample)
        return Activity(
            elapsed=elapsed,
            workers=usage.workers,
            window=schedule.window,
            ordered=schedule.ordered,
            busy=usage.utilisation,
            idle_for_window=usage.idle_for_window / capacity,
            idle_for_method=usage.idle_for_method / capacity,
            timeline=np.rint([100 * group.mean(axis=0) for group in groups]).astype(np.uint8),
            figures={
                label: np.array([sample.get(label, np.nan) for sample in self._samples], float)
                for label in labels
            },
        )
