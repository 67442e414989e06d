"""The map between the user's variables and the scaled coordinates in which searches work.

Scaled coordinates leave out fixed variables and send each range to [0, 1], through its logarithm
where asked. An integer owns a cell of that interval, so that uniform samples favour none. A
variable with an infinite bound is measured in units of its start value instead.
"""

from collections.abc import Sequence

import numpy as np

from parglob.arrays import Floats
from parglob.problem.variables import Variable

_EPSILON = float(np.finfo(float).eps)
#: A range more than this many times the size of its variable says little about its scale.
_WIDEST_PLAIN = 100


class Space:
    """Points are vectors, or rows of a matrix. ``lower`` and ``upper`` are the scaled bounds."""

    def __init__(self, variables: Sequence[Variable], start: Floats | None = None) -> None:
        self.variables = tuple(variables)
        self.free = np.flatnonzero([v.lower < v.upper for v in variables])
        self.size = len(self.free)
        moving = [variables[index] for index in self.free.tolist()]
        self.integer = np.array([v.integer for v in moving], dtype=bool)
        self.continuous = np.flatnonzero(~self.integer)
        self._log = np.array([v.log for v in moving], dtype=bool)
        self._least = np.array([v.lower for v in moving], dtype=float)
        self._most = np.array([v.upper for v in moving], dtype=float)
        self._template = np.array([v.lower for v in variables], dtype=float)
        self._has_log, self._has_integer = bool(self._log.any()), bool(self.integer.any())

        margin = 0.5 * self.integer
        low, high = self._warp(self._least - margin), self._warp(self._most + margin)
        bounded = np.isfinite(low) & np.isfinite(high)
        magnitude = np.ones(self.size) if start is None else np.abs(start[self.free])
        self._origin = np.where(bounded, low, 0.0)
        self._width = np.where(bounded, high - low, np.where(magnitude > 0, magnitude, 1.0))
        self.lower = (low - self._origin) / self._width
        self.upper = (high - self._origin) / self._width
        self.bounded = bool(bounded.all())
        # Rounding may leave the scaled upper end short of the user's bound.
        self._pins_upper = self._has_log or bool((self._origin + self._width < high)[bounded].any())

        #: Whether :meth:`fineness` is below 1 anywhere.
        self.is_coarse = bool(((self._width > _WIDEST_PLAIN) & ~self._log).any())

        reach = np.maximum(np.abs(self._origin), np.abs(self._origin + self._width)) + self._log
        #: The smallest scaled step that still moves each variable.
        self.resolution = _EPSILON * np.maximum(reach / self._width, 0.5)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    def to_user(self, scaled: Floats) -> Floats:
        """Return full vectors of the user's variables, never outside their bounds."""
        values = scaled * self._width
        values += self._origin
        if self._has_log:
            values[..., self._log] = np.exp(values[..., self._log])
            values = np.where(scaled <= self.lower, self._least, values)
        if self._pins_upper:
            values = np.where(scaled >= self.upper, self._most, values)
        if self._has_integer:
            values = np.where(self.integer, np.rint(values) + 0.0, values)  # + 0.0 turns -0 into 0
        np.minimum(np.maximum(values, self._least, out=values), self._most, out=values)
        if self.size == len(self._template):
            return values
        full = np.tile(self._template, (*values.shape[:-1], 1))
        full[..., self.free] = values
        return full

    def to_scaled(self, x: Floats) -> Floats:
        values = np.clip(x[..., self.free], self._least, self._most)
        return self.clip((self._warp(values) - self._origin) / self._width)

    def clip(self, scaled: Floats) -> Floats:
        return np.minimum(np.maximum(scaled, self.lower), self.upper)

    def snap(self, scaled: Floats) -> Floats:
        """Move integer coordinates onto their integers, so that equal points compare equal."""
        if not self._has_integer:
            return scaled
        return np.where(self.integer, self.to_scaled(self.to_user(scaled)), scaled)

    def fineness(self, scaled: Floats) -> Floats:
        """Return the factors, at most 1, by which to shorten small steps at this point.

        A range such as [-1e6, 1e6] usually means "anything", and the function varies on the scale
        of the variable itself.
        """
        if not self.is_coarse:
            return np.ones(self.size)
        size = np.maximum(np.abs(self._origin + scaled * self._width), 1.0)
        return np.where(self._log, 1.0, np.minimum(_WIDEST_PLAIN * size / self._width, 1.0))

    def scale_slopes(self, slopes: Floats, scaled: Floats) -> Floats:
        """Turn derivatives by the user's variables into ones by scaled coordinates, at a point."""
        if self.size < len(self.variables):
            slopes = slopes[..., self.free]
        if self._has_log:
            slopes = slopes * np.where(self._log, self.to_user(scaled)[self.free], 1.0)
        return slopes * self._width

    def _warp(self, values: Floats) -> Floats:
        return np.log(values, out=values.copy(), where=self._log)
