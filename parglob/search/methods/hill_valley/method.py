"""Find all minima by sampling, testing for hills, and guessing from the minima found.

Each round takes the sample points that are lower than their neighbours, excuses those from which
the function falls straight to a better point, and searches cautiously from the rest, best first.
Guesses, audits and funnels then get shares of the effort that grow with what they have found.
"""

import numpy as np

from parglob import checks
from parglob.arrays import Floats, Indices
from parglob.search.catalogue import Entry
from parglob.search.linkage import ball_radius
from parglob.search.methods.hill_valley.funnels import Funnels
from parglob.search.methods.hill_valley.guesses import Guesser
from parglob.search.methods.hill_valley.hills import HillTest
from parglob.search.rounds import Rounds, Script, watchful
from parglob.search.tasks import Descend

#: With fewer minima than this a function is simple, and a needless search is a large waste.
_FEW = 10
#: The share of the evaluations that guesses get before they have found anything, and what a guess
#: costs on average, with its test and its chance of a search.
_TRIAL_SHARE, _GUESS_COST = 0.05, 8
#: The first step from a guess and from its retry, as shares of the spacing of the minima there.
_GUESS_STEP, _RETRY_STEP = 0.05, 0.004
#: Each minimum that the filter missed earns this many retries and audits; audits have a limit
#: for each minimum known.
_SEARCHES_A_MISS, _MOST_AUDITS = 60, 10
#: The most points a round that are put close to known minima.
_MOST_CLOSER = 256


class HillValley(Rounds):
    """``samples`` is the size of the first round. ``guesses`` and ``funnels`` can be turned off."""

    usual_rule = "saturation"

    def __init__(
        self, samples: int | None = None, guesses: bool = True, funnels: bool = True
    ) -> None:
        super().__init__(samples)
        self._uses_guesses = checks.flag(guesses, "options", "guesses")
        self._uses_funnels = checks.flag(funnels, "options", "funnels")

    def set_up(self) -> None:
        self._guesser = Guesser(self.search.size, self.search.rng)
        self._funnels = Funnels(self)
        self._guess_cost = self._guess_gain = 0
        #: Guesses that the hill test excused, as their support, index and spacing.
        self._doubted: list[tuple[float, int, float]] = []
        #: Searches from excused guesses and from unfiltered points, and the minima of both.
        self._retries = self._audits = self._misses = 0

    def usual_first_round(self) -> int:
        return min(super().usual_first_round(), 2048, self.search.budget.free // 8)

    def draw(self, count: int) -> Floats:
        """Put about one layer of the points on the bounds, where basins are cut to slivers."""
        search = self.search
        margin = min((self.drawn + count) ** (-1 / search.size) / 2, 0.1 / search.size)
        stretched = search.sample(count) * (1 + 2 * margin) - margin
        return search.problem.space.snap(stretched.clip(0, 1))

    def prepare(self, task: Descend) -> Descend:
        return watchful(task, self.search)._replace(cautious=True)

    def explore(self, fresh: Indices) -> Script[None]:
        search, sample = self.search, self.sample
        # A ball of this radius holds 2 n + 2 points on average.
        self._radius = ball_radius((2 * search.size + 2) / self.drawn, search.size)
        self._step = min(0.4 * self._radius, 0.1)
        self._hills = HillTest(self)
        self._funnels.open_round()
        lowest = sample.unlinked(sample.best_share(1.0), self._radius)
        yield from self._try(lowest, np.full(len(lowest), self._step))
        yield from self._look_closer(min(len(fresh) // 8, _MOST_CLOSER))
        yield from self._follow_patterns()
        yield from self._audit()

    def _try(self, indices: Indices, steps: Floats) -> Script[None]:
        """Search from those that pass the hill test, in waves that learn from the earlier ones."""
        size = max(4 * self.search.window, len(indices) // 8)
        for first in range(0, len(indices), size):
            wave, wave_steps = indices[first : first + size], steps[first : first + size]
            # Where a dense sample shows few minima, a single hill is more often a saddle's.
            is_simple = self._radius < 0.1 and len(self.search.catalogue) < _FEW
            isolated = yield from self._hills.isolated(wave, tries=4 if is_simple else 1)
            # A point that was excused is asked again once its neighbours are much closer.
            self.sample.link(wave[~isolated], 0.7 * self._radius)
            for index, step in zip(wave[isolated], wave_steps[isolated], strict=True):
                yield from self._search_from(index, step)

    def _search_from(self, index: int, step: float, was_excused: bool = False) -> Script[None]:
        def note(reached: Entry | None) -> None:
            self._misses += was_excused and reached is not None and reached.hits == 1
            self._funnels.note_search(reached)

        self.sample.link(index, 0.0)
        yield from self.descend(self.sample.points[index], step, note)
        if self._uses_funnels:
            yield from self._funnels.take_turn()

    def _look_closer(self, count: int) -> Script[None]:
        """Try points about the best minima, nearer than the filter can tell from them.

        The ripples on a deep bowl are minima only at its bottom, where the slope is gentle.
        """
        yield from self.wait()
        search, rng = self.search, self.search.rng
        if not (search.catalogue.best and count and self._has_ample_budget):
            return
        minima = self._minima()
        centres = minima[(len(minima) * rng.random(count) ** 3).astype(int)]
        distances = min(1.5 * self._radius, 0.3) * 0.1 ** (rng.random(count) ** 2)
        directions = rng.standard_normal(centres.shape)
        shifts = directions * (distances / np.linalg.norm(directions, axis=1))[:, np.newaxis]
        indices, order = yield from self._add((centres + shifts).clip(0, 1))
        yield from self._try(indices[order], distances[order] / 20)

    def _follow_patterns(self) -> Script[None]:
        """Guess in waves for as long as that finds minima, but leave the sample its turn."""
        catalogue, size = self.search.catalogue, self.search.size
        yield from self.wait()
        most = 4 * self._spent
        while self._uses_guesses and len(catalogue) >= 3 and self._spent < most:
            known, spent = len(catalogue), self._spent
            # Each minimum that they found has earned them what a minimum costs on average.
            credit = spent * (_TRIAL_SHARE + self._guess_gain / known) - self._guess_cost
            # The best minima have a pattern of their own, and it leads to more of the best.
            for among in (known // 27, known // 5, known):
                count = min(int(credit / _GUESS_COST), among)
                if among == known and self.workers > 1 and self._has_ample_budget:
                    count = max(count, self.workers)  # So many take no longer than one.
                if count > 0 and among >= min(known, 4 * size):
                    yield from self._guess(among, count)
            yield from self.wait()
            if len(catalogue) == known:
                yield from self._retry_doubted()
            self._guess_cost += self._spent - spent
            self._guess_gain += len(catalogue) - known
            if len(catalogue) <= known:
                return

    @property
    def _spent(self) -> int:
        """The evaluations so far, without those of the funnels."""
        return self.search.tally.nfev - self._funnels.spent

    @property
    def _has_ample_budget(self) -> bool:
        return self.search.budget.free > 4 * self.search.tally.nfev

    def _minima(self) -> Floats:
        """Return the known minima, best first."""
        spots = (entry.spot for entry in self.search.catalogue.entries)
        return np.array([spot.point for spot in sorted(spots, key=lambda spot: spot.value)])

    def _add(self, points: Floats) -> Script[tuple[Indices, Indices]]:
        """Put points in the sample. Return their indices, and the rows that worked, best first."""
        points = self.search.problem.space.snap(points)
        values, violations = yield from self.evaluate(points)
        order = np.lexsort((values, violations))
        return self.sample.extend(points, values, violations), order[np.isfinite(values[order])]

    def _guess(self, among: int, count: int) -> Script[None]:
        guesses = self._guesser.guess(self._minima(), among, count)
        indices, order = yield from self._add(guesses.points)
        yield from self._try(indices[order], _GUESS_STEP * guesses.spacings[order])
        for row in order[~self.sample.is_searched(indices[order])].tolist():
            self._doubted.append((guesses.support[row], indices[row], guesses.spacings[row]))

    def _retry_doubted(self) -> Script[None]:
        """Search from excused guesses, about as many as there have been right ones.

        On a steep slope a basin can be so shallow that the hill test steps over its rim.
        """
        self._doubted.sort()
        due = self._guess_gain - 3 + _SEARCHES_A_MISS * self._misses
        while self._doubted and self._retries < due:
            _, index, spacing = self._doubted.pop()
            self._retries += 1
            yield from self._search_from(index, _RETRY_STEP * spacing, was_excused=True)
        yield from self.wait()

    def _audit(self) -> Script[None]:
        """Search from unfiltered points, if the budget is ample, and more if that finds minima.

        A shallow basin that no sample shows may still catch all that comes down the slope above.
        """
        search, sample = self.search, self.sample
        while self._audits < len(sample) and self._has_ample_budget:
            known, index = len(search.catalogue), self._audits
            due = min(known + _SEARCHES_A_MISS * self._misses, _MOST_AUDITS * known)
            if known < _FEW or self._audits >= due or self._funnels.is_rugged:
                return
            self._audits += 1
            if sample.values[index] < np.inf and not sample.is_searched(index):
                yield from self._search_from(index, self._step / 3, was_excused=True)
