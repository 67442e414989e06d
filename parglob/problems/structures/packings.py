"""Packings of balls in a box or a ball.

Equal balls are placed in a unit container, and the function is the largest radius that those
centres allow. For balls of given radii it is the size of the smallest container about the origin,
once the centres have been scaled until the closest two touch. Either way every point of the box
stands for a packing without overlaps.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist, pdist

from parglob.arrays import Floats
from parglob.local.contract import Basin
from parglob.problems import descriptors
from parglob.problems.structures import overlap
from parglob.problems.structures.landscape import (
    Attempt,
    Landscape,
    Relaxed,
    named_axes,
    points_in_ball,
)
from parglob.search.methods.hops import Pace

#: Given away, so that a packing passes any check in floating point.
_MARGIN = 2.0**-50
_ROOM = {"square": 1.05, "circle": 1.2, "cube": 1.08, "sphere": 1.24}


class Packing(Landscape):
    """Private methods work about the origin, in units of the mean radius."""

    def __init__(self, count: int, container: str, radii: Floats | None) -> None:
        self._count, self._container, self._given = count, container, radii
        self._axes = 2 if container in ("square", "circle") else 3
        self._is_round = container in ("circle", "sphere")
        self._unit = 1.0 if radii is None else float(radii.mean())
        self._radii = np.ones(count) if radii is None else radii / self._unit
        self._contacts = np.add.outer(self._radii, self._radii)[np.triu_indices(count, 1)]
        self._is_mixed = bool(np.ptp(self._radii))
        #: The size of a container with the balls' own volume, or that of their boxes.
        self._dense = float((self._radii**self._axes).sum() ** (1 / self._axes))
        #: A size a little above that of a good packing.
        self._loose = _ROOM[container] * self._dense + 0.4
        self.maximize = radii is None
        if radii is None:
            self.bounds = named_axes(count, self._axes, -1.0 if self._is_round else 0.0, 1.0)
            self.resolution = 1e-10 / self._dense
        else:
            reach = 3 * (self._dense * self._unit)
            self.bounds = named_axes(count, self._axes, -reach, reach)
            self.resolution = 1e-10 * self._dense * self._unit
        # Loose balls rattle, so a packing is a valley of equal values.
        self.basin = Basin(slack=10 * self.resolution, flat=True)
        self.pace = Pace(
            patience=10 + (10 if self._is_mixed else 1) * count if count > 1 else 0,
            stretch=max(800 // count, 1),
            funnels=min(4 * count, 120),
            concentration=2,
        )

    def __fingerprint__(self) -> Any:
        return self._count, self._container, self._given

    def value(self, x: Floats) -> float:
        centres = np.reshape(x, (self._count, self._axes))
        if self._given is not None:
            size = self._size(self._touching(centres / self._unit)) * self._unit
            return size * (1 + 4 * _MARGIN) * (1 if self._is_round else 2)
        if self._is_round:
            wall = 1 - np.linalg.norm(centres, axis=1).max()
        else:
            wall = min(centres.min(), 1 - centres.max())
        return float(min(wall, pdist(centres).min(initial=np.inf) / 2) - _MARGIN / 2)

    def features(self, x: Floats) -> Floats:
        return descriptors.bond_order(np.reshape(x, (self._count, self._axes)))

    def details(self, x: Floats) -> dict[str, Any]:
        centres, value = x.reshape(self._count, self._axes), self.value(x)
        if self._given is None:
            radii, size = np.full(self._count, value), 1.0
            middle = 0.0 if self._is_round else 0.5
        else:
            centres = self._touching(centres / self._unit) * self._unit
            radii, size, middle = self._given, value, 0.0
        ball = math.pi if self._axes == 2 else 4 * math.pi / 3
        filled = float(((radii / size) ** self._axes).sum()) * (1 if self._is_round else ball)
        container = {
            "shape": self._container,
            "centre": [middle] * self._axes,
            "radius" if self._is_round else "side": size,
        }
        equal = {"radius": value} if self._given is None else {}
        return {
            "positions": centres,
            "radii": radii,
            "container": container,
            "density": filled,
        } | equal

    def start(self, rng: Generator) -> Floats:
        return self._outward(self._scatter(self._count, self._dense, rng))

    def move(self, x: Floats, rng: Generator) -> Floats:
        centres = self._inward(x)
        if rng.random() < 0.15:  # A tremor, which relax answers with hard balls.
            return self._outward(centres + rng.normal(0, rng.uniform(0.01, 0.15), centres.shape))
        if self._is_mixed and rng.random() < 0.7:
            self._swap(centres, rng)
        elif rng.random() < 0.4:
            self._fill_hole(centres, rng)
        else:
            reach = rng.uniform(0.2, 1.2)
            centres += reach * rng.uniform(-1, 1, centres.shape)
        return self._outward(centres + rng.normal(0, 0.01, centres.shape))

    def relax(self, x: Floats, attempt: Attempt) -> Relaxed:
        if self._count == 1:
            return Relaxed(self._outward(np.zeros((1, self._axes))), 0, True)
        centres = self._inward(x)
        # Balls at one point, or in one line, would push each other in no useful direction.
        centres += 1e-7 * np.sin(np.arange(centres.size) ** 2).reshape(centres.shape)
        variables = np.append(centres, self._size(centres))
        to_beat = self._size_at(attempt.to_beat)
        softness = self._softness(centres, to_beat, attempt.rng)
        bound, count, jammed = overlap.jam(
            variables, self._radii, self._is_round, softness, attempt.allowance, to_beat
        )
        if bound >= to_beat:
            return Relaxed(None, count, False)
        centres = self._touching(variables[:-1].reshape(centres.shape))
        return Relaxed(self._outward(centres), count, jammed)

    def _softness(self, centres: Floats, to_beat: float, rng: Generator | None) -> float:
        """Soft balls find the good arrangements, but only hard ones tell their variants apart."""
        if rng is None:
            return 1e-3
        is_near = self._size(self._touching(centres)) < 1.3 * to_beat < math.inf
        is_hard = is_near or rng.random() < 0.2
        return 10 ** (rng.uniform(-5, -3) if is_hard else rng.uniform(-2.3, -0.6))

    def _size(self, centres: Floats) -> float:
        """Return the radius, or half the side, of the container that holds these balls."""
        reach = np.linalg.norm(centres, 2 if self._is_round else np.inf, axis=1)
        return float((reach + self._radii).max())

    def _size_at(self, value: float) -> float:
        half = 1.0 if self._is_round else 0.5
        if self._given is not None:
            return half * value / self._unit
        return half / value if value > 0 else math.inf

    def _touching(self, centres: Floats) -> Floats:
        """Return the centres scaled until the closest balls touch."""
        closest = (pdist(centres) / self._contacts).min(initial=np.inf)
        if closest < 1e-12:  # No scale parts balls at one point, so they stand for a row.
            return self._touching(np.outer(np.arange(self._count), np.eye(self._axes)[0]))
        return centres * ((1 + 4 * _MARGIN * self._count) / closest)

    def _inward(self, x: Floats) -> Floats:
        centres = np.reshape(x, (self._count, self._axes)) / self._unit
        if self._given is not None:
            return centres
        radius = self.value(x)
        centres = centres - (0.0 if self._is_round else 0.5)
        # A point with balls that nearly coincide is read as a dense packing that overlaps.
        return centres * min(1 / max(radius, 1e-12), self._loose / (1 if self._is_round else 0.5))

    def _outward(self, centres: Floats) -> Floats:
        if self._given is not None:
            return centres.ravel() * self._unit
        scaled = centres.ravel() / self._size(centres)
        return scaled if self._is_round else 0.5 + scaled / 2

    def _scatter(self, count: int, size: float, rng: Generator) -> Floats:
        if self._is_round:
            return size * points_in_ball(count, self._axes, rng)
        return rng.uniform(-size, size, (count, self._axes))

    def _swap(self, centres: Floats, rng: Generator) -> None:
        """Exchange two balls of like, but not equal, size."""
        first = rng.integers(self._count)
        others = np.flatnonzero(self._radii != self._radii[first])
        unlike = np.abs(np.log(self._radii[others] / self._radii[first]))
        second = others[np.argmin(unlike * rng.exponential(size=len(others)))]
        centres[[first, second]] = centres[[second, first]]

    def _fill_hole(self, centres: Floats, rng: Generator) -> None:
        """Put a ball into one of the largest holes."""
        ball = min(rng.integers(self._count, size=2), key=self._radii.__getitem__)
        inset = 0.7 * self._radii[ball]
        trials = self._scatter(
            int(rng.integers(2, 20)) * self._count, self._size(centres) - inset, rng
        )
        centres[ball] = trials[(cdist(trials, centres) - self._radii).min(axis=1).argmax()]
