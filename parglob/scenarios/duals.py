"""The Lagrangian dual of one node, and three ways to climb it.

Each scenario gets its own copy of the first stage and pays ``prices[s] @ x`` for it. If the
weighted sum of the prices is zero, the payments cancel wherever the copies agree. So the weighted
sum of the scenarios' minima, all at one set of prices, is a lower bound (Caroe and Schultz, 1999).
It is concave in the prices, and the copies' deviations from their mean are a supergradient.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from parglob.arrays import Floats, Mask
from parglob.scenarios.bundle import best_mixture
from parglob.scenarios.requests import Outcome, Strand

#: Solves some scenarios at the given prices, within the node.
Probe: TypeAlias = Callable[[Sequence[int], Floats], Strand[list[Outcome]]]


@dataclass(frozen=True, eq=False)
class Round:
    """Every scenario, solved at one set of prices. Arrays have a row for each scenario."""

    prices: Floats
    outcomes: list[Outcome]
    points: Floats
    #: The scenarios' bounds and values with their payments, and the weighted sum of the bounds.
    bounds: Floats
    values: Floats
    bound: float


class Position(NamedTuple):
    """What an update may look at."""

    weights: Floats
    #: The usual size of a difference in each variable, by which steps are scaled.
    units: Floats
    #: The latest rounds, oldest first, inherited ones included; and the best in this node.
    rounds: list[Round]
    best: Round
    #: Tells which of some points the node still holds.
    holds: Callable[[Floats], Mask]
    #: An estimate of the dual's maximum from above.
    target: float
    probe: Probe
    workers: int
    random: np.random.Generator

    def ascent(self, points: Floats) -> tuple[Floats, float]:
        """Return the steepest change of prices, and the rate at which it raises the bound."""
        deviations = (points - self.weights @ points) / self.units
        return deviations / self.units, max(float(self.weights @ (deviations**2).sum(1)), 1e-18)


class Update(ABC):
    """Chooses a node's next prices. A child node starts from a copy of its parent's."""

    #: Where the update believes that the copies will come to agree.
    consensus: Floats | None = None

    @abstractmethod
    def step(self, at: Position) -> Strand[Floats]: ...


class Subgradient(Update):
    """All scenarios at once, with Polyak's step, shortened whenever the bound fails to rise."""

    _share = 1.0

    def step(self, at: Position) -> Strand[Floats]:
        yield from ()
        latest = at.rounds[-1]
        direction, length = self._polyak(at)
        return latest.prices + length * direction

    def _polyak(self, at: Position) -> tuple[Floats, float]:
        latest = at.rounds[-1]
        self._share = min(1.2 * self._share, 1.0) if latest is at.best else 0.6 * self._share
        direction, rate = at.ascent(latest.points)
        return direction, self._share * (at.target - latest.bound) / rate


class Incremental(Subgradient):
    """Bruni's randomised incremental subgradient, a few scenarios at a time.

    Scenarios are drawn by their probabilities, and each answer moves the prices at once. The pass
    solves them at different prices, so it gives no bound: the round that follows does.
    """

    def step(self, at: Position) -> Strand[Floats]:
        weights, latest = at.weights, at.rounds[-1]
        direction, length = self._polyak(at)
        # Half of the step follows the round just made, and half the answers as they come.
        prices, points = latest.prices + length / 2 * direction, latest.points.copy()
        drawn = at.random.choice(len(weights), len(weights), p=weights)
        for batch in np.array_split(drawn, math.ceil(len(drawn) / at.workers)):
            scenarios, times = np.unique(batch, return_counts=True)
            outcomes = yield from at.probe(scenarios.tolist(), prices)
            for scenario, outcome in zip(scenarios, outcomes, strict=True):
                if outcome.x is not None and math.isfinite(outcome.value):
                    points[scenario] = outcome.x
            # A rare scenario is drawn rarely, and makes up for it, within reason, when it is.
            shares = np.minimum(times / (len(weights) * weights[scenarios]), 4.0)
            prices = prices.copy()
            prices[scenarios] += length / 2 * shares[:, None] * at.ascent(points)[0][scenarios]
            prices -= weights @ prices
        return prices


class Bundle(Update):
    """A proximal bundle method with a cutting-plane model of each scenario."""

    _stride: float | None = None
    #: The bound from which the last step set out, and the rise that the model promised.
    _promise: tuple[Round, float] | None = None

    def step(self, at: Position) -> Strand[Floats]:
        yield from ()
        centre, rounds = at.best, at.rounds if at.best in at.rounds else [at.best, *at.rounds]
        stride = self._next_stride(at)
        points = np.stack([each.points for each in rounds], axis=1)
        prices = np.stack([each.prices for each in rounds], axis=1)
        values = np.stack([each.values for each in rounds], axis=1)
        values += ((centre.prices[:, None] - prices) * points).sum(axis=2)
        # A solution that the node no longer holds gives way to a copy of the latest.
        held = at.holds(points)
        values = np.where(held, values, values[:, -1:])
        points = np.where(held[..., None], points, points[:, -1:])

        mixed = best_mixture(at.weights, points / at.units, values, stride) * at.units
        change = stride * at.ascent(mixed)[0]
        modelled = (values + (change[:, None] * points).sum(axis=2)).min(axis=1)
        self._promise = centre, float(at.weights @ modelled) - centre.bound
        self._stride, self.consensus = stride, at.weights @ mixed
        return centre.prices + change

    def _next_stride(self, at: Position) -> float:
        if self._stride is None or self._promise is None:
            return (at.target - at.best.bound) / at.ascent(at.rounds[-1].points)[1]
        start, promised = self._promise
        latest = at.rounds[-1]
        rise = latest.bound - start.bound
        if rise >= 0.5 * promised and rise > 0:
            return 2 * self._stride
        return self._stride if rise >= 0 else 0.6 * self._stride


UPDATES: dict[str, type[Update]] = {
    "bundle": Bundle,
    "subgradient": Subgradient,
    "incremental": Incremental,
}
