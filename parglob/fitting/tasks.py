"""Local searches that first look around for a good start, all in one task."""

import math
from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats
from parglob.fitting.consensus import seek_consensus
from parglob.fitting.jacobian import Lineariser
from parglob.local.probe import Asking, Probe, Spent
from parglob.local.tally import Spot
from parglob.search.tasks import Descend, Descended, SearchWork
from parglob_scheduler import record


@record("venture")
class Venture(NamedTuple):
    """A search from the best of some candidates, if that is below ``ceiling``."""

    descend: Descend
    candidates: Floats
    ceiling: float = math.inf
    #: Whether to move on from that candidate to where ``keep`` residuals agree best.
    consensus: bool = False

    @property
    def allowance(self) -> int:
        return self.descend.allowance

    @property
    def step(self) -> float:
        return self.descend.step

    def run(self, work: SearchWork, probe: Probe) -> Asking[Descended]:
        try:
            start = (yield from probe.values(self.candidates)).best()
            if self.consensus and not start.failed and len(probe.axes):
                rng = np.random.default_rng(self.descend.seed)
                start = (yield from seek_consensus(Lineariser(probe), start.point, rng)).spot
        except Spent:
            end = probe.tally.best or Spot(self.candidates[0], math.inf, math.inf)
            return Descended(end, None, True, probe.tally)
        if start.value >= self.ceiling:
            return Descended(start, None, False, probe.tally)
        return (yield from self.descend._replace(start=start.point).run(work, probe))
