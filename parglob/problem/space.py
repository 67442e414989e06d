"""The map between the user's variables and the scaled coordinates in which searches work.

Scaled coordinates leave out fixed variables and send each range to [0, 1], through its logarithm
where asked. An integer owns a cell of that interval, so that uniform samples favour none. A
variable with an infinite bound is measured in units of its start value instead. So is one with
bounds such as 1e20 in a search that samples nothing, since [0, 1] would leave it few digits.
"""

from collections.abc import Sequence

import numpy as np

from parglob.arrays import Floats
from parglob.problem.variables import Variable

_EPSILON = float(np.finfo(float).eps)
#: A range more than this many times the size of its variable says little about its scale.
_WIDEST_PLAIN = 100
#: Beyond this many times the size of its start, a range stands for no bounds at all.
_WIDEST_MEANT = 1e7
#: A start may be this many times smaller than its variable, and still do as its unit.
_LONGEST_PLAIN = 1e3
#: A smaller start counts as zero, since squares in its units would overflow.
_LEAST_UNIT = 1e-150
#: In units of a variable's start value, or of 1 if that is more.
_FARTHEST = 1e9
_LONGEST_LEAP, _MOST_DECADES = 1e30, 32
#: Differences need steps far finer than this share of a variable.
_BLURRED = 1e-8


class Space:
    """Points are vectors, or rows of a matrix. ``lower`` and ``upper`` are the scaled bounds."""

    def __init__(
        self, variables: Sequence[Variable], start: Floats | None = None, sampled: bool = True
    ) -> None:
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
        self._endless = ~(np.isfinite(low) & np.isfinite(high))
        bounded = ~self._endless
        magnitude = np.ones(self.size) if start is None else np.abs(start[self.free])
        magnitude = np.where(magnitude > np.where(bounded, 1.0, _LEAST_UNIT), magnitude, 1.0)
        if not sampled:
            bounded &= self.integer | ((high - low) / _WIDEST_MEANT <= magnitude)
        self._open = ~bounded
        self._origin = np.where(bounded, low, 0.0)
        self._width = np.where(bounded, high - low, magnitude)
        with np.errstate(over="ignore"):  # For a tiny start with one distant bound.
            self.lower, self.upper = (np.array([low, high]) - self._origin) / self._width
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
        """Return the scaled points nearest to full vectors of the user's variables."""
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

    def stretch(self, scaled: Floats) -> Floats:
        """Return the factors, at least 1, by which to lengthen steps at this point.

        They exceed 1 for a variable without bounds that has grown far beyond its start.
        """
        if self.bounded:
            return np.ones(self.size)
        return np.where(np.abs(scaled) > _LONGEST_PLAIN, np.abs(scaled), 1.0)

    def leaps(self, scaled: Floats) -> Floats:
        """Return moves, one a row, through the decades from a tiny start to 1 or to the range.

        A start of 1e-15 may be the variable's size, or a zero that has picked up some rounding.
        """
        longest = np.where(self._endless, 1.0, np.minimum(self._most - self._least, _LONGEST_LEAP))
        longest /= self._width
        ratios = longest / self.stretch(scaled)
        moves = [
            np.eye(1, self.size, axis)[0] * sign * longest[axis] / 10.0**power
            for axis in np.flatnonzero(self._open & (ratios > _LONGEST_PLAIN)).tolist()
            for power in range(int(min(np.log10(ratios[axis]), _MOST_DECADES)))[::2]
            for sign in (1, -1)
        ]
        return np.reshape(moves, (-1, self.size))

    def has_run_away(self, scaled: Floats) -> bool:
        """Tell whether a variable without bounds has gone too far for any minimum to be meant."""
        return bool(
            (np.abs(scaled) * np.minimum(self._width, 1.0) > _FARTHEST)[self._endless].any()
        )

    def blurred(self, scaled: Floats) -> list[str]:
        """Return the variables whose ranges are too wide to place them accurately near a point."""
        size = np.maximum(np.abs(self._origin + scaled * self._width), 1.0)
        is_blurred = self.resolution * self._width > np.where(self.integer, 0.5, _BLURRED * size)
        return [self.variables[index].name for index in self.free[is_blurred & ~self._open]]

    def scale_slopes(self, slopes: Floats, scaled: Floats) -> Floats:
        """Turn derivatives by the user's variables into ones by scaled coordinates, at a point."""
        if self.size < len(self.variables):
            slopes = slopes[..., self.free]
        if self._has_log:
            slopes = slopes * np.where(self._log, self.to_user(scaled)[self.free], 1.0)
        return slopes * self._width

    def _warp(self, values: Floats) -> Floats:
        return np.log(values, out=values.copy(), where=self._log)
