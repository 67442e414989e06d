"""Multi-level single linkage (Rinnooy Kan and Timmer, 1987; on Sobol' points, Kucherenko, 2006).

Each round enlarges the sample, keeps its best share, and starts a search from every kept point
that has no better point or known minimum within a critical distance. That distance shrinks as the
sample grows.
"""

import numpy as np

from parglob import checks
from parglob.arrays import Indices
from parglob.search.linkage import critical_distance
from parglob.search.rounds import Rounds, Script
from parglob.search.stopping import Evidence

_LARGE = 20_000


class Mlsl(Rounds):
    """Options: ``samples`` in the first round, the ``keep`` share, and ``sigma`` for the radius."""

    evidence = Evidence.CLUSTERED

    def __init__(
        self,
        samples: int | None = None,
        keep: float = 1.0,
        sigma: float = 2.0,
        early_stop: bool = False,
    ) -> None:
        super().__init__(samples, early_stop)
        self.keep = checks.positive(keep, "options", "keep", at_most=1)
        self.sigma = checks.positive(sigma, "options", "sigma")

    @property
    def radius(self) -> float:
        return critical_distance(len(self.sample), self.search.size, self.sigma)

    def round_size(self) -> int:
        # However small a round is, it costs a pass over the sample, which is felt in a large one.
        least = self.drawn // 10 if self.drawn > _LARGE else 0
        return max(super().round_size(), min(least, int(0.98 * self.search.budget.free)))

    def count_trials(self) -> int:
        return min(int(np.ceil(self.keep * self.drawn)), int(np.isfinite(self.sample.values).sum()))

    def starts(self, fresh: Indices) -> Indices:
        """Return the points to search from, best first. The other linkages differ in this."""
        return self.sample.unlinked(self.sample.best_share(self.keep), self.radius)

    def explore(self, fresh: Indices) -> Script[None]:
        for index in self.starts(fresh).tolist():
            if not self._is_explained(index):
                self.sample.link(index, 0.0)
                yield from self.descend(self.sample.points[index], min(self.radius / 3, 0.1))

    def _is_explained(self, index: int) -> bool:
        """Tell whether a better minimum is close. It may have been found since the round opened."""
        spot = self.sample.spot(index)
        for entry in self.search.catalogue.nearest(spot.point, 3):
            distance = float(np.linalg.norm(entry.spot.point - spot.point))
            if distance <= self.radius and entry.spot.rank <= spot.rank:
                self.sample.link(index, distance)
                return True
        return False
