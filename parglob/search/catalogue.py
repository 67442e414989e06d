"""The distinct minima found so far, with the number of searches that ended in each."""

import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from parglob.arrays import Floats
from parglob.local.contract import Basin
from parglob.local.tally import Spot
from parglob.search.neighbours import GrowingIndex

#: Two searches of one minimum end this close in value, relative to it or to 1.
_EQUAL_VALUES = 1e-8


@dataclass(slots=True, eq=False)
class Entry:
    """One minimum, at the lowest spot found in it."""

    spot: Spot
    basin: Basin
    hits: int


class Catalogue:
    """Minima within ``tolerance`` in every scaled coordinate are one, as is a whole flat valley.

    So are minima with equal values and features, such as rotated copies of one structure.
    ``describe`` returns the features at a point, for minima that come without.
    """

    def __init__(
        self,
        size: int,
        tolerance: float,
        describe: Callable[[Floats], Floats | None] = lambda point: None,
    ) -> None:
        #: In the order found.
        self.entries: list[Entry] = []
        self.best: Entry | None = None
        #: The entry that the last call of :meth:`add` counted, if any.
        self.last_hit: Entry | None = None
        self._tolerance = tolerance
        self._index = GrowingIndex(size)
        #: The entry that each point of the index stands for.
        self._indexed: list[Entry] = []
        self._describe = describe
        self._flats, self._described, self._isolated = _ByValue(), _ByValue(), _ByValue()

    def __len__(self) -> int:
        return len(self.entries)

    def add(self, spot: Spot, basin: Basin, hits: int = 1) -> None:
        """Count a confirmed minimum, unless it is a plateau above the best."""
        basin = self._with_features(spot, basin)
        entry = self.last_hit = self.match(spot, basin)
        if entry is None:
            if basin.plateau and self.best and self.best.spot.value < spot.value:
                return
            entry = self.last_hit = Entry(spot, basin, 0)
            self.entries.append(entry)
            self._index.add(spot.point)
            self._indexed.append(entry)
            if basin.features is not None:
                self._described.add(entry)
            if basin.flat:
                self._open_valley(entry)
            elif basin.features is None:
                self._isolated.add(entry)
        entry.hits += hits
        if basin.notes and (spot.value < entry.spot.value or not entry.basin.notes):
            entry.basin = entry.basin._replace(notes=basin.notes)
        if spot.value < entry.spot.value:
            entry.spot = spot
        if self.best is None or spot.value < self.best.spot.value:
            self.best = entry

    def match(self, spot: Spot, basin: Basin) -> Entry | None:
        """Return the entry of which this is another sighting, if any."""
        for distance, index in self._index.nearest(spot.point, 1):
            entry = self._indexed[index]
            if distance <= max(self._tolerance, basin.radius, entry.basin.radius):
                return entry
        basin = self._with_features(spot, basin)
        if basin.features is not None:
            reach = basin.slack + _EQUAL_VALUES * max(abs(spot.value), 1.0)
            for entry in self._described.near(spot.value, reach):
                if self._is_copy(entry, spot, basin, reach):
                    return entry
        level = self._flats.near(spot.value, basin.slack)
        return next((flat for flat in level if _shares_valley(flat, spot, basin)), None)

    def nearest(self, point: Floats, count: int) -> list[Entry]:
        return [self._indexed[index] for _, index in self._index.nearest(point, count)]

    def ranked(self, lowest_value: float) -> list[Entry]:
        """Return the entries, best first, without plateaus that lie above ``lowest_value``."""
        kept = [
            entry
            for entry in self.entries
            if not entry.basin.plateau or entry.spot.value <= lowest_value + entry.basin.slack
        ]
        return sorted(kept, key=lambda entry: entry.spot.value)

    def _with_features(self, spot: Spot, basin: Basin) -> Basin:
        if basin.features is None and (features := self._describe(spot.point)) is not None:
            return basin._replace(features=features)
        return basin

    def _is_copy(self, entry: Entry, spot: Spot, basin: Basin, reach: float) -> bool:
        ours, theirs = basin.features, entry.basin.features
        assert ours is not None
        assert theirs is not None
        if abs(spot.value - entry.spot.value) > reach + entry.basin.slack:
            return False
        if ours.shape != theirs.shape:
            return False
        size = max(np.abs(ours).max(), np.abs(theirs).max())
        return bool(np.abs(ours - theirs).max() <= 10 * self._tolerance * size)

    def _open_valley(self, flat: Entry) -> None:
        """List a new valley, and fold into it the points of it that had looked isolated."""
        self._flats.add(flat)
        for entry in list(self._isolated.near(flat.spot.value, flat.basin.slack)):
            if _shares_valley(flat, entry.spot, entry.basin):
                flat.hits += entry.hits
                flat.spot = min(flat.spot, entry.spot, key=lambda spot: spot.value)
                self._isolated.remove(entry)
                self._indexed = [flat if each is entry else each for each in self._indexed]
                self.entries = [each for each in self.entries if each is not entry]
                self.best = flat if self.best is entry else self.best


class _ByValue:
    """Entries in the order of the values with which they were first found."""

    def __init__(self) -> None:
        self._values: list[float] = []
        self._entries: list[Entry] = []
        self._widest_slack = 0.0

    def add(self, entry: Entry) -> None:
        place = bisect.bisect(self._values, entry.spot.value)
        self._values.insert(place, entry.spot.value)
        self._entries.insert(place, entry)
        self._widest_slack = max(self._widest_slack, entry.basin.slack)

    def remove(self, entry: Entry) -> None:
        place = self._entries.index(entry)
        del self._values[place], self._entries[place]

    def near(self, value: float, slack: float) -> Iterator[Entry]:
        """Yield at least those within ``slack``, or their own slack, of ``value``."""
        reach = 2 * (slack + self._widest_slack)
        first = bisect.bisect_left(self._values, value - reach)
        return iter(self._entries[first : bisect.bisect_right(self._values, value + reach)])


def _shares_valley(flat: Entry, spot: Spot, basin: Basin) -> bool:
    """Tell whether a minimum is taken to lie in a known flat valley.

    Following a curved valley would cost evaluations, so equal values are taken as proof, unless
    both valleys are straight and run side by side.
    """
    if abs(spot.value - flat.spot.value) > max(flat.basin.slack, basin.slack):
        return False
    ours, theirs = basin.tangents, flat.basin.tangents
    if not basin.flat:
        # Without tangents, flatness was tested in one random direction, which can miss it.
        return theirs is None
    if ours is None or theirs is None or ours.shape != theirs.shape:
        return True
    parallel = np.abs(ours - (ours @ theirs.T) @ theirs).max() < 1e-3
    chord = spot.point - flat.spot.point
    return not (parallel and np.linalg.norm(chord - (theirs @ chord) @ theirs) > 1e-2)
