"""Reach the best minima of a rugged function, which has far too many to list.

Every local search there ends in the nearest ripple. An evolution strategy sees past the ripples to
the bottom of their funnel. It starts from good points that are far from any better one (Preuss's
nearest-better clustering), so that different runs go down different funnels.
"""

import math

import numpy as np

from parglob.arrays import Floats
from parglob.local.probe import Values
from parglob.local.tally import Spot
from parglob.search.catalogue import Entry
from parglob.search.linkage import distances_to_better
from parglob.search.methods.cma_es import evolve, usual_population
from parglob.search.methods.strands import Strand
from parglob.search.rounds import Rounds, Script

#: Funnels wait for this many evaluations a variable, which is what a few of them cost.
_EARLIEST = 2000
#: Shares of all evaluations. Funnels get the full one once they have found a minimum of the best
#: class, or if the function still seems rugged after so many evaluations a variable.
_TRIAL_SHARE, _FULL_SHARE, _LATE = 0.1, 0.75, 10_000
#: The best class of minima, as a share of all.
_BEST_CLASS = 0.05
#: A start is one of this many that lie farthest from any better point.
_FARTHEST = 10
#: Roughly what a run costs, in evaluations a variable.
_RUN_COST = 300


class Funnels:
    """Watches the local searches for signs of ruggedness, and then takes turns with them."""

    def __init__(self, rounds: Rounds) -> None:
        self._rounds, self._search = rounds, rounds.search
        #: The evaluations that funnels have taken.
        self.spent = 0
        self._have_paid = self._was_rugged = False
        #: This round's local searches that did not end in a known minimum.
        self._surprises = 0
        #: Values this close to the best count as equal to it.
        self._slack = 0.0

    @property
    def is_rugged(self) -> bool:
        """Whether this round's searches have ended in many new minima, or in none at all."""
        return self._surprises >= max(8, 0.15 * len(self._search.catalogue))

    def open_round(self) -> None:
        self._was_rugged, self._surprises = self.is_rugged, 0

    def note_search(self, reached: Entry | None) -> None:
        self._surprises += reached is None or reached.hits == 1

    def take_turn(self) -> Script[None]:
        """Go down funnels, if the function seems rugged, until they have had their share."""
        search = self._search
        if search.tally.nfev < _EARLIEST * search.size or not (self._was_rugged or self.is_rugged):
            return
        while self.spent < self._share * search.tally.nfev:
            before = search.tally.nfev
            # Enough runs to fill the workers, but not so many that they overshoot the share.
            affordable = int(self._share * before / (_RUN_COST * search.size))
            count = max(min(self._rounds.workers // 2, affordable), 1)
            yield from self._side_by_side([self._run(*start) for start in self._starts(count)])
            yield from self._rounds.wait()
            if search.tally.nfev == before:
                return
            self.spent += search.tally.nfev - before

    @property
    def _share(self) -> float:
        is_late = self._search.tally.nfev >= _LATE * self._search.size
        return _FULL_SHARE if self._have_paid or is_late else _TRIAL_SHARE

    def _starts(self, count: int) -> list[tuple[Floats, float]]:
        """Return start points, each with its distance from the nearest better point."""
        search, sample, rng = self._search, self._rounds.sample, self._search.rng
        size = 40 * search.size + 100
        drawn = rng.permutation(len(sample))[: 2 * size]
        spots = sorted(map(sample.spot, drawn.tolist()), key=lambda spot: spot.rank)[:size]
        spots += [entry.spot for entry in search.catalogue.entries]
        spots = sorted((spot for spot in spots if not spot.failed), key=lambda spot: spot.rank)
        if len(spots) < 2:
            return []
        points = np.array([spot.point for spot in spots])
        self._slack = 1e-9 * float(np.ptp([spot.value for spot in spots]))
        asked = np.flatnonzero([not self._is_best(spot) for spot in spots])
        gaps = distances_to_better(points, asked, math.inf).clip(max=math.sqrt(search.size) / 2)
        farthest = np.argsort(-gaps)[: _FARTHEST + count]
        return [(points[asked[i]], gaps[i]) for i in rng.permutation(farthest)[:count]]

    def _run(self, start: Floats, gap: float) -> Strand[Spot | None]:
        """Evolve, unless the population closes in on one of the best minima again."""
        search, rng = self._search, self._search.rng
        scale = math.sqrt(search.size)
        # No one size suits every funnel, so both vary from run to run.
        spread = gap / scale * 0.1 * 7 ** rng.random()
        population = round(usual_population(search.size) * 2 ** rng.uniform(0.5, 3))
        done = [each.spot.point for each in search.catalogue.entries if self._is_best(each.spot)]
        run = evolve(search, start, max(spread, 1e-9), population)
        points = next(run)
        try:
            while not done or (
                np.linalg.norm(done - points.mean(axis=0), axis=1).min() > 0.02 * scale
            ):
                points = run.send((yield points))
        except StopIteration as end:
            return end.value
        return None

    def _side_by_side(self, runs: list[Strand[Spot | None]]) -> Script[None]:
        """Evaluate a generation of every run at once, and confirm each good end as it comes."""
        space = self._search.problem.space
        answers: dict[Strand[Spot | None], Values | None] = dict.fromkeys(runs)
        while True:
            asked = {}
            for run, answer in answers.items():
                try:
                    asked[run] = space.snap(run.send(answer))
                except StopIteration as end:
                    # Confirming is dear on rough ground, so poor ends are dropped.
                    if end.value and not end.value.failed and self._is_best_class(end.value):
                        yield from self._rounds.descend(end.value.point, 1e-4, self._note_bottom)
            if not asked:
                return
            values, violations = yield from self._rounds.evaluate(np.vstack(list(asked.values())))
            answers, first = {}, 0
            for run, points in asked.items():
                rows = slice(first, first + len(points))
                answers[run], first = Values(points, values[rows], violations[rows], []), rows.stop

    def _is_best(self, spot: Spot) -> bool:
        """Tell whether a spot is as good as the best minimum, on the scale of the sample."""
        best = self._search.catalogue.best
        return best is not None and spot.rank <= (0.0, best.spot.value + self._slack)

    def _is_best_class(self, spot: Spot) -> bool:
        entries = self._search.catalogue.entries
        lower = sum(each.spot.rank < spot.rank for each in entries)
        return self._is_best(spot) or lower <= _BEST_CLASS * len(entries)

    def _note_bottom(self, reached: Entry | None) -> None:
        self._have_paid |= reached is not None and reached.hits == 1
