"""Assemble a chain in which every atom has distances to the three before it.

Those distances fix each torsion angle but for its sign. Any longer distance ties together the
signs along its span, up to a mirror image of the whole span (Goncalves, Lavor, Liberti and Souza,
2021). Taking first the distance with the fewest choices left, only a few signs are ever open at
once, where placing atom after atom would have to try all those of a long loop.
"""

import math

import numpy as np

from parglob.arrays import Floats
from parglob.problems.structures.molecules import joint, place_chain

#: The most combinations of signs to try at once, and to keep while they fit equally well.
_MOST_TRIED, _MOST_KEPT = 2**17, 32
#: A squared misfit that is rounding alone, in units of the longest distance.
_ROUNDING = 1e-14


def assemble(distances: Floats) -> Floats | None:
    """Return positions for a matrix of distances that is NaN where unknown, if it is a chain."""
    bonds, spans, reaches = (np.diagonal(distances, k) for k in (1, 2, 3))
    if not len(reaches) or np.isnan([*bonds, *spans, *reaches]).any() or not bonds.all():
        return None
    cosines = (bonds[:-1] ** 2 + bonds[1:] ** 2 - spans**2) / (2 * bonds[:-1] * bonds[1:])
    if np.abs(cosines).max() > 0.999:  # Three atoms in a line have no torsion angle.
        return None
    angles, sines = np.arccos(cosines), np.sqrt(1 - cosines**2)
    along = bonds[1:-1] - bonds[:-2] * cosines[:-1] - bonds[2:] * cosines[1:]
    first, last = bonds[:-2] * sines[:-1], bonds[2:] * sines[1:]
    turns = (along**2 + first**2 + last**2 - reaches**2) / (2 * first * last)
    torsions = np.arccos(np.where(np.abs(turns) > 1 - 1e-14, np.sign(turns), turns))
    signs = _Signs(distances, bonds, angles, torsions).choose()
    return place_chain(bonds, angles, signs * torsions)


class _Signs:
    """Torsion t is that of atoms t to t + 3. A *run* is a row of torsions with tied signs."""

    def __init__(self, distances: Floats, bonds: Floats, angles: Floats, torsions: Floats) -> None:
        self._distances, self._bonds, self._angles = distances, bonds, angles
        terms = list(zip(bonds[2:], angles[1:], torsions, strict=True))
        self._joints = np.array([[joint(b, a, t), joint(b, a, -t)] for b, a, t in terms])
        #: For each run, the patterns that it may have: a row each, True for a negative sign.
        self._runs = [np.zeros((1, 1), dtype=bool) for _ in torsions]
        self._tails, self._heads = np.nonzero(np.triu(np.isfinite(distances), 4))

    def choose(self) -> Floats:
        while True:
            lengths = [run.shape[1] for run in self._runs]
            run_of = np.repeat(np.arange(len(lengths)), lengths)
            first, last = run_of[self._tails], run_of[self._heads - 3]
            bits = np.cumsum([0, *(math.log2(2 * len(run)) for run in self._runs)])
            choices = np.where(first < last, bits[last + 1] - bits[first] - 1, np.inf)
            if choices.min(initial=np.inf) > math.log2(_MOST_TRIED):
                return np.where(np.concatenate([run[0] for run in self._runs]), -1.0, 1.0)
            low, high = first[choices.argmin()], last[choices.argmin()]
            joining = (first >= low) & (last <= high) & (first < last)
            patterns = _combinations(self._runs[low : high + 1])
            misfits = self._misfits(patterns, sum(lengths[:low]), joining)
            order = np.argsort(misfits, kind="stable")[:_MOST_KEPT]
            order = order[misfits[order] <= 1e4 * misfits.min() + _ROUNDING]
            self._runs[low : high + 1] = [patterns[order]]

    def _misfits(self, patterns: np.ndarray, offset: int, joining: np.ndarray) -> Floats:
        """Return each pattern's squared error in the distances that ``joining`` marks."""
        tails, heads = self._tails[joining], self._heads[joining]
        first, bonds, angle = tails.min(), self._bonds[tails.min() :], self._angles[tails.min()]
        frames = joint(bonds[0], 0, math.pi) @ joint(bonds[1], angle, 0)
        places = dict(enumerate(place_chain(bonds[:2], np.array([angle]), np.empty(0)), first))
        for atom in range(first + 3, heads.max() + 1):
            frames = frames @ self._joints[atom - 3, patterns[:, atom - 3 - offset].astype(int)]
            if atom in tails or atom in heads:
                places[atom] = frames[:, :3, 3].copy()
        misfits = np.zeros(len(patterns))
        for i, j in zip(tails, heads, strict=True):
            misfits += (np.linalg.norm(places[j] - places[i], axis=1) - self._distances[i, j]) ** 2
        return misfits


def _combinations(runs: list[np.ndarray]) -> np.ndarray:
    """Return every way to join the runs, each after the first also as its mirror image."""
    joined = runs[0]
    for run in runs[1:]:
        both = np.vstack([run, ~run])
        joined = np.hstack([np.repeat(joined, len(both), axis=0), np.tile(both, (len(joined), 1))])
    return joined
