"""Atomic clusters: their energy, and the moves that take one down its funnel.

Most moves take atoms off and grow the cluster again on what is left. Taking a few off smooths the
surface. Keeping only a small piece from anywhere in it lets that piece's order, whichever it is,
become the order of the whole, which is how a search gets from one family of structures to another.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import pdist, squareform

from parglob.arrays import Floats
from parglob.problems import descriptors
from parglob.problems.structures import lattice, pair_energy
from parglob.problems.structures.landscape import (
    Attempt,
    Landscape,
    Relaxed,
    named_axes,
    points_in_ball,
    xyz_text,
)
from parglob.problems.structures.potentials import Potential
from parglob.search.methods.hops import Pace

#: A random start fills a ball of this radius times the cube root of the number of atoms.
_LIQUID = 0.5
#: Atoms further apart than this hardly hold each other.
_REACH = 1.8
#: One layer of growth multiplies the number of atoms by this.
_LAYER = 1.35


class Cluster(Landscape):
    """Private methods work in the kernels' units, with a row for each axis."""

    def __init__(self, atoms: int, potential: Potential, element: str) -> None:
        self._atoms, self._potential, self._element = atoms, potential, element
        half_width = (1.5 + atoms ** (1 / 3)) * potential.distance
        self.bounds = named_axes(atoms, 3, -half_width, half_width)
        self.resolution = 1e-7 * potential.depth
        self.pace = Pace(
            patience=min(5 + atoms // 2, max(25, atoms // 4)),
            stretch=max(min(400_000 // atoms**2, 100), 1),
            funnels=min(3 * atoms, 240, 30_000 // atoms),
            concentration=3,
        )

    def __fingerprint__(self) -> Any:
        potential = self._potential
        source = potential.exact.function if potential.exact else potential.table
        return self._atoms, potential.kind, source

    def value(self, x: Floats) -> float:
        if exact := self._potential.exact:
            return float(exact(pdist(np.reshape(x, (-1, 3)))).sum())
        return self._energy(x)[0]

    def gradient(self, x: Floats) -> Floats:
        return self._energy(x)[1]

    def features(self, x: Floats) -> Floats:
        return descriptors.bond_order(x, 1.25 * self._potential.distance, core=True)

    def details(self, x: Floats) -> dict[str, Any]:
        positions = x.reshape(-1, 3)
        xyz = xyz_text(positions, self._element, f"energy={self.value(x)!r}")
        return {"positions": positions, "bond_length": self._potential.distance, "xyz": xyz}

    def start(self, rng: Generator) -> Floats:
        return self._outward(points_in_ball(self._atoms, 3, rng).T * self._liquid_radius)

    def move(self, x: Floats, rng: Generator) -> Floats:
        moves = (self._smooth, self._regrow, self._shake, self._bury, self._twist)
        move = moves[np.searchsorted([0.27, 0.8, 0.87, 0.94], rng.random())]
        moved = move(self._inward(x), rng)
        # A lattice is symmetric enough to hold a descent on a saddle point.
        return self._outward(moved + rng.normal(0, 0.003, moved.shape))

    def relax(self, x: Floats, attempt: Attempt) -> Relaxed:
        potential, y = self._potential, self._inward(x)
        if attempt.rng is None and not _is_one_piece(y):  # A sample of the box is a thin gas.
            y *= min(self._liquid_radius * math.sqrt(0.2 / np.mean(y**2)), 1.0)
        to_beat = attempt.to_beat / potential.depth
        energy, count, at_rest = pair_energy.descend(
            potential.kind, potential.table, y, attempt.allowance, to_beat
        )
        if energy >= to_beat + 1e-6 * bool(potential.exact):
            return Relaxed(None, count, False)
        return Relaxed(self._outward(y), count, at_rest and _is_one_piece(y))

    @property
    def _liquid_radius(self) -> float:
        return _LIQUID * self._atoms ** (1 / 3)

    def _inward(self, x: Floats) -> Floats:
        y = np.ascontiguousarray(np.reshape(x, (self._atoms, 3)).T / self._potential.distance)
        return y - y.mean(axis=1, keepdims=True)

    def _outward(self, y: Floats) -> Floats:
        return ((y - y.mean(axis=1, keepdims=True)) * self._potential.distance).T.ravel()

    def _energy(self, x: Floats) -> tuple[float, Floats]:
        potential, y = self._potential, self._inward(x)
        gradient, scratch = np.empty_like(y), np.empty((2, math.comb(self._atoms, 2)))
        energy = pair_energy.energy(potential.kind, potential.table, y, gradient, scratch)
        return energy * potential.depth, gradient.T.ravel() * (potential.depth / potential.distance)

    def _smooth(self, y: Floats, rng: Generator) -> Floats:
        bond, neighbours = _bonds(y)
        order = np.argsort(rng.normal(-neighbours, 0.7))
        kept = order[: self._atoms - 1 - int(rng.random() ** 2 * self._atoms / 4)]
        # Left to itself, the lattice mostly puts every atom back where it was.
        barred = y[:, order[-1:]] if rng.random() < 0.7 else None
        return self._grow(y[:, kept], bond, barred, rng)

    def _regrow(self, y: Floats, rng: Generator) -> Floats:
        centre = rng.normal(y[:, rng.integers(self._atoms)], 0.3)[:, np.newaxis]
        count = max(int(self._atoms * rng.uniform(0.1, 0.6)), 3)
        kept = np.argsort(((y - centre) ** 2).sum(axis=0))[:count]
        return self._grow(y[:, kept], _bonds(y)[0], None, rng)

    def _shake(self, y: Floats, rng: Generator) -> Floats:
        return y + rng.uniform(0.3, 0.45) * rng.uniform(-1, 1, y.shape)

    def _bury(self, y: Floats, rng: Generator) -> Floats:
        """Put a loosely bound atom near the centre, to reorder the core."""
        y[:, np.argmin(_bonds(y)[1] + rng.random(self._atoms))] = rng.normal(0, 0.5, 3)
        return y

    def _twist(self, y: Floats, rng: Generator) -> Floats:
        """Turn the atoms beyond a random plane about its normal."""
        y = np.linalg.qr(rng.standard_normal((3, 3)))[0] @ y
        cap = y[2] > rng.random()
        turned = (y[0, cap] + 1j * y[1, cap]) * np.exp(2j * math.pi * rng.random())
        y[:, cap] = turned.real, turned.imag, y[2, cap] + 0.2
        return y

    def _grow(self, y: Floats, bond: float, barred: Floats | None, rng: Generator) -> Floats:
        slack = rng.uniform(0, 0.06)
        while (present := y.shape[1]) < self._atoms:
            wanted = min(int(_LAYER * present) + 1, self._atoms)
            y = self._fill(_sites(y, bond, barred), present, wanted, 0.5, bond, slack, rng)
            if y.shape[1] == present:  # It has no hollows, as when it is a single atom.
                beyond = rng.normal(y[:, np.argmax(y[0])] + [0.9, 0, 0], 0.3)
                y = np.column_stack([y, beyond])
        return self._fill(_sites(y, bond, barred), present, present, 1.5, bond, slack, rng)

    def _fill(
        self,
        sites: Floats,
        present: int,
        wanted: int,
        effort: float,
        bond: float,
        slack: float,
        rng: Generator,
    ) -> Floats:
        """Return the best ``wanted`` sites, starting from the first ``present``."""
        potential, count = self._potential, sites.shape[1]
        pairs = lattice.couple(potential.kind, potential.table, sites, bond, slack)
        chosen = np.arange(min(wanted, count), dtype=np.int32)
        noise = -rng.gumbel(0, 0.3, count + 500)
        lattice.settle(pairs, chosen, present, noise, rng.random((int(effort * wanted), 4)))
        return sites[:, chosen]


def _sites(y: Floats, bond: float, barred: Floats | None) -> Floats:
    """Return the atoms, followed by their hollows, except for those at ``barred``."""
    atoms = y.shape[1]
    sites = np.empty((3, 5 * atoms + 40))
    sites[:, :atoms] = y
    sites = sites[:, : lattice.add_hollows(sites, atoms, bond)]
    if barred is not None:
        allowed = ((sites - barred) ** 2).sum(axis=0) > 0.4**2
        allowed[:atoms] = True
        sites = sites[:, allowed]
    return np.ascontiguousarray(sites)


def _bonds(y: Floats) -> tuple[float, Floats]:
    """Return the length of a bond, which a long-ranged potential shortens, and atoms' counts."""
    distances = pdist(y.T)
    near = distances[distances < 1.15]
    bond = min(float(near.mean()) + 0.01, 1.0) if len(near) else 1.0
    return bond, squareform(distances < 1.25 * bond).sum(axis=0, dtype=float)


def _is_one_piece(y: Floats) -> bool:
    linked = squareform(pdist(y.T) < _REACH)
    reached = frontier = np.arange(len(linked)) == 0
    while frontier.any():
        frontier = linked[frontier].any(axis=0) & ~reached
        reached = reached | frontier
    return bool(reached.all())
