"""Rearrange the surface of a cluster on a lattice made from the cluster itself.

The lattice is the atoms and the hollow sites on them (Shao, Cheng and Cai, 2004), so it continues
whatever structure they have. Choosing which sites to occupy needs only sums of pair energies, which
makes it much cheaper than trying the same arrangements by local searches.
"""

import math

import numpy as np

from parglob.problems.structures.compiled import IndexVector, Matrix, Vector, kernel, kernel_or
from parglob.problems.structures.pair_energy import pair_terms
from parglob.problems.structures.vectors import add_to, assign

#: Atoms this close can be corners of one hollow; it takes in the diagonal of a square.
_SPAN = 1.55
#: Sites closer than these cannot both be occupied, and are the same site.
_CLASH, _SAME = 0.8, 0.3
_CLASH_ENERGY, _TAKEN = 20.0, 1e4


def _squares_in_numpy(x: Matrix, count: int, a: float, b: float, c: float, out: Vector) -> None:
    out[:count] = (x[0, :count] - a) ** 2 + (x[1, :count] - b) ** 2 + (x[2, :count] - c) ** 2


@kernel_or(_squares_in_numpy)
def _squares_to(x: Matrix, count: int, a: float, b: float, c: float, out: Vector) -> None:
    for j in range(count):
        out[j] = (x[0, j] - a) ** 2 + (x[1, j] - b) ** 2 + (x[2, j] - c) ** 2


@kernel_or(lambda values, first, last, limit: np.count_nonzero(values[first:last] < limit))
def _count_below(values: Vector, first: int, last: int, limit: float) -> int:
    part, count = values[first:last], 0
    for j in range(len(part)):
        count += part[j] < limit
    return count


@kernel
def add_hollows(sites: Matrix, atoms: int, bond: float) -> int:
    """Append the hollow sites on the first ``atoms`` columns, and return the number of columns."""
    count, squares = atoms, np.empty(sites.shape[1])
    near = np.empty(atoms, np.int32)
    for i in range(atoms):
        a, b, c = sites[0, i], sites[1, i], sites[2, i]
        _squares_to(sites, atoms, a, b, c, squares)
        if _count_below(squares, 0, atoms, (1.2 * bond) ** 2) > 12:  # It is buried.
            continue
        found = 0
        for j in range(i):
            if squares[j] < (_SPAN * bond) ** 2:
                near[found] = j
                found += 1
        for p in range(found):
            ux, uy, uz = sites[0, near[p]] - a, sites[1, near[p]] - b, sites[2, near[p]] - c
            for q in range(p):
                vx, vy, vz = sites[0, near[q]] - a, sites[1, near[q]] - b, sites[2, near[q]] - c
                uu, vv = ux * ux + uy * uy + uz * uz, vx * vx + vy * vy + vz * vz
                uv = ux * vx + uy * vy + uz * vz
                area = uu * vv - uv * uv
                if uu + vv - 2 * uv > (_SPAN * bond) ** 2 or area < 0.1 * bond**4:
                    continue
                # The centre of the circle through the three, and the height of a cap above it.
                s, t = vv * (uu - uv) / (2 * area), uu * (vv - uv) / (2 * area)
                ox, oy, oz = s * ux + t * vx, s * uy + t * vy, s * uz + t * vz
                rise = math.sqrt(max(bond**2 - ox * ox - oy * oy - oz * oz, 0.0) / area)
                nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
                for h in (rise, -rise):
                    x, y, z = a + ox + h * nx, b + oy + h * ny, c + oz + h * nz
                    _squares_to(sites, atoms, x, y, z, squares)
                    if count == len(squares) or _count_below(
                        squares, 0, atoms, (_CLASH * bond) ** 2
                    ):
                        continue
                    _squares_to(sites, count, x, y, z, squares)
                    if not _count_below(squares, atoms, count, (_SAME * bond) ** 2):
                        sites[0, count], sites[1, count], sites[2, count] = x, y, z
                        count += 1
    return count


def _ease_in_numpy(squares: Vector, bond: float, slack: float) -> None:
    gaps = np.sqrt(squares) / bond - 1
    squares[:] = (1 + np.maximum(gaps - slack, 0) + 0.5 * np.minimum(gaps + slack, 0)) ** 2


@kernel_or(_ease_in_numpy)
def _ease(squares: Vector, bond: float, slack: float) -> None:
    for j in range(len(squares)):
        gap = math.sqrt(squares[j]) / bond - 1
        squares[j] = (1 + max(gap - slack, 0.0) + 0.5 * min(gap + slack, 0.0)) ** 2


@kernel_or(lambda row, squares, least: np.putmask(row, squares < least, _CLASH_ENERGY))
def _forbid(row: Vector, squares: Vector, least: float) -> None:
    for j in range(len(row)):
        row[j] = _CLASH_ENERGY if squares[j] < least else row[j]


@kernel
def couple(kind: int, table: Matrix, sites: Matrix, bond: float, slack: float) -> Matrix:
    """Return the energy of each pair of sites, forgiving the ``slack`` that relaxing would mend."""
    count = sites.shape[1]
    pairs, squares, unused = np.empty((count, count)), np.empty(count), np.empty(count)
    for i in range(count):
        _squares_to(sites, count, sites[0, i], sites[1, i], sites[2, i], squares)
        assign(pairs[i], 1.0, squares)
        _ease(pairs[i], bond, slack)
        pair_terms(kind, table, pairs[i], unused)
        _forbid(pairs[i], squares, (_CLASH * bond) ** 2)
        pairs[i, i] = _TAKEN
    return pairs


@kernel_or(
    lambda field, noise, offset, sign: np.argmin(sign * field + noise[offset:][: len(field)])
)
def _pick(field: Vector, noise: Vector, offset: int, sign: float) -> int:
    """Return the site with the lowest signed field, as seen through the noise."""
    part, lowest = noise[offset:], 2**62
    for j in range(len(field)):
        # With the index in its low bits, this is a plain minimum of integers, which vectorises.
        lowest = min(lowest, int((sign * field[j] + part[j]) * 1e5) * 2**20 + j)
    return lowest % 2**20


@kernel
def settle(pairs: Matrix, chosen: IndexVector, given: int, noise: Vector, draws: Matrix) -> float:
    """Fill ``chosen``, of which ``given`` are set, with the best sites found. Return their energy.

    Each row of ``draws`` is a round: it takes off a few weakly bound atoms, often neighbours, and
    puts them on the best sites. The round is kept unless it raises the energy much.
    """
    atoms, count = len(chosen), len(pairs)
    # The energy that an atom has, or would have, on each site. Occupied ones carry _TAKEN.
    field, kept, bias = np.zeros(count), np.empty(count), np.empty(count)
    occupied, undone = np.zeros(count, np.int32), np.empty(32, np.int32)
    total, offset, wrap = 0.0, 0, len(noise) - count
    for k in range(atoms):
        offset = (offset + 101) % wrap
        site = chosen[k] if k < given else _pick(field, noise, offset, 1.0)
        total += field[site]
        add_to(field, 1.0, pairs[site])
        chosen[k], occupied[site] = site, 1
    best = total
    for turn in range(len(draws)):
        moved = min(1 + int(12 * draws[turn, 0] ** 3), atoms - 1)
        offset, change = int(draws[turn, 1] * wrap), 0.0
        assign(kept, 1.0, field)
        for k in range(moved):
            offset = (offset + 101) % wrap
            assign(bias, 1.0, field)
            if k and draws[turn, 2] < 0.6:  # Prefer the neighbours of the first, to take a patch.
                add_to(bias, -1.5, pairs[undone[0]])
            site = _pick(bias, noise, offset, -1.0)
            add_to(field, -1.0, pairs[site])
            change -= field[site]
            undone[k] = site
        for k in range(moved):
            offset = (offset + 101) % wrap
            assign(bias, 1.0, field)
            if not k:  # The first must go somewhere new.
                for taken in range(moved):
                    bias[undone[taken]] += 3.0
            site = _pick(bias, noise, offset, 1.0)
            change += field[site]
            add_to(field, 1.0, pairs[site])
            undone[16 + k] = site
        if change > -0.3 * math.log(1 - draws[turn, 3]):
            assign(field, 1.0, kept)
            continue
        total += change
        for k in range(moved):
            occupied[undone[k]] -= 1
            occupied[undone[16 + k]] += 1
        if total < best - 1e-9:
            best, k = total, 0
            for site in range(count):
                if occupied[site] and k < atoms:
                    chosen[k] = site
                    k += 1
    return best
