"""CMA-ES from the ``cmaes`` package, restarted with growing populations (IPOP).

The strategy roams an unbounded space that is folded into the box by reflection, and is told only
ranks, so constraints and failed evaluations need nothing more.
"""

import math

import numpy as np

from parglob import checks
from parglob.arrays import Floats
from parglob.errors import InputError
from parglob.local.tally import Spot, better
from parglob.search.methods.population import fold, ranking, read_population
from parglob.search.methods.seeker import Seeker
from parglob.search.methods.strands import Strand, evaluate
from parglob.search.state import SearchState

#: A run ends when its values vary by less than this share of their gap to the best value.
_HOPE = 0.1
#: Above this many variables only the diagonal of the covariance is learned.
_LARGEST_FULL = 100
#: Populations stop growing at this many times the usual one.
LARGEST_GROWTH = 256


class CmaEs(Seeker):
    """``population`` and ``spread`` are those of the first run; ``growth`` is by restart."""

    can_collapse = True

    def __init__(
        self, population: int | None = None, spread: float = 0.2, growth: float = 2.0
    ) -> None:
        self._population = read_population(population)
        self._spread = checks.positive(spread, "options", "spread", at_most=1)
        self._growth = checks.positive(growth, "options", "growth")
        if self._growth < 1:
            raise InputError(f"growth must be at least 1, not {growth!r}.", "options", "growth")

    def explore(self) -> Strand[None]:
        search = self.search
        first = self._population or max(usual_population(search.size), self.width)
        size = float(first)
        while True:
            start = search.sample(1)[0]
            yield from evolve(search, start, self._spread, round(size))
            self.counts.collapses += 1
            size = min(size * self._growth, LARGEST_GROWTH * first)


def usual_population(size: int) -> int:
    return 4 + int(3 * math.log(size))


def evolve(search: SearchState, mean: Floats, spread: float, population: int) -> Strand[Spot]:
    """Run the strategy until it converges or cannot beat the best point, and return its own."""
    from cmaes import CMA, SepCMA

    kind = CMA if search.size <= _LARGEST_FULL else SepCMA
    seed = int(search.rng.integers(2**32))
    strategy = kind(mean.copy(), spread, seed=seed, population_size=population)
    progress = _Progress(search.size, population)
    best = None
    while True:
        points = np.array([strategy.ask() for _ in range(population)])
        # This also catches the NaN of a covariance that has broken down.
        if best is not None and not 1e-13 < np.ptp(points, axis=0).max() < 10:
            return best
        found = yield from evaluate(fold(points))
        order = ranking(found)
        leader = found.spot(order[0])
        best = better(best, leader)
        assert best is not None
        if progress.has_ended(leader, found.spot(order[population // 2]), search.best):
            return best
        try:
            with np.errstate(all="ignore"):
                strategy.tell([(points[index], rank) for rank, index in enumerate(order.tolist())])
        except np.linalg.LinAlgError:
            return best


class _Progress:
    """Judges a run by its generations' values, or by their violations while it is infeasible."""

    def __init__(self, size: int, population: int) -> None:
        self._recent = 5 + 10 * size // population
        self._long = 40 + 2 * size + 60 * size // population
        self._most = 200 + 50 * (size + 3) ** 2 / math.sqrt(population)
        self._leaders: list[Spot] = []

    def has_ended(self, leader: Spot, middling: Spot, best: Spot | None) -> bool:
        leaders = self._leaders
        leaders.append(leader)
        if len(leaders) < self._recent:
            return False
        recent = leaders[-self._recent :]
        if best is None or all(each.failed for each in recent):
            return True
        if any(each.violation for each in recent):
            levels, goal = [each.violation for each in recent], 0.0
        else:
            levels, goal = [each.value for each in recent], best.value
            levels += [] if middling.violation else [middling.value]
        low, high = min(levels), max(levels)
        if high - low <= max(_HOPE * (low - goal), 1e-13 * abs(low)):
            return True
        return len(leaders) > self._most or self._has_stagnated()

    def _has_stagnated(self) -> bool:
        leaders, part = self._leaders, self._long // 3
        if len(leaders) < self._long or len(leaders) % 5:
            return False
        before = sorted(each.rank for each in leaders[-self._long :][:part])
        now = sorted(each.rank for each in leaders[-part:])
        return now[part // 2] >= before[part // 2] and now[0] >= before[0]
