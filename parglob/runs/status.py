"""A glimpse of a run under way, for progress displays."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Status:
    elapsed: float
    workers: int
    #: The share of the workers' time spent on tasks so far.
    utilisation: float
    #: The share of the budget spent, or None when the end is not known.
    fraction: float | None
    #: What to show, in order and by label, such as ``{"evaluations": 1200, "best": -1.03}``.
    figures: Mapping[str, float | int]
