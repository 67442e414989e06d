"""The default of ``minimize``: five ways of searching take turns, and all build on the best point.

Nothing is known of the function beforehand, so each way has a fixed share of the evaluations, and
the one that last improved the best value has more. The cheap bets go first: one descent solves a
smooth problem, and n + 1 evaluations tell whether the variables can be searched one by one.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from parglob.arrays import Floats
from parglob.local.probe import Values
from parglob.local.tally import Spot
from parglob.problem.space import Space
from parglob.search.linkage import Sample, critical_distance
from parglob.search.methods.cma_es import LARGEST_GROWTH, evolve, usual_population
from parglob.search.methods.population import fold, gather
from parglob.search.methods.profiles import Profiles
from parglob.search.methods.seeker import Seeker
from parglob.search.methods.strands import Strand, evaluate, slide, together

#: The factor on the share of the way that last improved the best value.
_REWARD = 3.0
_SAMPLES_A_START = 12
#: Evaluations a variable after which a slide that does not lead gives up.
_PATIENCE = 30
#: Evaluations a variable after which a slide ends, if all the workers can go on from the best.
_SHORT_SLIDE = 8
#: The share of hops that follow the line between two minima.
_LEAPS = 0.4
#: Points on each axis: in one turn of a scan, and before it moves to a new base.
_SCAN, _DEEPEST_SCAN = 15, 400
#: Points a variable up to which trying all of them is no dearer than searching.
_LARGEST_GRID = 1000


@dataclass
class _Way:
    turn: Callable[[], Strand[None]]
    share: float
    #: Evaluations spent, each divided by the share at the time. The least has the next turn.
    debt: float = 0.0


class Portfolio(Seeker):
    """It has no options."""

    def explore(self) -> Strand[None]:
        search, size = self.search, self.search.size
        every = _every_point(search.problem.space, min(self.left, _LARGEST_GRID * size))
        if every is not None:
            yield from evaluate(search.rng.permutation(every))
            return
        self._sample = Sample(size)
        self._profiles: Profiles | None = None
        self._evolutions = 0
        #: So many slides at once keep the workers busy.
        self._abreast = math.ceil(2 * self.width / (size + 1)) if self.width > 1 else 1
        yield from self._open()
        # A gradient makes slides cheap.
        sliding = 2.0 if search.problem.jac else 1.0
        ways = [
            _Way(self._scan, 0.3),
            _Way(self._start, 5.0 if search.problem.conditions else sliding),
            _Way(self._hop, sliding / 2),
            _Way(self._evolve, 3.0, debt=10 * size),
            _Way(self._refine, 0.5, debt=100 * size),
        ]
        leader = None
        while True:
            way = min(ways, key=lambda each: each.debt)
            before, spent = search.best, search.budget.spent
            yield from way.turn()
            leader = way if self.improves_on(before) else leader
            cost = max(search.budget.spent - spent, self.width * size)
            way.debt += cost / (way.share * (_REWARD if way is leader else 1))

    def _open(self) -> Strand[None]:
        search, width = self.search, self.width
        yield from self._draw(max(min(3 * (search.size + 1), self.left // 5), width))
        # Many workers do not hasten a slide, but they do a scan, a sprint or a population.
        if self.is_wide:
            yield from self._scan()
            if not (self._profiles and self._profiles.additive):
                yield from self.sprint(self.left // 2)
                yield from self._evolve()
        starts = self._sample.best_share(1.0)[: self._abreast].tolist()
        yield from self._side_by_side(self._slide_from(index, 0.2, None) for index in starts)

    def _start(self) -> Strand[None]:
        """Slide from good samples that have no better point nearby, as MLSL does."""
        search, sample, count = self.search, self._sample, self._slides_a_turn
        old = len(sample)
        yield from self._draw(max(_SAMPLES_A_START * count, self.width))
        radius = critical_distance(len(sample), search.size, 1.0)
        starts = sample.unlinked(sample.best_share(0.3), radius)[:count].tolist()
        ranked = sample.best_share(1.0)
        starts = [*dict.fromkeys(starts + ranked[ranked >= old].tolist())][:count]
        step = min(radius / 3, 0.1)
        yield from self._side_by_side(
            self._slide_from(index, step, search.best) for index in starts
        )

    def _hop(self) -> Strand[None]:
        """Slide from points beside the best, at distances of every scale."""
        if self.search.best is None:
            return
        each = math.ceil(self._slides_a_turn / self._abreast)
        yield from self._side_by_side(self._hops(each) for _ in range(self._abreast))

    def _scan(self) -> Strand[None]:
        """Search along the axes: briefly, or for as long as it pays if their moves add up."""
        search, profiles, base = self.search, self._profiles, self.search.best
        if base is None or base.violation:
            return
        if profiles is None or not _is_of_use(profiles, base):
            is_first = profiles is None
            profiles = self._profiles = Profiles(search.problem.space, base, search.rng)
            yield from profiles.test()
            if is_first and not profiles.additive:
                return
        yield from self._deepen(profiles)
        if search.best and search.best is not base:
            yield from self.sprint(self.left // 2)
            yield from self._slide(search.best.point, 1e-3, None)

    def _evolve(self) -> Strand[None]:
        """Run CMA-ES over the whole box, with twice the last population if the budget allows."""
        search, width = self.search, self.width
        usual = usual_population(search.size)
        wanted = max(3 * usual, width) * min(2**self._evolutions, LARGEST_GROWTH)
        affordable = self.left / (60 + 10 * search.size)
        # A run that would leave too little for the next one takes it all.
        size = round(max(wanted if affordable > 1.8 * wanted else affordable, usual, width))
        mean = search.sample(1)[0] if self._evolutions or not search.best else search.best.point
        self._evolutions += 1
        yield from evolve(search, mean, 0.16, size - size % width)

    def _refine(self) -> Strand[None]:
        """Run CMA-ES close to the best point, where kinks and ridges stop a slide."""
        search = self.search
        if search.best is not None:
            size = max(usual_population(search.size), self.width)
            yield from evolve(search, search.best.point, 10 ** search.rng.uniform(-2, -1), size)

    @property
    def _slides_a_turn(self) -> int:
        """It grows with the run, so that the clustering of samples costs N log N in all."""
        return max(self._abreast, self.search.budget.spent // (250 * (self.search.size + 1)))

    def _draw(self, count: int) -> Strand[None]:
        self._remember((yield from evaluate(self.search.sample(count))))

    def _remember(self, found: Values) -> None:
        self._sample.extend(found.points, found.values, found.violations)

    def _slide(self, start: Floats, step: float, rival: Spot | None) -> Strand[Spot]:
        each = self.search.size + 1
        most = _SHORT_SLIDE * each if self.can_sprint else math.inf
        return slide(start, step, rival, _PATIENCE * each, most=most)

    def _side_by_side(self, slides: Iterable[Strand[None]]) -> Strand[None]:
        """Run the slides. With many workers they are cut short, and all go on with the winner."""
        before = self.search.best
        yield from together(slides)
        if self.improves_on(before):
            yield from self.sprint(self.left // 2)

    def _slide_from(self, index: int, step: float, rival: Spot | None) -> Strand[None]:
        self._sample.link(index, 0.0)
        end = yield from self._slide(self._sample.points[index], step, rival)
        if not end.failed:
            self._remember(gather([end]))
            self._sample.link(len(self._sample) - 1, 0.0)

    def _hops(self, count: int) -> Strand[None]:
        search, rng, ends = self.search, self.search.rng, self.ends
        for _ in range(count):
            assert search.best is not None
            if len(ends) > 1 and rng.random() < _LEAPS:
                # What led from one minimum to a better one may well do so again.
                lower = int(rng.integers(len(ends) - 1)) if rng.random() < 0.5 else 0
                lines = ends[lower].point - np.array([end.point for end in ends[lower + 1 :]])
                lengths = np.linalg.norm(lines, axis=1)
                line = rng.choice(lines, p=lengths / lengths.sum())
                move, step = rng.uniform(0.5, 1.3) * line, math.hypot(*line) / 10
            else:
                step = 10 ** rng.uniform(-2, -0.5)
                move = step * rng.standard_normal(search.size) / search.size**0.25
            yield from self._slide(fold(search.best.point + move), step, search.best)

    def _deepen(self, profiles: Profiles) -> Strand[None]:
        size = self.search.size
        each, last_news = max(self.width // size, 1), 0
        for wave, depth in enumerate(range(each, _DEEPEST_SCAN + each, each), 1):
            if (yield from profiles.extend(each)):
                last_news = depth
            enough = 1.5 * last_news + 2 * _SCAN if profiles.additive else _SCAN
            if depth >= enough or self.left < 8 * size:
                break
            if wave % 4 == 0:
                yield from profiles.combine()
        yield from profiles.combine()


def _every_point(space: Space, most: int) -> Floats | None:
    """Return all the points of a space of integers, if there are at ``most`` so many."""
    if not space.integer.all():
        return None
    counts = [round(each.upper - each.lower) + 1 for each in space.variables]
    if math.prod(counts) > most:
        return None
    offsets = np.array(list(itertools.product(*map(range, counts))))
    return space.to_scaled(offsets + [float(each.lower) for each in space.variables])


def _is_of_use(profiles: Profiles, best: Spot) -> bool:
    """Where moves add up, the profiles through one point hold for every other."""
    return profiles.depth < _DEEPEST_SCAN and (profiles.additive or profiles.base is best)
