"""Find all minima by sampling, testing for hills, and guessing from the minima found.

Each round takes the sample points that are lower than their neighbours, excuses those from which
the function falls straight to a better point, and searches cautiously from the rest, best first.
Guesses and funnels then get a share of the evaluations that grows with what they have found.
"""

import math

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.search.catalogue import Entry
from parglob.search.linkage import ball_radius
from parglob.search.methods.hill_valley.funnels import Funnels
from parglob.search.methods.hill_valley.guesses import Guesser
from parglob.search.methods.hill_valley.hills import HillTest
from parglob.search.rounds import Rounds, Script, watchful
from parglob.search.tasks import Descend
from parglob import checks

K = dict(k=2, k0=2, margin=0.5, guess=0.05, gstep=0.05, tight=8, part=4, tries=1, doubt=1)
#: The share of all evaluations that guesses get before they have found anything.
_TRIAL_SHARE = 0.05
#: Funnels wait for this many evaluations a variable, which is what a few of them cost.
_FUNNELS_AFTER = 2000


class HillValley(Rounds):
    """``samples`` is the size of the first round. ``guesses`` and ``funnels`` can be turned off."""

    usual_rule = "saturation"

    def __init__(
        self, samples: int | None = None, guesses: bool = True, funnels: bool = True
    ) -> None:
        super().__init__(samples)
        self._uses_guesses = checks.flag(guesses, "options", "guesses")
        self._uses_funnels = checks.flag(funnels, "options", "funnels")

    def usual_first_round(self) -> int:
        return min(256 * self.search.size, 2048, self.search.budget.free // K["tight"])

    def draw(self, count: int) -> Floats:
        """Put about one layer of the points on the bounds, where basins are cut to slivers."""
        search = self.search
        margin = K["margin"] * min((self.drawn + count) ** (-1 / search.size), 0.2 / search.size)
        stretched = search.sample(count) * (1 + 2 * margin) - margin
        return search.problem.space.snap(stretched.clip(0, 1))

    def prepare(self, task: Descend) -> Descend:
        return watchful(task, self.search)._replace(cautious=True)

    def set_up(self) -> None:
        self._guesser = Guesser(self.search.size, self.search.rng)
        self._funnels = Funnels(self)
        #: What guesses have cost and found.
        self._guess_cost = self._guess_gain = 0
        #: Guesses that failed the hill test, as their support, index and spacing.
        self._doubted: list[tuple[float, int, float]] = []
        self._retried = 0
        #: This round's searches that did not end in a known minimum.
        self._surprises = 0
        self._was_rugged = False

    def explore(self, fresh: Indices) -> Script[None]:
        search, sample = self.search, self.sample
        self._radius = ball_radius((K["k"] * search.size + K["k0"]) / self.drawn, search.size)
        self._hills = HillTest(self)
        self._was_rugged, self._surprises = self._is_rugged(), 0
        lowest = sample.unlinked(sample.best_share(1.0), self._radius)
        yield from self._try(lowest, np.full(len(lowest), min(0.4 * self._radius, 0.1)))
        if self._uses_guesses:
            yield from self._follow_patterns()

    def _try(self, indices: Indices, steps: Floats) -> Script[None]:
        """Search from those that pass the hill test, in waves that learn from the earlier ones."""
        sample = self.sample
        size = max(4 * self.search.window, len(indices) // 8)
        for first in range(0, len(indices), size):
            wave = indices[first : first + size]
            # Where a dense sample shows few minima, a single hill is more often a saddle's.
            is_clear = self._radius < 0.1 and len(self.search.catalogue) < 10
            isolated = yield from self._hills.isolated(wave, 4 if is_clear else 1)
            # A point that was excused is asked again once its neighbours are much closer.
            sample.link(wave[~isolated], 0.7 * self._radius)
            for index, step in zip(wave[isolated], steps[first:][: len(wave)][isolated], strict=True):
                yield from self._search_from(index, step)

    def _search_from(self, index: int, step: float) -> Script[None]:
        self.sample.link(index, 0.0)
        yield from self.descend(self.sample.points[index], step, self._note)
        is_due = self.search.tally.nfev >= _FUNNELS_AFTER * self.search.size
        if self._uses_funnels and is_due and (self._was_rugged or self._is_rugged()):
            yield from self._funnels.take_turn()

    def _note(self, reached: Entry | None) -> None:
        self._surprises += reached is None or reached.hits == 1

    def _is_rugged(self) -> bool:
        return self._surprises >= max(8, 0.15 * len(self.search.catalogue))

    def _follow_patterns(self) -> Script[None]:
        """Guess in waves for as long as that finds minima, but leave the sample its turn."""
        search = self.search
        yield from self.wait()
        most = 4 * self._own_evaluations
        while len(search.catalogue) >= 3 and self._own_evaluations < most:
            known, spent = len(search.catalogue), self._own_evaluations
            credit = spent * (K["guess"] + self._guess_gain / known) - self._guess_cost
            # The best minima have a pattern of their own, and it leads to more of the best.
            for among in (known // 27, known // 5, known):
                count = min(int(credit / 8), among)
                if count > 0 and among >= min(known, 4 * search.size):
                    yield from self._guess(among, count)
            yield from self.wait()
            if len(search.catalogue) == known:
                yield from self._retry_doubted()
                yield from self.wait()
            self._guess_cost += self._own_evaluations - spent
            self._guess_gain += len(search.catalogue) - known
            if len(search.catalogue) <= known:
                return

    @property
    def _own_evaluations(self) -> int:
        return self.search.tally.nfev - self._funnels._spent

    def _guess(self, among: int, count: int) -> Script[None]:
        search = self.search
        spots = sorted((each.spot for each in search.catalogue.entries), key=lambda s: s.value)
        guesses = self._guesser.guess(np.array([spot.point for spot in spots]), among, count)
        points = search.problem.space.snap(guesses.points)
        values, violations = yield from self.evaluate(points)
        indices = self.sample.extend(points, values, violations)
        order = np.lexsort((values, violations))
        order = order[np.isfinite(values[order])]
        yield from self._try(indices[order], K["gstep"] * guesses.spacings[order])
        for row in order[~self.sample.is_searched(indices[order])].tolist():
            self._doubted.append((guesses.support[row], indices[row], guesses.spacings[row]))

    def _retry_doubted(self) -> Script[None]:
        """Search from guesses that failed the hill test, as many as there have been right ones.

        On a steep slope a basin can be so shallow that the test steps over its rim.
        """
        self._doubted.sort()
        while self._doubted and self._retried < K["doubt"] * (self._guess_gain - 3):
            _, index, spacing = self._doubted.pop()
            self._retried += 1
            yield from self._search_from(index, K["gstep"] * spacing)
