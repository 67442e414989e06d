"""Streams of points that cover the unit cube."""

from collections.abc import Callable

import numpy as np

from parglob.arrays import Floats

#: Returns the next so many points, one a row.
Sampler = Callable[[int], Floats]


def sobol(size: int, rng: np.random.Generator) -> Sampler:
    from scipy.stats import qmc

    engine = qmc.Sobol(size, rng=rng)

    def draw(count: int) -> Floats:
        # SciPy warns if the first draw is no power of two, though this stream goes on. 1 is one.
        return np.vstack([engine.random(1), engine.random(count - 1)])

    return draw


def halton(size: int, rng: np.random.Generator) -> Sampler:
    from scipy.stats import qmc

    return qmc.Halton(size, rng=rng).random


def latin_hypercube(size: int, rng: np.random.Generator) -> Sampler:
    """Each draw is a design by itself."""
    from scipy.stats import qmc

    return qmc.LatinHypercube(size, rng=rng).random


def uniform(size: int, rng: np.random.Generator) -> Sampler:
    return lambda count: rng.random((count, size))


SAMPLERS: dict[str, Callable[[int, np.random.Generator], Sampler]] = {
    "sobol": sobol,
    "halton": halton,
    "lhs": latin_hypercube,
    "latin_hypercube": latin_hypercube,
    "random": uniform,
}
