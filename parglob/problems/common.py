"""What the ready-made problems share."""

import math

import numpy as np
from numpy.typing import ArrayLike

from parglob import checks
from parglob.errors import InputError


def coordinates(point: ArrayLike) -> list[float]:
    """Return Python floats: for a few variables, ``math`` is several times quicker than NumPy."""
    return np.asarray(point, dtype=float).tolist()


def centred_cube(dimensions: int, half_width: float) -> list[tuple[float, float]]:
    """Return the bounds of a cube about the origin, from a user's arguments."""
    reach = finite_positive(half_width, "half_width")
    return [(-reach, reach)] * checks.whole(dimensions, "dimensions")


def finite_positive(value: object, key: str) -> float:
    clean = checks.positive(value, key)
    if clean == math.inf:
        raise InputError(f"{key} must be a finite number, not {value!r}.", key)
    return clean
