"""Generated functions with known minima and unequal ranges, for benchmarks/minima.py."""

import itertools

import numpy as np
from scipy import optimize
from scipy.stats import ortho_group


def generate(family, size, seed):
    """Return ``fun``, the bounds, and the minima as rows of fractions of each range."""
    rng = np.random.default_rng([seed, size, list(FAMILIES).index(family)])
    on_cube, minima = FAMILIES[family](size, rng)
    width = 10 ** rng.uniform(-2, 3, size)
    lower = width * rng.uniform(-2, 1, size)
    return lambda x: on_cube((x - lower) / width), np.c_[lower, lower + width], minima


def _apart(size, rng):
    """Return 5 to 30 random centres that keep their distance, and each one's to the next."""
    count = rng.integers(5, 31)
    centres = []
    while len(centres) < count:
        centre = rng.uniform(0.05, 0.95, size)
        if all(np.linalg.norm(centre - other) > 0.5 * count ** (-1 / size) for other in centres):
            centres.append(centre)
    centres = np.array(centres)
    return centres, np.sort(np.linalg.norm(centres - centres[:, None], axis=2), axis=1)[:, 1]


def wells(size, rng):
    """A sum of Gaussian wells of unequal depth and width."""
    centres, gaps = _apart(size, rng)
    widths, depths = gaps * rng.uniform(0.15, 0.35, len(gaps)), rng.uniform(0.3, 1, len(gaps))
    rates = -0.5 / widths**2

    def fun(u):
        return -depths @ np.exp(rates * ((u - centres) ** 2).sum(axis=1))

    def jac(u):
        terms = depths * np.exp(rates * ((u - centres) ** 2).sum(axis=1))
        return -2 * (terms * rates) @ (u - centres)

    # Newton's method from each centre; a well that a neighbour has swallowed gives none.
    ends = np.array([optimize.root(jac, centre).x for centre in centres])
    kept = [
        np.abs(jac(end)).max() < 1e-6
        and np.linalg.norm(end - centre) < width
        and np.linalg.eigvalsh(optimize.approx_fprime(end, jac))[0] > 0
        for end, centre, width in zip(ends, centres, widths, strict=True)
    ]
    return fun, ends[kept]


def bowls(size, rng):
    """The lowest of several rotated quadratics of unequal height, with kinks where they meet."""
    centres, gaps = _apart(size, rng)
    heights = rng.uniform(0, 1, len(gaps))
    roots = np.array(
        [
            ortho_group.rvs(size, random_state=rng) * rng.uniform(1, 3, (size, 1)) / gap
            for gap in gaps
        ]
    )

    def fun(u):
        return (heights + ((roots @ (u - centres)[:, :, None]) ** 2).sum(axis=(1, 2))).min()

    return fun, centres[[fun(centre) for centre in centres] == heights]


def grids(size, rng):
    """A sum of polynomials, one a variable, with unevenly spaced minima."""
    counts = rng.integers(1, {2: 6, 3: 4, 4: 3}.get(size, 2) + 1, size).clip(
        min=[2, 2] + [1] * (size - 2)
    )
    turns = [
        (np.arange(2 * m - 1) + 1 + rng.uniform(-0.35, 0.35, 2 * m - 1)) / (2 * m) for m in counts
    ]
    turns = [0.5 - 0.5 * np.cos(np.pi * each) for each in turns]
    terms = [np.polyint(np.poly(each)) for each in turns]
    degree = max(map(len, terms))
    table = np.array([np.pad(each, (degree - len(each), 0)) for each in terms])
    table *= (rng.uniform(0.3, 3, size) * 16.0**counts)[:, None]
    powers = np.arange(degree)[::-1]
    minima = np.array(list(itertools.product(*(each[::2] for each in turns))))
    return lambda u: (table * u[:, None] ** powers).sum(), minima


def warped(size, rng):
    """Such a grid, seen through a smooth map that couples the variables and bends its rows."""
    fun, minima = grids(size, rng)
    mixing = rng.normal(size=(size, size)) * 3 / size**0.5 * np.tri(size, k=-1)
    phases = rng.uniform(0, 2 * np.pi, size)

    def warp(u):
        return u + 0.6 * u * (1 - u) * np.sin(mixing @ u + phases)

    ends = [optimize.root(lambda u, m=minimum: warp(u) - m, minimum).x for minimum in minima]
    return lambda u: fun(warp(u)), np.array(ends)


FAMILIES = {"wells": wells, "bowls": bowls, "grids": grids, "warped": warped}
