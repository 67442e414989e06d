"""Write a method as straight-line code: coroutines that wait for their tasks side by side.

A *strand* says ``found = yield from evaluate(points)``, ``end = yield from slide(start)`` or
``yield from together(strands)``. The loom turns these orders into tasks as the budget allows, and
resumes each strand when its results are in.
"""

import math
from collections import deque
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from parglob.arrays import Floats
from parglob.local.probe import Values
from parglob.local.tally import Spot
from parglob.search.gradients import Slope, Sloped, slope_cost
from parglob.search.methods.slides import Prove, Slide
from parglob.search.state import SearchState
from parglob.search.tasks import Descended, Evaluate, Evaluated

T = TypeVar("T")
Strand = Generator[Any, Any, T]

_LARGEST_BLOCK = 128


class _Sliding(NamedTuple):
    start: Floats
    step: float
    rival: Spot | None
    patience: float
    solver: str | None
    most: float


class _Proving(NamedTuple):
    start: Floats
    settled: bool
    most: int
    noise: float


def evaluate(points: Floats) -> Strand[Values]:
    """Evaluate rows of points, after moving them into the box and onto the integers."""
    return (yield points)


def gradient(spot: Spot) -> Strand[Floats]:
    """Return the gradient at an evaluated point. It is zero where it cannot be had."""
    return (yield spot)


def slide(
    start: Floats,
    step: float = 0.05,
    rival: Spot | None = None,
    patience: float = math.inf,
    solver: str | None = None,
    most: float = math.inf,
) -> Strand[Spot]:
    """Descend without proof, giving up when ``rival`` is out of reach: see :class:`Slide`.

    It ends after at ``most`` so many evaluations, even if it leads.
    """
    return (yield _Sliding(start, step, rival, patience, solver, most))


def prove(start: Floats, settled: bool, most: int, noise: float) -> Strand[Spot]:
    """Spend at ``most`` so many evaluations to confirm the minimum near ``start``."""
    return (yield _Proving(start, settled, most, noise))


def together(strands: Iterable[Strand[T]]) -> Strand[list[T]]:
    """Run the strands side by side, and return what each returns."""
    listed = list(strands)
    return (yield listed) if listed else []


@dataclass(eq=False)
class _Thread:
    strand: Strand[Any]
    #: The thread that waits for this one, and this one's place among its parts.
    parent: "tuple[_Thread, int] | None" = None
    order: Any = None
    parts: list[Any] = field(default_factory=list)
    awaited: int = 0
    #: How many of the order's points have gone into tasks.
    sent: int = 0


class Loom:
    """Runs strands. ``width`` is the number of evaluations worth having under way at once."""

    def __init__(self, search: SearchState, width: int) -> None:
        self._search = search
        self._width = width
        self._waiting: deque[_Thread] = deque()
        self._under_way: dict[int, tuple[_Thread, int]] = {}

    @property
    def is_busy(self) -> bool:
        return bool(self._under_way)

    @property
    def is_idle(self) -> bool:
        return not (self._waiting or self._under_way)

    def owns(self, task: Any) -> bool:
        return id(task) in self._under_way

    def start(self, strand: Strand[Any]) -> None:
        self._resume(_Thread(strand), None)

    def propose(self, room: int) -> Evaluate | Slope | Slide | Prove | None:
        """Return a task for the oldest order. Only a slide that leads may exceed ``room``."""
        if not self._waiting or room <= 0:
            return None
        thread = self._waiting[0]
        is_block = isinstance(thread.order, np.ndarray)
        task = self._block(thread, room) if is_block else self._local(thread.order, room)
        if task is not None:
            self._under_way[id(task)] = thread, len(thread.parts)
            thread.parts.append(None)
            thread.awaited += 1
            if not is_block or thread.sent == len(thread.order):
                self._waiting.popleft()
        return task

    def absorb(self, task: Any, result: Evaluated | Sloped | Descended) -> None:
        thread, place = self._under_way.pop(id(task))
        if not isinstance(result, Evaluated):
            self._resume(thread, result.slopes[0] if isinstance(result, Sloped) else result.end)
            return
        thread.parts[place] = result
        thread.awaited -= 1
        if not thread.awaited and thread.sent == len(thread.order):
            values = np.concatenate([part.values for part in thread.parts])
            violations = np.concatenate([part.violations for part in thread.parts])
            self._resume(thread, Values(thread.order, values, violations, []))

    def _block(self, thread: _Thread, room: int) -> Evaluate:
        count = min(math.ceil(len(thread.order) / self._width), _LARGEST_BLOCK, room)
        task = Evaluate(thread.order[thread.sent : thread.sent + count])
        thread.sent += len(task.points)
        return task

    def _local(self, order: Spot | _Sliding | _Proving, room: int) -> Slope | Slide | Prove | None:
        search = self._search
        if isinstance(order, Spot):
            allowance = min(slope_cost(search.size), room)
            return Slope(order.point[np.newaxis], np.array([order.value]), 0, 0.0, allowance)
        step = order.step if isinstance(order, _Sliding) else 0.01
        descend = search.descend(order.start, step, thorough=False)
        if descend is None:
            return None
        if isinstance(order, _Proving):
            most = min(order.most, room)
            thorough = most > search.size * (search.size + 5) // 2 + 8
            descend = descend._replace(allowance=most, thorough=thorough)
            return Prove(descend, order.settled, order.noise)
        # The budget shares itself among a full window, but there may be far fewer searches.
        budget, searches = search.budget, len(self._waiting) + len(self._under_way)
        share = min((budget.limit - budget.spent) // (2 * searches - 1), budget.free)
        descend = descend._replace(allowance=int(min(max(descend.allowance, share), order.most)))
        patience = int(min(order.patience, room))
        if search.problem.conditions or search.problem.space.integer.any():
            # Here the values on the way do not tell whether a search leads.
            descend = descend._replace(allowance=min(descend.allowance, room))
        rival = order.rival.value if order.rival and not order.rival.violation else math.inf
        return Slide(descend, rival, patience, order.solver)

    def _resume(self, thread: _Thread, answer: Any) -> None:
        try:
            order = thread.strand.send(answer)
        except StopIteration as end:
            if thread.parent is not None:
                parent, place = thread.parent
                parent.parts[place] = end.value
                parent.awaited -= 1
                if not parent.awaited:
                    self._resume(parent, parent.parts)
            return
        if isinstance(order, list):
            thread.parts, thread.awaited = [None] * len(order), len(order)
            for place, strand in enumerate(order):
                self._resume(_Thread(strand, (thread, place)), None)
            return
        if isinstance(order, np.ndarray):
            space = self._search.problem.space
            order = space.snap(space.clip(order))
        thread.order, thread.parts, thread.awaited, thread.sent = order, [], 0, 0
        self._waiting.append(thread)
