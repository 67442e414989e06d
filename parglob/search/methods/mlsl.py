"""Multi-level single linkage (Rinnooy Kan and Timmer, 1987; on Sobol' points, Kucherenko, 2006).

Each round enlarges the sample, keeps its best share, and starts a search from every kept point
that has no better point or known minimum within a critical distance. That distance shrinks as the
sample grows. Rounds grow geometrically, so that all the clustering costs N log N.
"""

from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from parglob import checks
from parglob.arrays import Floats
from parglob.search.linkage import Sample, critical_distance
from parglob.search.state import SearchState
from parglob.search.stopping import Counts
from parglob.search.tasks import Descend, Descended, Evaluate, Evaluated

_GROWTH = 0.5
_LARGEST_BLOCK = 1024


@dataclass
class _Draw:
    """A round's new points, on their way to being evaluated."""

    points: Floats
    sent: int = 0
    awaited: int = 0
    blocks: list[tuple[Floats, Floats, Floats]] = field(default_factory=list)


class Mlsl:
    """Options: ``samples`` in the first round, the ``keep`` share, and ``sigma`` for the radius."""

    def __init__(self, samples: int | None = None, keep: float = 1.0, sigma: float = 2.0) -> None:
        self._first = None if samples is None else checks.whole(samples, "options", "samples")
        self._keep = checks.positive(keep, "options", "keep", at_most=1)
        self._sigma = checks.positive(sigma, "options", "sigma")

    def begin(self, search: SearchState) -> None:
        self._search = search
        self._sample = Sample(search.size)
        self._draw: _Draw | None = None
        self._starts: deque[int] = deque()
        self._searching = 0
        self._radius = 1.0
        self._counts = Counts()
        self._best = search.best
        self._round_open = False

    def propose(self) -> Evaluate | Descend | None:
        while not self._search.rule_met:
            if self._starts:
                if not self._is_explained(self._starts[0]):
                    return self._next_search()
                self._starts.popleft()
            elif self._round_open and not self._searching:
                self._close_round()
            elif self._draw and self._is_in(self._draw) and not self._round_open:
                self._open_round(self._draw)
            else:
                return self._next_block()
        return None

    def absorb(self, task: Evaluate | Descend, result: Evaluated | Descended) -> None:
        if isinstance(result, Descended):
            self._searching -= 1
            return
        assert isinstance(task, Evaluate)
        assert self._draw is not None
        self._draw.awaited -= 1
        self._draw.blocks.append((task.points, result.values, result.violations))

    def _is_explained(self, index: int) -> bool:
        """Tell whether a better minimum is close. It may have been found since the round opened."""
        sample = self._sample
        point, rank = sample.points[index], (sample.violations[index], sample.values[index])
        for entry in self._search.catalogue.nearest(point, 3):
            distance = float(np.linalg.norm(entry.spot.point - point))
            if distance <= self._radius and entry.spot.rank <= rank:
                sample.link(index, distance)
                return True
        return False

    def _next_search(self) -> Descend | None:
        step = min(self._radius / 3, 0.1)
        task = self._search.descend(self._sample.points[self._starts[0]], step)
        if task is not None:
            self._sample.link(self._starts.popleft(), 0.0)
            self._searching += 1
        return task

    def _next_block(self) -> Evaluate | None:
        search = self._search
        if self._draw is None:
            # Sampling ahead keeps workers busy, but is wasted if this round proves the last.
            if not search.budget.free or (self._round_open and self._may_be_last()):
                return None
            self._draw = _Draw(search.sample(self._round_size()))
        draw = self._draw
        # Early blocks are small, so that a target or a broken model is noticed soon.
        block = min(len(draw.points) // max(search.window, 16), _LARGEST_BLOCK)
        task = search.evaluate(draw.points[draw.sent : draw.sent + max(block, 1)])
        if task is not None:
            draw.sent += len(task.points)
            draw.awaited += 1
        return task

    def _round_size(self) -> int:
        free = self._search.budget.free
        if not len(self._sample) and self._first:
            return min(self._first, free)
        wanted = int(_GROWTH * len(self._sample)) or 256 * self._search.size
        # Leave most of a tight budget to the searches.
        return max(min(wanted, free // 4), min(free, 8))

    @staticmethod
    def _is_in(draw: _Draw) -> bool:
        return draw.sent == len(draw.points) and not draw.awaited

    def _open_round(self, draw: _Draw) -> None:
        self._sample.extend(*map(np.concatenate, zip(*draw.blocks, strict=True)))
        self._draw = None
        reduced = self._sample.best_share(self._keep)
        self._radius = critical_distance(len(self._sample), self._search.size, self._sigma)
        self._starts.extend(self._sample.unlinked(reduced, self._radius).tolist())
        self._counts.trials = self._counts.assigned = len(reduced)
        self._round_open = True

    def _may_be_last(self) -> bool:
        return self._search.rule.is_met(replace(self._counts, minima=len(self._search.catalogue)))

    def _close_round(self) -> None:
        search, counts = self._search, self._counts
        if len(search.catalogue) > counts.minima:
            counts.minima, counts.last_new = len(search.catalogue), counts.trials
        if search.improves_on(self._best):
            self._best, counts.last_improved = search.best, counts.trials
        self._round_open = False
        search.apply_rule(counts)
