"""The default of ``minimize``: four ways of searching take turns."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parglob.arrays import Floats
from parglob.local.probe import Values
from parglob.local.tally import Spot
from parglob.search.linkage import Sample, critical_distance
from parglob.search.methods.cma_es import LARGEST_GROWTH, evolve, usual_population
from parglob.search.methods.population import fold, gather
from parglob.search.methods.profiles import Profiles
from parglob.search.methods.seeker import Seeker
from parglob.search.methods.strands import Strand, evaluate, slide, together

K = dict(first=3, step0=0.2, ws=1.0, wh=0.5, wp=0.3, we=3.0, wl=0.5, boost=3.0, per=12, pat=30,
         pop0=2.0, grow=2.0, sig=0.2, gens=10, hlo=-2.0, hhi=-0.5, sstep=0.1, ls=1.0, elite=1, nm=0, round=40, llo=-2, lhi=-1, quiet=15, more=1.5, tail=8, leap=0.4)


@dataclass
class _Arm:
    turn: Callable[[], Strand[None]]
    weight: float
    #: Evaluations spent, each divided by the weight at the time. The least has the next turn.
    debt: float = 0.0


class Portfolio(Seeker):
    least_effort = 1000

    def explore(self) -> Strand[None]:
        search = self.search
        self._sample = Sample(search.size)
        self._profiles: Profiles | None = None
        self._population = max(K["pop0"] * usual_population(search.size), self.width)
        self._slides = math.ceil(2 * self.width / (search.size + 1)) if self.width > 1 else 1
        unit = search.size
        wide = self.width >= 3 * (search.size + 1) and self.left > 200 * self.width and not search.problem.conditions
        if wide:
            yield from self._draw(self.width)
            yield from self._scan()
            if not (self._profiles and self._profiles.additive):
                yield from self._evolve()
        yield from self._open()
        arms = [
            _Arm(self._scan, K["wp"]),
            _Arm(self._start, K["ws"] * (5 if search.problem.conditions else 1)),
            _Arm(self._hop, K["wh"]),
            _Arm(self._evolve, K["we"], K.get("de", 10) * unit),
            _Arm(self._refine, K["wl"], K.get("dl", 100) * unit),
        ]
        leader = None
        while True:
            arm = min(arms, key=lambda each: each.debt)
            before, spent = search.best, search.budget.spent
            yield from arm.turn()
            if self.improves_on(before):
                leader = arm
            cost = max(search.budget.spent - spent, self.width * search.size)
            arm.debt += cost / (arm.weight * (K["boost"] if arm is leader else 1))
            if K.get("trace"): print(arm.turn.__name__, search.budget.spent, search.best.value - K["trace"])

    def _open(self) -> Strand[None]:
        search = self.search
        count = max(min(int(K["first"] * (search.size + 1)), self.left // 5), self.width)
        yield from self._draw(count)
        starts = self._sample.best_share(1.0)[: self._slides]
        yield from together(self._slide_from(index, K["step0"], None) for index in starts)

    def _draw(self, count: int) -> Strand[None]:
        self._remember((yield from evaluate(self.search.sample(count))))

    def _remember(self, found: Values) -> None:
        self._sample.extend(found.points, found.values, found.violations)

    def _slide_from(self, index: int, step: float, rival: Spot | None) -> Strand[None]:
        self._sample.link(index, 0.0)
        end = yield from slide(self._sample.points[index], step, rival, self._patience)
        if not end.failed:
            self._remember(gather([end]))
            self._sample.link(len(self._sample) - 1, 0.0)

    @property
    def _patience(self) -> int:
        return K["pat"] * (self.search.size + 1)

    def _round(self) -> int:
        """The number of slides in a turn, which grows with the run."""
        search = self.search
        return max(self._slides, search.budget.spent // int(K["round"] * 25 * (search.size + 1) / 4))

    def _start(self) -> Strand[None]:
        search, sample, count = self.search, self._sample, self._round()
        old = len(sample)
        yield from self._draw(max(K["per"] * count, self.width))
        radius = critical_distance(len(sample), search.size, K["ls"])
        starts = sample.unlinked(sample.best_share(0.3), radius)[:count].tolist()
        ranked = sample.best_share(1.0)
        starts += [each for each in ranked[ranked >= old].tolist() if each not in starts]
        step = min(radius / 3, K["sstep"])
        yield from together(self._slide_from(each, step, search.best) for each in starts[:count])

    def _hop(self) -> Strand[None]:
        count = self._round()
        yield from together(self._hops(math.ceil(count / self._slides)) for _ in range(self._slides))

    def _hops(self, count: int) -> Strand[None]:
        search = self.search
        for _ in range(count):
            if search.best is None:
                return
            radius = 10 ** search.rng.uniform(K["hlo"], K["hhi"])
            start = fold(search.best.point + radius * search.rng.standard_normal(search.size) / search.size**K.get("hp", 0.25))
            if len(self.ends) > 1 and search.rng.random() < K["leap"]:
                a, b = np.sort(search.rng.choice(len(self.ends), 2, replace=False))
                move = self.ends[a if search.rng.random() < 0.5 else 0].point - self.ends[b].point
                start = fold(search.best.point + search.rng.uniform(0.5, 1.3) * move)
                radius = max(math.hypot(*move) / 10, 1e-3)
            rough = search.size <= K["nm"] and search.rng.random() < 0.5
            yield from slide(start, radius, search.best, self._patience, "Nelder-Mead" if rough else None)

    def _scan(self) -> Strand[None]:
        search, profiles = self.search, self._profiles
        first = search.best
        if first is None or first.violation:
            return
        if profiles is None or profiles.depth > 400 or not (profiles.additive or profiles.base is first):
            is_first = profiles is None
            profiles = self._profiles = Profiles(search.problem.space, first, search.rng)
            yield from profiles.test()
            if is_first and not profiles.additive:
                return
        each = max(self.width // search.size, 1)
        depth = improved_at = waves = 0
        while depth < (K["more"] * improved_at + K["quiet"] * 2 if profiles.additive else K["quiet"]):
            depth, waves = depth + each, waves + 1
            if (yield from profiles.extend(each)):
                improved_at = depth
            if waves % 4 == 0:
                yield from profiles.combine()
            if self.left < K["tail"] * search.size or profiles.depth > 400:
                break
        yield from profiles.combine()
        if search.best is not first:
            yield from slide(search.best.point, 1e-3)

    def _evolve(self) -> Strand[None]:
        search = self.search
        usual = usual_population(search.size)
        affordable = self.left / (60 + K["gens"] * search.size)
        size = max(min(self._population, affordable), usual)
        if size < affordable < (1 + K["grow"]) * size * K.get("last", 0.6):
            size = affordable
        size = round(size) if size < self.width else self.width * round(size / self.width)
        first = self._population == max(K["pop0"] * usual, self.width)
        self._population = min(K["grow"] * self._population, LARGEST_GROWTH * max(usual, self.width))
        mean = search.sample(1)[0]
        if K["elite"] and first and search.best:
            mean = search.best.point
        yield from evolve(search, mean, K["sig"], size)

    def _refine(self) -> Strand[None]:
        search = self.search
        if search.best is not None:
            spread = 10 ** search.rng.uniform(K["llo"], K["lhi"])
            size = max(usual_population(search.size), self.width)
            yield from evolve(search, search.best.point, spread, size)
