"""Sift a discrete first stage that has few enough points to list, using linear relaxations.

This is the integer L-shaped method with alternating cuts (Laporte and Louveaux, 1993; Angulo, Ahmed
and Dey, 2016), with a table in place of the master problem. The table holds a lower bound for each
point and group of scenarios. The lowest point is relaxed, which costs a warm LP a scenario and
gives Benders cuts that lift the whole table. Only a point that is still the lowest after that is
solved exactly. Each cut lies below its own scenario's loss everywhere, so they can be mixed freely.
"""

import math
from collections.abc import Callable

import numpy as np

from parglob.arrays import Floats, Indices, Mask
from parglob.scenarios.candidates import Candidate, Candidates
from parglob.scenarios.ledger import Ledger
from parglob.scenarios.program import Box, Program
from parglob.scenarios.requests import INFEASIBLE, Outcome, Relax, Strand
from parglob.scenarios.weaver import Load

_MOST_POINTS = 2**20
_MOST_CELLS = 2**22
#: Relaxations in a wave for each worker, enough to hide the wait between waves.
_WAVE_A_WORKER = 16
#: The sieve gives way to the tree after this many exact evaluations, or relaxed points.
_MOST_EXACT, _MOST_RELAXED = 64, 4000
_BLOCK = 2**15
#: About what it costs to lift a cell. A method has no clock, but its share of the time must count.
_SECONDS_A_CELL = 1e-8


def can_sift(program: Program) -> bool:
    if not (program.is_discrete and program.sample and program.sample.is_linear):
        return False
    widths = program.box.upper - program.box.lower + 1
    return bool((widths >= 1).all() and np.log2(widths).sum() <= math.log2(_MOST_POINTS))


class Sieve:
    def __init__(self, ledger: Ledger, candidates: Candidates, load: Load) -> None:
        self._ledger, self._candidates, self._load = ledger, candidates, load
        self._program = program = ledger.program
        #: The points still in play, as steps from the lower corner of the box.
        self._steps = _lattice(program.box)
        self._steps = self._steps[self._by_block(candidates.are_plausible)]
        count = len(self._steps)
        groups = min(program.count, max(_MOST_CELLS // max(count, 1), 1))
        self._group_starts = np.arange(groups) * program.count // groups
        self._table = np.full((count, groups), -math.inf)
        self._bounds = np.full(count, -math.inf)
        self._is_relaxed = np.zeros(count, dtype=bool)
        #: Each scenario's relaxed loss, for the relaxed points.
        self._floors: dict[bytes, Floats] = {}
        self._least_dropped = math.inf

    def bound(self, box: Box | None = None) -> float:
        """Return a bound on the points, or those in a box, that no evaluation has claimed."""
        bounds = self._bounds if box is None else self._bounds[self._by_block(box.holds)]
        return min(self._least_dropped, bounds.min(initial=math.inf))

    def sift(self) -> Strand[None]:
        exact = relaxed = 0
        next_trial = 4
        while len(self._bounds) and relaxed < _MOST_RELAXED:
            lowest = int(self._bounds.argmin())
            if relaxed >= next_trial and self._is_relaxed.any() and not self._is_relaxed[lowest]:
                # Exact solves come only at the end, and a run stopped before needs an incumbent.
                next_trial = 6 * relaxed
                best = int(np.where(self._is_relaxed, self._bounds, math.inf).argmin())
                yield from self._candidates.glimpse(self._points(best))
            elif not self._is_relaxed[lowest]:
                chosen = self._lowest_unrelaxed()
                yield from self._relax(chosen)
                relaxed += len(chosen)
            elif exact < _MOST_EXACT or len(self._bounds) < _MOST_EXACT:
                yield from self._evaluate(lowest)
                exact += 1
            else:
                return
            self._drop(self._bounds >= self._ledger.cutoff)

    def _lowest_unrelaxed(self) -> Indices:
        fresh = np.flatnonzero(~self._is_relaxed)
        workers = self._load.workers
        count = math.ceil(_WAVE_A_WORKER * workers / self._program.count) if workers > 1 else 1
        if not self._floors:  # The upper corner opens everything, which makes recourse easy.
            return fresh[-1:]
        if count >= len(fresh):
            return fresh
        return fresh[np.argpartition(self._bounds[fresh], count - 1)[:count]]

    def _relax(self, chosen: Indices) -> Strand[None]:
        count, points = self._program.count, self._points(chosen)
        outcomes = yield [Relax(s, point) for point in points for s in range(count)]
        self._is_relaxed[chosen] = True
        for place, (index, point) in enumerate(zip(chosen, points, strict=True)):
            self._apply_cuts(index, point, outcomes[place * count : (place + 1) * count])
        # Infeasible points have an infinite bound, which a sum with unknown cells must not hide.
        self._bounds = np.maximum(self._bounds, self._table.sum(axis=1))

    def _apply_cuts(self, index: int, point: Floats, outcomes: list[Outcome]) -> None:
        weights, flat = self._program.weights, np.zeros(len(point))
        slopes = np.array([flat if each.slope is None else each.slope for each in outcomes])
        floors = np.array([each.bound for each in outcomes])
        heights = floors - slopes @ point
        vetoes = np.array([each.status == INFEASIBLE for each in outcomes])
        self._floors[point.tobytes()] = floors
        if vetoes.any():
            self._bounds[index] = math.inf
            cuts = vetoes & np.isfinite(floors)
            margins = 1e-6 * (1 + np.abs(heights[cuts]) + np.abs(slopes[cuts]).sum(axis=1))
            beyond = self._by_block(lambda x: (heights[cuts] + x @ slopes[cuts].T > margins).any(1))
            self._bounds[beyond] = math.inf
            heights[vetoes] = -math.inf
        self._ledger.seconds_decomposing += _SECONDS_A_CELL * self._table.size
        heights = np.add.reduceat(weights * heights, self._group_starts)
        slopes = np.add.reduceat(weights[:, None] * slopes, self._group_starts)
        for start in range(0, len(self._steps), _BLOCK):
            block = slice(start, start + _BLOCK)
            cells = self._points(block) @ slopes.T
            cells += heights
            np.maximum(self._table[block], cells, out=self._table[block])

    def _evaluate(self, index: int) -> Strand[None]:
        point = self._points(index)
        candidate = Candidate(point, self._floors[point.tobytes()], self._bounds[index])
        self._candidates.claim(candidate)
        self._bounds[index] = math.inf
        yield from self._candidates.evaluate(candidate)

    def _drop(self, dropped: Mask) -> None:
        if dropped.any():
            self._least_dropped = min(self._least_dropped, self._bounds[dropped].min())
            kept = ~dropped
            self._steps, self._table = self._steps[kept], self._table[kept]
            self._bounds, self._is_relaxed = self._bounds[kept], self._is_relaxed[kept]

    def _points(self, which: int | slice | Indices) -> Floats:
        return self._steps[which] + self._program.box.lower + 0.0

    def _by_block(self, test: Callable[[Floats], Mask]) -> Mask:
        """Test every point, without ever holding them all as floats."""
        starts = range(0, max(len(self._steps), 1), _BLOCK)
        return np.concatenate([test(self._points(slice(at, at + _BLOCK))) for at in starts])


def _lattice(box: Box) -> np.ndarray:
    widths = (box.upper - box.lower + 1).astype(int)
    numbers = np.arange(widths.prod())
    steps = np.zeros((len(numbers), len(widths)), dtype=np.min_scalar_type(widths.max()))
    for column in np.flatnonzero(widths > 1):
        numbers, steps[:, column] = np.divmod(numbers, widths[column])
    return steps
