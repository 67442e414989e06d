"""Multi-level single linkage in a feature space (Tigli, 2020, chapter 2).

Each random start is concentrated by a local search and a few hops. Its funnel is descended to the
bottom only if no point that is at least as good, concentrated or final, lies within a critical
distance in the space of ``features(x)``. That distance shrinks as the sample grows, so a point that
was passed over may get its turn later.

The features are scaled to the range that they have shown, which stands for the thesis's unit
volume. The next batch is concentrated while the funnels of this one are descended.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from parglob import checks
from parglob.arrays import Floats
from parglob.errors import InputError
from parglob.search.linkage import critical_distance, distances_to_better
from parglob.search.methods.walkers import Walker, WalkOptions, Walks
from parglob.search.state import SearchState

#: A batch is at least this share of the sample, so that all the clustering costs N log N.
_GROWTH = 0.1


class FeatureMlsl:
    """Options: ``samples`` a batch, hops of ``concentration``, and ``sigma`` for the distance.

    ``patience``, ``step``, ``move`` and ``starts`` are those of basin hopping.
    """

    def __init__(
        self,
        samples: int = 10,
        concentration: int | None = None,
        sigma: float = 1.0,
        patience: int | None = None,
        step: float | None = None,
        move: Callable[..., Any] | None = None,
        starts: int | None = None,
    ) -> None:
        self._batch = checks.whole(samples, "options", "samples")
        self._concentration = concentration
        if concentration is not None:
            self._concentration = checks.whole(
                concentration, "options", "concentration", at_least=0
            )
        self._sigma = checks.positive(sigma, "options", "sigma")
        self._options = WalkOptions.checked(patience, step, move)
        self._most = math.inf if starts is None else checks.whole(starts, "options", "starts")

    def begin(self, search: SearchState) -> None:
        if search.problem.features is None:
            raise InputError(
                "feature_mlsl needs features: a function that returns a few numbers for a point.",
                "method",
            )
        self._search = search
        self._walks = walks = Walks(search, self._options)
        hops = walks.pace.concentration if self._concentration is None else self._concentration
        self._first_searches = 1 + hops
        self._started = self._concentrated = self._clustered = self._counted = 0
        self._concentrating: list[Walker] = []
        self._chosen: deque[Walker] = deque()
        self._descending: list[Walker] = []
        self._features: list[Floats] = []
        self._ranks: list[tuple[float, float]] = []
        #: The walkers that have not had their turn, by their place in the two lists above.
        self._waiting: dict[int, Walker] = {}

    def propose(self) -> Any | None:
        walks = self._walks
        for walker in self._descending:
            if (task := walks.advance(walker)) is not None:
                return task
        for walker in self._concentrating:
            if (task := walks.advance(walker, self._first_searches)) is not None:
                return task
        if not self._search.budget.search_allowance():
            return None
        if self._chosen:
            self._descending.append(self._chosen.popleft())
            return walks.advance(self._descending[-1])
        if self._started >= self._most:
            return None
        self._started += 1
        walker = walks.new_walker()
        if walker.spot is not None:  # The best point from x0 needs no concentration.
            self._take_concentrated(walker)
            return self.propose()
        self._concentrating.append(walker)
        return walks.advance(walker, self._first_searches)

    def absorb(self, task: Any, result: Any) -> None:
        walker = self._walks.absorb(task, result)
        at_bottom = self._walks.is_at_bottom(walker)
        if walker in self._concentrating:
            if at_bottom or (walker.searches >= self._first_searches and not walker.under_way):
                self._concentrating.remove(walker)
                self._take_concentrated(walker)
        elif at_bottom:
            self._descending.remove(walker)
            self._note(walker)
        # A start is a trial once it has been passed over, or taken to the bottom.
        while self._counted < self._clustered - len(self._chosen) - len(self._descending):
            self._counted += 1
            self._walks.count_trial()

    def _take_concentrated(self, walker: Walker) -> None:
        self._concentrated += 1
        if self._note(walker) and not self._walks.is_at_bottom(walker):
            self._waiting[len(self._ranks) - 1] = walker
        new = self._concentrated - self._clustered
        if new >= max(self._batch, _GROWTH * self._clustered) or self._concentrated == self._most:
            self._clustered = self._concentrated
            self._choose()

    def _note(self, walker: Walker) -> bool:
        """Add the walker's place to the sample, and tell whether it has one."""
        if walker.spot is None:
            return False
        features = self._search.problem.describe(walker.spot.point)
        assert features is not None
        if self._features and features.shape != self._features[0].shape:
            raise InputError(
                f"features returned {len(features)} numbers for one point and "
                f"{len(self._features[0])} for another. Return equally many for all.",
                "features",
            )
        self._features.append(features)
        self._ranks.append(walker.spot.rank)
        return True

    def _choose(self) -> None:
        if not self._waiting:
            return
        order = np.lexsort(np.array(self._ranks).T[::-1])
        features = np.array(self._features)[order]
        spread = np.ptp(features, axis=0)
        varied = spread > 1e-9 * np.abs(features).max(initial=0.0)
        points = features[:, varied] / spread[varied] if varied.any() else np.zeros((len(order), 1))
        radius = critical_distance(self._concentrated, points.shape[1], self._sigma)
        asked = np.flatnonzero(np.isin(order, list(self._waiting)))
        alone = asked[np.isinf(distances_to_better(points, asked, radius))]
        self._chosen.extend(self._waiting.pop(index) for index in order[alone].tolist())
