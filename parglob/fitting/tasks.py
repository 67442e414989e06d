"""Local searches that first look around for a good start, all in one task."""

import math
from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats
from parglob.fitting.consensus import agreed_steps
from parglob.fitting.jacobian import Lineariser
from parglob.local.probe import Asking, Probe, Spent
from parglob.local.tally import Spot
from parglob.search.tasks import Descend, Descended, SearchWork
from parglob_scheduler import record

_CONSENSUS_ROUNDS = 3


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
                start = yield from self._seek_consensus(probe, start)
        except Spent:
            end = probe.tally.best or Spot(self.candidates[0], math.inf, math.inf)
            return Descended(end, None, True, probe.tally)
        if start.value >= self.ceiling:
            return Descended(start, None, False, probe.tally)
        return (yield from self.descend._replace(start=start.point).run(work, probe))

    def _seek_consensus(self, probe: Probe, start: Spot) -> Asking[Spot]:
        lineariser, rng = Lineariser(probe), np.random.default_rng(self.descend.seed)
        here = yield from lineariser.sample(start.point)
        for _ in range(_CONSENSUS_ROUNDS):
            linear = None if here.spot.failed else (yield from lineariser.linearise(here))
            steps = np.empty(0) if linear is None else agreed_steps(lineariser, linear, rng)
            if not len(steps):
                break
            samples = yield from lineariser.samples(lineariser.moved(here.spot.point, steps))
            best = min(samples, key=lambda each: each.spot.rank)
            if best.spot.rank >= here.spot.rank:
                break
            here = best
        return here.spot
