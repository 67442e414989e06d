"""Global searches along every axis through one point, whose results are then combined.

Each axis is searched by Brent-STEP (Baudis and Posik, 2015): go to the bottom of a parabola where
one promises a new best value, and otherwise halve the interval in which a new best value would need
the least curvature. Where the function is nearly a sum of functions of single variables, the best
places on all axes together are its global minimum, for a cost that is linear in the dimension.
"""

import math

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.local.probe import Values
from parglob.local.tally import Spot
from parglob.problem.space import Space
from parglob.search.methods.strands import Strand, evaluate

#: A new best value must gain this share of the height of an axis's better points.
_GAIN = 3e-3
#: One step in so many halves an interval even if a parabola promises more.
_HALVING = 5
#: Moves add up if their joint effect is within this share of the sum of their effects.
_ADDITIVE = 1e-2
_NARROWEST = 1e-7


class Profiles:
    """``base`` is a feasible point."""

    def __init__(self, space: Space, base: Spot, rng: np.random.Generator) -> None:
        self.base = base
        #: Whether moves along different axes have been seen to add up.
        self.additive = False
        self._space, self._rng = space, rng
        self._lines = [_Line(place, base.value) for place in base.point.tolist()]
        self._combined = base.point

    @property
    def depth(self) -> int:
        """The most points on one axis."""
        return max(map(len, self._lines))

    def test(self) -> Strand[None]:
        """Find out whether moves add up, with one evaluation an axis and one more."""
        size = self._space.size
        places = self._space.snap(self._rng.random(size))
        found = yield from self._visit(np.arange(size), places, places[np.newaxis])
        if not found.violations.any():
            *singles, joint = (found.values - self.base.value).tolist()
            self.additive = abs(joint - sum(singles)) < _ADDITIVE * math.hypot(*singles)

    def extend(self, each: int) -> Strand[bool]:
        """Evaluate up to ``each`` more points on every axis, and tell whether any was news.

        News is a lowest place in another dip than before.
        """
        before = [line.dips_won for line in self._lines]
        wanted = [
            (axis, place) for axis, line in enumerate(self._lines) for place in line.next(each)
        ]
        if wanted:
            axes, places = map(np.array, zip(*wanted, strict=True))
            yield from self._visit(axes, places, np.empty((0, self._space.size)))
        return before != [line.dips_won for line in self._lines]

    def combine(self) -> Strand[None]:
        """Evaluate the best places together; and, unless moves add up, the best few of them."""
        places, values = np.array([line.lowest for line in self._lines]).T
        gainers = np.argsort(values)[: np.count_nonzero(values < self.base.value)]
        if len(gainers) < 2 or (places == self._combined).all():
            return
        self._combined = places
        counts = {len(gainers)} | (set() if self.additive else {2, max(len(gainers) // 2, 2)})
        points = np.tile(self.base.point, (len(counts), 1))
        for point, count in zip(points, sorted(counts), strict=True):
            point[gainers[:count]] = places[gainers[:count]]
        found = yield from evaluate(points)
        promised = float((self.base.value - values).sum())
        missed = abs(self.base.value - found.values[-1] - promised)
        self.additive = not found.violations[-1] and missed <= 10 * _ADDITIVE * promised

    def _visit(self, axes: Indices, places: Floats, others: Floats) -> Strand[Values]:
        rows = np.arange(len(axes))
        points = np.tile(self.base.point, (len(axes), 1))
        points[rows, axes] = places
        points = self._space.snap(points)
        asked, places = places.tolist(), points[rows, axes].tolist()
        found = yield from evaluate(np.vstack([points, others]))
        values = np.where(found.violations > 0, np.inf, found.values).tolist()
        for axis, wish, place, value in zip(axes.tolist(), asked, places, values, strict=False):
            self._lines[axis].add(wish, place, value)
        return found


class _Line:
    def __init__(self, place: float, value: float) -> None:
        self.lowest = place, value
        self._values = {place: value}
        #: Places that were asked for in vain, because they round to a known integer.
        self._asked: set[float] = set()
        self._calls = 0
        #: How often the lowest place has jumped over a higher one.
        self.dips_won = 0

    def __len__(self) -> int:
        return len(self._values)

    def add(self, wish: float, place: float, value: float) -> None:
        self._asked.add(wish)
        self._values[place] = value
        if value < self.lowest[1]:
            low, high = sorted((place, self.lowest[0]))
            self.dips_won += any(
                low < other < high and height > self.lowest[1]
                for other, height in self._values.items()
            )
            self.lowest = place, value

    @np.errstate(all="ignore")  # Penalty values such as 1e300 overflow, and so lose.
    def next(self, count: int) -> list[float]:
        """Return up to ``count`` places worth evaluating, the most promising first."""
        places, values = np.array(sorted(self._values.items())).T
        ends = [end for end in (0.0, 1.0) if end not in self._asked and end not in self._values]
        if len(ends) >= count or len(places) < 2:
            return ends[:count]
        heights = values - self.lowest[1]
        finite = np.isfinite(heights)
        heights = np.where(finite, heights, 2 * heights[finite].max())
        gain = _GAIN * float(np.sort(heights)[len(heights) // 4 + 1]) + 1e-300
        widths = np.diff(places)
        self._calls += 1
        bottoms = _bottoms(places, heights, widths, gain) if self._calls % _HALVING else []
        roots = np.sqrt(heights + gain)
        easiest = np.argsort((roots[1:] + roots[:-1]) / widths)
        middles = (places[:-1] + widths / 2)[easiest[widths[easiest] > _NARROWEST]].tolist()
        chosen: list[float] = []
        for place in (*ends, *bottoms, *middles):
            if place not in self._asked and place not in chosen:
                chosen.append(place)
                if len(chosen) == count:
                    break
        return chosen


def _bottoms(places: Floats, heights: Floats, widths: Floats, gain: float) -> list[float]:
    """Return the bottoms of the parabolas through neighbours that dip below ``-gain``."""
    slopes = np.diff(heights) / widths
    dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0))
    bends = (slopes[dips + 1] - slopes[dips]) / (widths[dips] + widths[dips + 1])
    tilts = slopes[dips] + bends * widths[dips]
    shifts = -tilts / (2 * bends)
    depths = heights[dips + 1] + tilts * shifts / 2
    order = np.argsort(depths)
    return (places[dips + 1] + shifts)[order[depths[order] < -gain]].tolist()
