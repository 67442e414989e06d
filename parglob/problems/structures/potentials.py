"""Pair potentials, in the user's units and in the form that the kernels read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from parglob.arrays import Floats
from parglob.errors import InputError
from parglob.problem.evaluation import failure_of
from parglob.problems.structures import pair_energy

_INTERVALS = 4096
#: The distances among which a potential's well is looked for.
_SCAN = np.geomspace(1e-12, 1e6, 4000)


@dataclass(frozen=True, eq=False)
class Potential:
    kind: int
    table: Floats
    #: The distance at which a pair has its lowest energy, and the depth of that well.
    distance: float = 1.0
    depth: float = 1.0
    #: For a table: the function of an array of distances that it stands for.
    exact: "UserPotential | None" = None


def lennard_jones() -> Potential:
    return Potential(pair_energy.LENNARD_JONES, np.zeros((1, 1)), distance=2 ** (1 / 6))


def morse(rho: float) -> Potential:
    return Potential(pair_energy.MORSE, np.full((1, 1), rho))


class UserPotential:
    """Calls a function with an array of distances, or with one at a time if it needs that."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        try:
            with np.errstate(all="ignore"):
                self._takes_arrays = np.shape(function(np.array([1.0, 2.0]))) == (2,)
        except Exception:
            self._takes_arrays = False

    def __call__(self, distances: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if self._takes_arrays:
                return np.array(self.function(distances.copy()), dtype=float)
            return np.array([self._at(each) for each in distances.tolist()])

    def _at(self, distance: float) -> float:
        try:
            return float(self.function(distance))
        except (OverflowError, ZeroDivisionError):
            return np.inf


def tabulated(function: Callable[[Any], Any], distance: float | None) -> Potential:
    """Return a spline of the function, so that any potential runs at the speed of the kernels."""
    from scipy.interpolate import CubicSpline

    exact = UserPotential(function)
    try:
        distance = _find_well(exact, _SCAN if distance is None else distance * np.geomspace(0.5, 2))
        inverses = np.linspace(0, pair_energy.LARGEST_INVERSE, _INTERVALS + 1)
        values = exact(distance / np.maximum(inverses, inverses[1]))
        bottom = exact(np.array([distance]))[0]
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            "The potential failed. It is called as potential(r), for distances far below and above "
            f"those of the cluster, and returns the energy of a pair.\n{failure_of(error).detail}",
            "potential",
        ) from None
    if not np.isfinite(values[inverses < 1.25]).all():
        where = distance / max(inverses[~np.isfinite(values)][0], inverses[1])
        raise InputError(f"The potential is not finite at the distance {where:.6g}.", "potential")
    depth = min(abs(bottom), values[inverses <= 1].max() - bottom) or abs(values[0] - bottom) or 1.0
    # Inside the wall, a fit may turn down to minus infinity, as Buckingham's does. Keep it rising.
    wall = values[inverses > 1]
    rising = np.isfinite(wall) & (np.diff(wall, prepend=bottom) > 0) & (wall < 1e12 * depth)
    last = len(values) - 1 - np.count_nonzero(~np.logical_and.accumulate(rising))
    table = np.zeros((_INTERVALS, 4))
    table[:last] = CubicSpline(inverses[: last + 1], values[: last + 1] / depth).c.T
    slope = max(table[last - 1, 2], 100.0)
    table[last:, 2] = slope
    table[last:, 3] = values[last] / depth + slope * (inverses[last:-1] - inverses[last])
    return Potential(pair_energy.TABULATED, table, distance, float(depth), exact)


def _find_well(potential: UserPotential, distances: Floats) -> float:
    from scipy.optimize import minimize_scalar

    values = np.nan_to_num(potential(distances), nan=np.inf, posinf=np.inf, neginf=-np.inf)
    middle = values[1:-1]
    wells = 1 + np.flatnonzero((middle < values[:-2]) & (middle < values[2:]) & np.isfinite(middle))
    if not len(wells):
        raise InputError(
            f"The potential has no minimum between the distances {distances[0]:.3g} and "
            f"{distances[-1]:.3g}, so atoms would collapse or fly apart. Check its signs.",
            "potential",
        )
    low, near, high = distances[wells[values[wells].argmin()] + np.arange(-1, 2)]
    found = minimize_scalar(
        lambda share: potential(np.array([share * near]))[0], bounds=(low / near, high / near)
    )
    return float(found.x * near)
