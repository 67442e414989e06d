"""What a derivative returns with ``full_output=True``."""

import html
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parglob.arrays import Floats

_MOST_ROWS = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class Derivative:
    """A gradient, Jacobian or Hessian, and how far to trust it.

    Attributes
    ----------
    value, error
        The derivative, and an estimate of each entry's absolute error.
    steps
        Each variable's step; with ``adaptive``, the longest that counted. It is 0 for a variable
        that was not moved, whose entries are 0 by definition.
    nfev
        The points at which ``fun``, or else ``grad``, was evaluated.
    kind, names, x
        What was computed, by which variables, and where.
    success
        Always true, since a derivative that cannot be computed raises.
    """

    value: Any
    error: Any
    steps: Floats
    nfev: int
    kind: str
    names: tuple[str, ...] = field(repr=False)
    x: Floats = field(repr=False)
    success: bool = field(default=True, repr=False)

    def _repr_html_(self) -> str:
        head, *body = tabulate(self)
        rows = [_html_row("th", head), *(_html_row("td", cells) for cells in body)]
        return f"<table><caption>{html.escape(caption(self))}</caption>{''.join(rows)}</table>"


def tabulate(result: Derivative) -> list[list[str]]:
    """Return a heading, and a row of text for each of the first entries."""
    names = result.names
    if result.kind == "gradient":
        columns = zip(names[:_MOST_ROWS], result.value, result.error, result.steps, strict=False)
        rows = [
            [name, f"{value:.12g}", f"{error:.1e}", f"{step:.1e}" if step else "not moved"]
            for name, value, error, step in columns
        ]
        return [["variable", "derivative", "error", "step"], *rows]
    is_hessian = result.kind == "hessian"
    first = (each[:_MOST_ROWS].tolist() for each in _entries(result))
    rows = [
        [names[row] if is_hessian else str(row), names[column], f"{value:.12g}", f"{error:.1e}"]
        for row, column, value, error in zip(*first, strict=True)
    ]
    return [["variable" if is_hessian else "output", "variable", "derivative", "error"], *rows]


def caption(result: Derivative) -> str:
    text = f"{result.kind.capitalize()} from {result.nfev:,} evaluations"
    count = len(result.names) if result.kind == "gradient" else len(_entries(result)[0])
    return text + (f"; the first {_MOST_ROWS} of {count:,} entries" if count > _MOST_ROWS else "")


def _entries(result: Derivative) -> list[Any]:
    """Return the rows, columns, values and errors that were computed, without mirror images."""
    value, error = result.value, result.error
    if isinstance(value, np.ndarray):
        places = (np.abs(value) + error).nonzero()
        columns = [*places, value[places], error[places]]
    else:
        value = value.tocoo()
        columns = [value.row, value.col, value.data, error.tocoo().data]
    shown = (columns[0] <= columns[1]) | (result.kind != "hessian")
    return [each[shown] for each in columns]


def _html_row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
