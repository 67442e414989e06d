"""Points stored by how they differ from the centre, so that a million of them stay small."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parglob.arrays import Floats, Indices

#: Fills the rows of points that move fewer variables than others.
NO_VARIABLE = -1


class Points(NamedTuple):
    """A row a point: the variables that it moves, and their new values."""

    variables: Indices
    coordinates: NDArray[Any]

    @property
    def size(self) -> int:
        return len(self.variables)

    def pick(self, rows: Any) -> "Points":
        return Points(self.variables[rows], self.coordinates[rows])

    def dense(self, centre: Floats) -> NDArray[Any]:
        """Return the full vectors, one a row."""
        # The spare last column takes what is written to NO_VARIABLE.
        rows = np.empty((self.size, len(centre) + 1), self.coordinates.dtype)
        rows[:, :-1] = centre
        rows[np.arange(self.size)[:, None], self.variables] = self.coordinates
        return rows[:, :-1]


CENTRE = Points(np.full((1, 1), NO_VARIABLE), np.zeros((1, 1)))


def joined(parts: Sequence[Points]) -> Points:
    shape = sum(part.size for part in parts), max(part.variables.shape[1] for part in parts)
    whole, start = Points(np.full(shape, NO_VARIABLE), np.zeros(shape)), 0
    for part in parts:
        place = np.s_[start : start + part.size, : part.variables.shape[1]]
        whole.variables[place], whole.coordinates[place] = part
        start += part.size
    return whole


def along_groups(groups: Indices, coordinates: NDArray[Any]) -> Points:
    """Move each group of variables together, to each column of ``coordinates`` in turn."""
    moved = coordinates[groups].transpose(0, 2, 1).reshape(-1, groups.shape[1])
    return Points(groups.repeat(coordinates.shape[1], axis=0), moved)
