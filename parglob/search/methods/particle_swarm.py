"""Particle swarm with Clerc's constriction (Voglis, 2010, equations 7.24 and 7.25)."""

import numpy as np

from parglob import checks
from parglob.arrays import Indices
from parglob.local.probe import Values
from parglob.search.methods.population import Evolving, keep_better, ranking
from parglob.search.methods.strands import Strand, evaluate

#: Two pulls of 2.05 give this constriction, with which the swarm neither explodes nor stalls.
_PULL, _CONSTRICTION = 2.05, 0.7298


class ParticleSwarm(Evolving):
    """A particle follows the best of so many ``neighbours`` on each side of it in a ring.

    ``members`` holds the best point that each has seen.
    """

    def __init__(self, population: int | None = None, neighbours: int = 2) -> None:
        super().__init__(population)
        self._reach = checks.whole(neighbours, "options", "neighbours")

    def usual_size(self) -> int:
        return 20 + 2 * min(self.search.size, 40)

    def found(self, size: int) -> Strand[Values]:
        members = yield from super().found(size)
        self._positions = members.points.copy()
        self._velocities = (self.search.rng.random(members.points.shape) - members.points) / 2
        return members

    def step(self, places: Indices) -> Strand[None]:
        members, here = self.members, self._positions[places]
        order = ranking(members)
        reach = min(self._reach, len(order) // 2)
        around = (places[:, np.newaxis] + np.arange(-reach, reach + 1)) % len(order)
        guides = order[np.argsort(order)[around].min(axis=1)]
        own, social = _PULL * self.search.rng.random((2, *here.shape))
        pull = own * (members.points[places] - here) + social * (members.points[guides] - here)
        velocities = _CONSTRICTION * (self._velocities[places] + pull)
        there = self._positions[places] = np.clip(here + velocities, 0, 1)
        # A particle rebounds from a wall at half its speed.
        self._velocities[places] = np.where(there == here + velocities, 1, -0.5) * velocities
        keep_better(members, places, (yield from evaluate(there)))
