"""The global methods that ``method="auto"`` stands for in a fit.

Both are multistarts, since a least-squares solve is cheap and its basins are seldom round. They
differ from the plain one in where they start.
"""

import heapq
import itertools
import math
from abc import ABC, abstractmethod

import numpy as np

from parglob.arrays import Floats, Mask
from parglob.fitting.outliers import log_choices
from parglob.fitting.tasks import Venture
from parglob.local.tally import Spot
from parglob.search.catalogue import Entry
from parglob.search.state import SearchState
from parglob.search.stopping import Counts
from parglob.search.tasks import Descended


class _Ventures(ABC):
    """Proposes ventures without end, and keeps count of them for the stopping rule."""

    #: How many ventures make one of the rule's trials.
    _A_TRIAL = 1

    def begin(self, search: SearchState) -> None:
        self._search = search
        self._turns = itertools.count()
        self._ended = 0
        self._counts = Counts()
        self._best = search.best

    def propose(self) -> Venture | None:
        descend = self._search.descend(np.full(self._search.size, 0.5), step=0.1)
        return descend and self._aim(Venture(descend, np.empty(0)), next(self._turns))

    def absorb(self, task: Venture, result: Descended) -> None:
        search, counts = self._search, self._counts
        self._ended += 1
        counts.trials = self._ended // self._A_TRIAL
        if search.improves_on(self._best) and not self._is_only_noise():
            self._best, counts.last_improved = search.best, counts.trials
        if self._may_stop():
            search.apply_rule(counts)

    def _is_only_noise(self) -> bool:
        entry, earlier, best = self._search.catalogue.best, self._best, self._search.best
        if entry is None or earlier is None or best is None or earlier.violation:
            return False
        return earlier.value - best.value <= entry.basin.slack

    def _may_stop(self) -> bool:
        return True

    @abstractmethod
    def _aim(self, venture: Venture, turn: int) -> Venture:
        """Return the venture with its candidates."""

    def _draw(self, count: int, by_magnitude: bool) -> Floats:
        """Return sampled points. Ranges of one sign may be covered evenly in the logarithm."""
        space, points = self._search.problem.space, self._search.sample(count)
        if not by_magnitude:
            return points
        x = space.to_user(points)
        for place, column in zip(space.free, points.T, strict=True):
            variable = space.variables[place]
            if not variable.log and (variable.lower >= 0 or variable.upper <= 0):
                near, far = sorted((variable.lower, variable.upper), key=abs)
                x[:, place] = far * max(near / far, 1e-6 if near else 1e-3) ** (1 - column)
        return space.snap(space.to_scaled(x))


class Redraw(_Ventures):
    """Starts afresh, or from a good fit with some of its parameters changed.

    A poor fit often has most terms right and one lost, such as a peak beyond the data. That term's
    parameters tend to be undetermined or on a bound, so those are the likeliest to be drawn again.
    Or two like terms have each other's places, which an exchange of two parameters mends.
    """

    _PARENTS = 8

    def _aim(self, venture: Venture, turn: int) -> Venture:
        search, rng = self._search, self._search.rng
        count = int(rng.choice([1, 2 * search.size, 8 * search.size]))
        points = self._draw(count, by_magnitude=rng.random() < 0.6)
        if search.catalogue.best is not None and turn % 3 and search.size > 1:
            entries = search.catalogue.entries
            ranked = heapq.nsmallest(self._PARENTS, entries, key=lambda entry: entry.spot.value)
            parent = ranked[min(rng.geometric(0.5), len(ranked)) - 1]
            exchanged = self._exchanged(parent) if rng.random() < 0.3 else None
            points = self._redrawn(parent, points) if exchanged is None else exchanged
        return venture._replace(candidates=points)

    def _suspects(self, parent: Entry) -> Mask:
        space, point = self._search.problem.space, parent.spot.point
        suspects = (point <= space.lower) | (point >= space.upper)
        if parent.basin.notes:
            suspects[~space.integer] |= parent.basin.notes["loose"]
        return suspects

    def _redrawn(self, parent: Entry, points: Floats) -> Floats:
        rng, size = self._search.rng, self._search.size
        redrawn = rng.random(size) < np.where(self._suspects(parent), 0.7, 0.25)
        redrawn[rng.integers(size)] |= not redrawn.any()
        return np.where(redrawn, points, parent.spot.point)

    def _exchanged(self, parent: Entry) -> Floats | None:
        """Return the parent with two parameters exchanged, if any fit in each other's ranges."""
        space, rng = self._search.problem.space, self._search.rng
        x = space.to_user(parent.spot.point)
        lower, upper = space.to_user(np.array([space.lower, space.upper]))
        fits = (lower[:, np.newaxis] < x) & (x < upper[:, np.newaxis])
        pairs = np.argwhere(np.triu(fits & fits.T, 1))
        if not len(pairs):
            return None
        pair = pairs[rng.integers(len(pairs))]
        x[pair] = x[pair[::-1]]
        return space.snap(space.to_scaled(x[np.newaxis]))


class Tunnelling(_Ventures):
    """Order-value optimization (Andreani, Martinez, Salvatierra and Yano, 2006).

    With most residuals set aside there are very many minima. Poor starts are discarded, and each
    new best minimum is left along a Lissajous curve in search of a lower point.
    """

    _A_TRIAL = 4
    _CURVE_POINTS = 64
    _MOST_IN_VAIN = 3000

    def _may_stop(self) -> bool:
        """While the best fit could be luck, go on until a clean set of rows is due to turn up."""
        best, keep = self._search.catalogue.best, getattr(self._search.problem, "keep", 0)
        notes = best and best.basin.notes
        if not notes or not -2 < notes["log10_chance"] < math.inf:
            return True
        size = len(notes["root"])
        odds = log_choices(notes["rows"], size) - log_choices(keep, size)
        return math.log10(self._ended) >= min(odds, math.log10(self._MOST_IN_VAIN))

    def _aim(self, venture: Venture, turn: int) -> Venture:
        search = self._search
        best = search.catalogue.best
        if best is not None and turn % 8 == 7:
            curve = self._curve(best.spot)
            return venture._replace(candidates=curve, ceiling=best.spot.value * (1 - 1e-9))
        if best is not None and turn % 8 == 3:
            ceiling = best.spot.value * (1 - 1e-9)
            return Venture(venture.descend, best.spot.point[np.newaxis], ceiling, consensus=True)
        points = self._draw(int(search.rng.choice([1, 8])), by_magnitude=turn % 4 == 2)
        return venture._replace(candidates=points, consensus=True)

    def _curve(self, through: Spot) -> Floats:
        rng = self._search.rng
        # Lower points are likeliest near by, but the curve must also be followed far.
        times = np.tan(np.pi * (rng.random(self._CURVE_POINTS) - 0.5)) * 10 ** rng.uniform(-3, 0)
        turns = rng.choice([-1.0, 1.0], len(through.point))
        return self._search.problem.space.snap(lissajous(through.point, times, turns))


def lissajous(point: Floats, times: Floats, turns: Floats) -> Floats:
    """Return points of a curve in the unit box that passes through ``point`` at time 0.

    The frequencies are square roots of primes, which no whole numbers relate, so the curve comes
    as close as one likes to every point. ``turns`` holds a sign for each axis.
    """
    primes = (n for n in itertools.count(2) if all(n % d for d in range(2, math.isqrt(n) + 1)))
    frequencies = np.sqrt(list(itertools.islice(primes, len(point)))) * turns
    return (1 + np.cos(np.outer(times, frequencies) + np.arccos(2 * point - 1))) / 2
