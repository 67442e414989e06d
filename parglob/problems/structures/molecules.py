"""Test molecules for distance geometry (Lavor, chapter 14 of Liberti and Maculan, 2006)."""

import math

import numpy as np

from parglob.arrays import Floats

_BOND, _ANGLE = 1.526, math.radians(109.5)


def joint(bond: float, angle: float, torsion: float) -> Floats:
    """Return the 4 x 4 matrix that leads from one atom's frame to the next atom's."""
    c, s, cosine, sine = math.cos(angle), math.sin(angle), math.cos(torsion), math.sin(torsion)
    return np.array(
        [
            [-c, -s, 0, -bond * c],
            [s * cosine, -c * cosine, -sine, bond * s * cosine],
            [s * sine, -c * sine, cosine, bond * s * sine],
            [0, 0, 0, 1],
        ]
    )


def place_chain(bonds: Floats, angles: Floats, torsions: Floats) -> Floats:
    """Return the positions of n atoms from n - 1 bonds, n - 2 angles and n - 3 torsions."""
    frame, positions = np.eye(4), [np.zeros(3)]
    for terms in zip(bonds, [0, *angles], [math.pi, 0, *torsions], strict=False):
        frame = frame @ joint(*terms)
        positions.append(frame[:3, 3])
    return np.array(positions)


def carbon_chain(torsions: Floats) -> Floats:
    """Return the backbone with these torsion angles, in degrees."""
    atoms = len(torsions) + 3
    return place_chain(np.full(atoms - 1, _BOND), np.full(atoms - 2, _ANGLE), np.radians(torsions))


def random_torsions(atoms: int, seed: int) -> Floats:
    rng = np.random.default_rng(seed)
    return rng.choice([60.0, 180.0, 300.0], atoms - 3) + rng.integers(-15, 16, atoms - 3)


def cubic_lattice(side: int) -> Floats:
    """Return the molecule of Moré and Wu, numbered along x first."""
    return np.indices((side, side, side), dtype=float).reshape(3, -1)[::-1].T
