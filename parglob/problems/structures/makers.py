"""The functions that check a user's arguments and return a structured problem.

Each imports its kernels when called, which is when numba is loaded and, once, compiles them.
"""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parglob import checks
from parglob.arrays import Floats, Indices
from parglob.errors import InputError
from parglob.problem.problem import Known, Problem
from parglob.problems.common import finite_positive

#: The searches keep tables of all pairs.
_MOST_BODIES = 5000
_CONTAINERS = ("square", "circle", "cube", "sphere")


def lennard_jones(atoms: int) -> Problem:
    """Return a cluster whose pairs have the energy 4 (r^-12 - r^-6)."""
    atoms = _count(atoms, "atoms", 2)
    from parglob.problems.structures import clusters, potentials

    return clusters.Cluster(atoms, potentials.lennard_jones(), "Ar").problem()


def morse(atoms: int, rho: float = 6.0) -> Problem:
    """Return a cluster whose pairs have the energy e (e - 2), where e = exp(rho (1 - r))."""
    atoms, rho = _count(atoms, "atoms", 2), checks.positive(rho, "rho", at_most=50)
    from parglob.problems.structures import clusters, potentials

    return clusters.Cluster(atoms, potentials.morse(rho), "X").problem()


def cluster(
    atoms: int,
    potential: Callable[[Any], Any] | str,
    *,
    distance: float | None = None,
    element: str = "X",
) -> Problem:
    """Return a cluster whose pairs have the energy ``potential(r)``.

    Parameters
    ----------
    potential
        A function of a distance or of an array of them, a formula in ``r``, or a reference such as
        ``"model.py:pair"``.
    distance
        Roughly where the potential has its well, if it has several. By default, the deepest.
    element
        The symbol for the atoms in the XYZ output.
    """
    atoms = _count(atoms, "atoms", 2)
    if not isinstance(element, str) or not re.fullmatch(r"\w+", element):
        raise InputError(f"element must be a symbol such as 'Ar', not {element!r}.", "element")
    distance = None if distance is None else finite_positive(distance, "distance")
    function = _pair_function(potential)
    from parglob.problems.structures import clusters, potentials

    return clusters.Cluster(atoms, potentials.tabulated(function, distance), element).problem()


def packing(
    count: int | None = None, container: str = "square", radii: ArrayLike | None = None
) -> Problem:
    """Return a packing of circles in a square or circle, or of spheres in a cube or sphere.

    Without ``radii`` the balls are equal, the container has side or radius 1, and the balls' radius
    is maximised. With them, the container's side or radius is minimised.
    """
    container = checks.choice(container, _CONTAINERS, "container")
    sizes = None if radii is None else _numbers(radii, "radii", 1, "a list of numbers above 0")
    if sizes is not None and (sizes.min() <= 0 or count not in (None, len(sizes))):
        raise InputError("radii must hold one number above 0 for each ball.", "radii")
    if sizes is None and count is None:
        raise InputError("Give count, for equal balls, or radii.", "count")
    count = _count(count if sizes is None else len(sizes), "count", 1)
    from parglob.problems.structures.packings import Packing

    return Packing(count, container, sizes).problem()


def standard_qp(matrix: ArrayLike) -> Problem:
    """Return the problem of minimising x'Ax where x >= 0 and sum(x) = 1."""
    entries = _numbers(matrix, "matrix", 2, "a square matrix of finite numbers")
    if entries.shape[0] != entries.shape[1]:
        raise InputError(f"matrix must be square, but has the shape {entries.shape}.", "matrix")
    from parglob.problems.structures.quadratic import StandardQp

    return StandardQp((entries + entries.T) / 2).problem()


def max_clique(path: str | os.PathLike[str] | ArrayLike) -> Problem:
    """Return the problem of the largest clique in a DIMACS file, or in an adjacency matrix.

    Vertices are numbered as in the file, from 1, or as the rows of the matrix, from 0.
    """
    if isinstance(path, str | os.PathLike):
        from parglob.problems.structures.dimacs import read_dimacs

        adjacency, first_number = read_dimacs(Path(path).expanduser(), "path"), 1
    else:
        entries = _numbers(path, "path", 2, "the name of a DIMACS file or an adjacency matrix")
        if entries.shape[0] != entries.shape[1]:
            raise InputError(f"An adjacency matrix is square, not {entries.shape}.", "path")
        adjacency, first_number = (entries != 0) | (entries.T != 0), 0
    from parglob.problems.structures.cliques import Cliques

    return Cliques(adjacency, first_number).problem()


def distance_geometry(
    atoms: int | None = None,
    generator: str = "chain",
    *,
    seed: int = 0,
    cutoff: float | None = None,
    torsions: ArrayLike | None = None,
    distances: ArrayLike | None = None,
) -> Problem:
    """Return the problem of placing atoms in space so as to match some of their distances.

    Parameters
    ----------
    atoms, generator, seed
        A generated molecule: Lavor's ``"chain"`` with random torsion angles, or the cubic
        ``"lattice"`` of Moré and Wu, for which ``atoms`` is a cube.
    cutoff
        The distances up to this are given. By default it is 4 for a chain, and a lattice of side s
        gives those of atoms at most s^2 apart in number.
    torsions
        A chain's angles in degrees, instead of random ones.
    distances
        Your own data, instead of a generator: rows of (i, j, distance), with atoms numbered from 0.
    """
    if distances is not None:
        if cutoff is not None or torsions is not None or generator != "chain":
            raise InputError(
                "generator, cutoff and torsions are for a generated molecule. Remove them.",
                "distances",
            )
        known, (pairs, lengths) = None, _read_distances(distances)
        count = int(pairs.max()) + 1 if atoms is None else atoms
    else:
        positions, pairs, lengths = _generate(atoms, generator, seed, cutoff, torsions)
        count = len(positions)
        known = Known(0.0, tuple((positions - positions.mean(axis=0)).ravel().tolist()))
    count = _count(count, "atoms", 2)
    _check_connected(count, pairs, "distances" if known is None else "cutoff")
    from parglob.problems.structures.distances import Distances

    return Distances(count, pairs, lengths).problem(known)


def _count(value: Any, key: str, at_least: int) -> int:
    count = checks.whole(value, key, at_least=at_least)
    if count > _MOST_BODIES:
        raise InputError(f"{key} must be at most {_MOST_BODIES}, not {value!r}.", key)
    return count


def _numbers(value: Any, key: str, axes: int, what: str) -> Floats:
    try:
        array = np.array(value.toarray() if hasattr(value, "toarray") else value, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != axes or not array.size or not np.isfinite(array).all():
        raise InputError(f"{key} must be {what}, not {repr(value)[:60]}.", key)
    return array


def _pair_function(potential: Any) -> Callable[[Any], Any]:
    if not isinstance(potential, str):
        return checks.function(potential, "potential")
    if ":" in potential:
        from parglob.problem.source import load_reference

        return checks.function(load_reference(potential, "potential"), "potential")
    from parglob.problem.formula import Formula

    formula = Formula(potential, ["r"])
    return lambda r: formula(np.array([r]))


def _generate(
    atoms: Any, generator: str, seed: int, cutoff: float | None, torsions: ArrayLike | None
) -> tuple[Floats, Indices, Floats]:
    from parglob.problems.structures import molecules

    side = 0
    if checks.choice(generator, ("chain", "lattice"), "generator") == "lattice":
        if torsions is not None:
            raise InputError("A lattice has no torsions. Remove them.", "torsions")
        side = round(_count(atoms, "atoms", 8) ** (1 / 3))
        if side**3 != atoms:
            raise InputError(f"A lattice has 8, 27, 64... atoms, not {atoms}.", "atoms")
        positions = molecules.cubic_lattice(side)
    elif torsions is None:
        seed = checks.whole(seed, "seed", at_least=0)
        positions = molecules.carbon_chain(
            molecules.random_torsions(_count(atoms, "atoms", 4), seed)
        )
    else:
        positions = molecules.carbon_chain(_numbers(torsions, "torsions", 1, "a list of angles"))
        if atoms not in (None, len(positions)):
            raise InputError(f"These torsions make {len(positions)} atoms, not {atoms}.", "atoms")
    first, second = np.triu_indices(len(positions), 1)
    lengths = np.linalg.norm(positions[first] - positions[second], axis=1)
    if side and cutoff is None:
        given = second - first <= side**2
    else:
        given = lengths <= checks.positive(4.0 if cutoff is None else cutoff, "cutoff") + 1e-12
    return positions, np.column_stack([first, second])[given], lengths[given]


def _read_distances(distances: ArrayLike) -> tuple[Indices, Floats]:
    rows = _numbers(distances, "distances", 2, "rows of (i, j, distance)")
    if rows.shape[1] != 3:
        raise InputError(f"A row of distances is (i, j, distance), not {rows[0]}.", "distances")
    lengths: dict[tuple[int, int], float] = {}
    for row, (i, j, length) in enumerate(rows.tolist()):
        if i % 1 or j % 1 or i == j or min(i, j, length) < 0 or max(i, j) >= _MOST_BODIES:
            raise InputError(
                f"Row {row} of distances is ({i:g}, {j:g}, {length:g}). It needs two different "
                f"atoms, numbered from 0 to at most {_MOST_BODIES - 1}, and a distance.",
                "distances",
                row,
            )
        earlier = lengths.setdefault((int(min(i, j)), int(max(i, j))), length)
        if abs(earlier - length) > 1e-9 * length:
            raise InputError(
                f"Atoms {i:g} and {j:g} are given the distances {earlier!r} and {length!r}.",
                "distances",
                row,
            )
    return np.array(list(lengths)), np.array(list(lengths.values()))


def _check_connected(atoms: int, pairs: Indices, key: str) -> None:
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    if pairs.max(initial=0) >= atoms:
        raise InputError(f"distances names atom {pairs.max()}, but they count from 0.", "atoms")
    graph = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(atoms, atoms))
    pieces, labels = connected_components(graph, directed=False)
    if pieces > 1:
        raise InputError(
            f"No chain of distances links atom 0 to atom {np.argmax(labels != labels[0])}, so "
            "their places are unrelated. Add distances, and number the atoms from 0.",
            key,
        )
