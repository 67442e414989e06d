"""Which entries of a derivative are wanted, and which variables can be moved together.

Variables of one colour share their evaluations. For a Jacobian no two of them may affect one output
(Curtis, Powell and Reid, 1974). For a Hessian it is enough that each entry or its mirror image can
be read alone, which a star colouring ensures (Coleman and Moré, 1984).
"""

import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.derivatives.points import NO_VARIABLE
from parglob.errors import InputError

_UNCOLOURED = -1


class Pattern(NamedTuple):
    """The entries that may be nonzero."""

    rows: Indices
    columns: Indices
    shape: tuple[int, int]

    def pick(self, entries: Any) -> "Pattern":
        return Pattern(self.rows[entries], self.columns[entries], self.shape)

    def by_column(self) -> list[Indices]:
        """Return the rows of each column's entries."""
        ends = np.bincount(self.columns, minlength=self.shape[1]).cumsum()
        return np.split(self.rows[np.argsort(self.columns, kind="stable")], ends)[:-1]


class Estimate(NamedTuple):
    """A value and an error for each entry of ``pattern``, and a step for each free variable."""

    pattern: Pattern
    value: Floats
    error: Floats
    steps: Floats


class Layout(NamedTuple):
    #: Each variable's colour, and the variables of each colour as a row.
    colours: Indices
    groups: Indices
    #: The entries that can be read, or None for all.
    readable: Pattern | None

    def entries(self, outputs: int) -> Pattern:
        if self.readable is not None:
            return self.readable
        size = len(self.colours)
        rows, columns = np.divmod(np.arange(outputs * size), max(size, 1))
        return Pattern(rows, columns, (outputs, size))


def read_pattern(sparsity: Any, kind: str, size: int, free: Indices) -> Pattern:
    """Return the pattern over the free variables. A Hessian's is made symmetric."""
    matrix = sparsity if hasattr(sparsity, "tocoo") else _dense(sparsity)
    shape = (1, *matrix.shape) if matrix.ndim == 1 else matrix.shape
    height = {"gradient": 1, "hessian": size}.get(kind, shape[0])
    if shape != (height, size) or not height:
        raise InputError(
            f"sparsity has shape {matrix.shape}, but the {kind} by these variables has shape "
            f"({'outputs' if kind == 'jacobian' else height}, {size}).",
            "sparsity",
        )
    matrix = matrix.reshape(shape)
    if hasattr(matrix, "tocoo"):  # A stored zero counts: it is an entry that vanished at one point.
        stored = matrix.tocoo()
        rows, columns = stored.row.astype(np.intp), stored.col.astype(np.intp)
    else:
        rows, columns = matrix.nonzero()
    place = np.full(size, NO_VARIABLE)
    place[free] = np.arange(len(free))
    columns = place[columns]
    if kind == "hessian":
        height, rows = len(free), place[rows]
        rows, columns = np.r_[rows, columns], np.r_[columns, rows]
    codes = np.unique((rows * size + columns)[(rows >= 0) & (columns >= 0)])
    return Pattern(codes // size, codes % size, (height, len(free)))


def _dense(sparsity: Any) -> Floats:
    try:
        return np.array(sparsity, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(
            "sparsity must be an array or a SciPy sparse matrix that is nonzero wherever the "
            f"derivative may be, not {reprlib.repr(sparsity)}.",
            "sparsity",
        ) from None


def lay_out(size: int, pattern: Pattern | None, symmetric: bool) -> Layout:
    """Colour the variables. Without a pattern, each moves alone."""
    if pattern is None:
        return Layout(np.arange(size), np.arange(size)[:, None], None)
    rows_of = [rows.tolist() for rows in pattern.by_column()]
    colours = _fewest(_star_colours if symmetric else _column_colours, rows_of)
    coloured = np.flatnonzero(colours != _UNCOLOURED)
    count = int(colours.max(initial=_UNCOLOURED)) + 1
    members = Pattern(coloured, colours[coloured], (size, count)).by_column()
    groups = np.full((count, max(map(len, members), default=1)), NO_VARIABLE)
    for group, variables in zip(groups, members, strict=True):
        group[: len(variables)] = variables
    sums = pattern.rows * count + colours[pattern.columns]
    _, which, terms = np.unique(sums, return_inverse=True, return_counts=True)
    return Layout(colours, groups, pattern.pick(terms[which] == 1))


def _fewest(colour: Callable[..., list[int]], rows_of: list[list[int]]) -> Indices:
    """Colour greedily in the given order, which suits bands, and fullest column first."""
    given = [column for column, rows in enumerate(rows_of) if rows]
    fullest = sorted(given, key=lambda column: -len(rows_of[column]))
    attempts = (np.array(colour(rows_of, order), np.intp) for order in (given, fullest))
    return min(attempts, key=lambda colours: int(colours.max(initial=0)))


# Sets of colours are the bits of an integer.


def _column_colours(rows_of: list[list[int]], order: list[int]) -> list[int]:
    colours = [_UNCOLOURED] * len(rows_of)
    in_row: dict[int, int] = {}
    for column in order:
        taken = 0
        for row in rows_of[column]:
            taken |= in_row.get(row, 0)
        colours[column] = _first_absent(taken)
        for row in rows_of[column]:
            in_row[row] = in_row.get(row, 0) | 1 << colours[column]
    return colours


def _star_colours(neighbours: list[list[int]], order: list[int]) -> list[int]:
    """Let two variables share a colour only if all their common neighbours have lower ones."""
    colours = [_UNCOLOURED] * len(neighbours)
    around = [0] * len(neighbours)
    for variable in order:
        taken = 0
        for other in neighbours[variable]:
            if colours[other] == _UNCOLOURED:
                taken |= around[other]
            else:
                own = 1 << colours[other]
                taken |= own | around[other] & (own - 1)
        colours[variable] = _first_absent(taken)
        for other in neighbours[variable]:
            around[other] |= 1 << colours[variable]
    return colours


def _first_absent(colours: int) -> int:
    return (~colours & (colours + 1)).bit_length() - 1


def symmetrised(estimate: Estimate) -> Estimate:
    """Give each entry and its mirror image one value: their mean, weighted by precision."""
    rows, columns, shape = estimate.pattern
    size = max(shape[1], 1)
    codes = np.minimum(rows, columns) * size + np.maximum(rows, columns)
    codes, pair = np.unique(codes, return_inverse=True)
    error = np.full(len(codes), np.inf)
    np.minimum.at(error, pair, estimate.error)
    worse = estimate.error > error[pair]
    weights = np.divide(error[pair], estimate.error, out=np.ones(len(pair)), where=worse) ** 2
    value = np.bincount(pair, weights * estimate.value) / np.bincount(pair, weights)
    upper = Pattern(codes // size, codes % size, shape)
    return mirrored(Estimate(upper, value, error, estimate.steps))


def mirrored(triangle: Estimate) -> Estimate:
    """Return the symmetric whole of one triangle."""
    rows, columns, shape = triangle.pattern
    off = rows != columns
    pattern = Pattern(np.r_[rows, columns[off]], np.r_[columns, rows[off]], shape)
    value, error = (np.r_[each, each[off]] for each in (triangle.value, triangle.error))
    return Estimate(pattern, value, error, triangle.steps)


def upper_pairs(size: int, pattern: Pattern | None) -> tuple[Indices, Indices]:
    """Return the rows and columns of a Hessian's entries above the diagonal."""
    if pattern is None:
        rows, columns = np.triu_indices(size, 1)
        return rows, columns
    return pattern.pick(pattern.rows < pattern.columns)[:2]
