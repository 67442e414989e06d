"""The one form into which every algebraic model is read."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from parglob.arrays import Floats, Indices, Mask
from parglob.scenarios.expressions import Expression, renumbered

#: Files and solvers write infinity as a number at least this large.
HUGE = 1e20


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """Optimise ``offset + cost @ x + sum(terms)`` with each row's value within its bounds.

    A row's value is its part of the sparse matrix ``(rows, columns, values)`` times ``x``, plus its
    entry in ``nonlinear`` if it has one.
    """

    names: Sequence[str]
    lower: Floats
    upper: Floats
    integer: Mask
    cost: Floats
    offset: float = 0.0
    terms: tuple[Expression, ...] = ()
    maximize: bool = False
    row_lower: Floats
    row_upper: Floats
    rows: Indices
    columns: Indices
    values: Floats
    nonlinear: Mapping[int, Expression] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.cost)

    @property
    def height(self) -> int:
        return len(self.row_lower)

    @property
    def is_linear(self) -> bool:
        return not (self.terms or self.nonlinear)

    def minimising(self, scale: float = 1.0) -> Self:
        """Return the model that minimises ``scale`` times this one's loss."""
        factor = -scale if self.maximize else scale
        if factor == 1 and not self.maximize:
            return self
        terms = tuple(("*", factor, term) for term in self.terms)
        cost, offset = factor * self.cost, factor * self.offset
        return replace(self, cost=cost, offset=offset, terms=terms, maximize=False)

    def rows_within(self, size: int) -> Mask:
        """Mark the linear rows that hold none but the first ``size`` variables."""
        within = np.ones(self.height, dtype=bool)
        within[self.rows[self.columns >= size]] = False
        within[list(self.nonlinear)] = False
        return within

    def part(self, columns: Indices, rows: Indices, terms: Iterable[Expression] = ()) -> "Model":
        """Return the model of some columns, in the order given, and of rows that hold no others."""
        new_column, new_row = np.full(self.size, -1), np.full(self.height, -1)
        new_column[columns], new_row[rows] = np.arange(len(columns)), np.arange(len(rows))
        kept, places = new_row[self.rows] >= 0, new_column.tolist()
        return Model(
            names=[self.names[column] for column in columns],
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            cost=self.cost[columns],
            offset=self.offset,
            terms=tuple(renumbered(term, places) for term in terms),
            maximize=self.maximize,
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            rows=new_row[self.rows[kept]],
            columns=new_column[self.columns[kept]],
            values=self.values[kept],
            nonlinear={
                int(new_row[row]): renumbered(expression, places)
                for row, expression in self.nonlinear.items()
                if new_row[row] >= 0
            },
        )


@dataclass
class Draft:
    """A model being read."""

    names: list[str] = field(default_factory=list)
    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    integer: list[bool] = field(default_factory=list)
    cost: list[float] = field(default_factory=list)
    offset: float = 0.0
    terms: list[Expression] = field(default_factory=list)
    maximize: bool = False
    row_lower: list[float] = field(default_factory=list)
    row_upper: list[float] = field(default_factory=list)
    #: The coefficients, by row and column.
    entries: dict[tuple[int, int], float] = field(default_factory=dict)
    nonlinear: dict[int, Expression] = field(default_factory=dict)

    def add_variable(
        self, name: str, lower: float = -math.inf, upper: float = math.inf, integer: bool = False
    ) -> int:
        self.names.append(name)
        self.lower.append(lower)
        self.upper.append(upper)
        self.integer.append(integer)
        self.cost.append(0.0)
        return len(self.names) - 1

    def add_row(self, lower: float = -math.inf, upper: float = math.inf) -> int:
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        return len(self.row_lower) - 1

    def finish(self) -> Model:
        places = np.array(list(self.entries), dtype=np.intp).reshape(-1, 2)
        return Model(
            names=self.names,
            lower=as_limits(self.lower),
            upper=as_limits(self.upper),
            integer=np.array(self.integer, dtype=bool),
            cost=np.array(self.cost, dtype=float),
            offset=self.offset,
            terms=tuple(self.terms),
            maximize=self.maximize,
            row_lower=as_limits(self.row_lower),
            row_upper=as_limits(self.row_upper),
            rows=places[:, 0].copy(),
            columns=places[:, 1].copy(),
            values=np.array(list(self.entries.values()), dtype=float),
            nonlinear=self.nonlinear,
        )


def as_limits(numbers: Sequence[float] | Floats) -> Floats:
    limits = np.array(numbers, dtype=float)
    return np.where(np.abs(limits) >= HUGE, np.copysign(math.inf, limits), limits)


def extensive_form(models: Sequence[Model], weights: Sequence[float], shared: int) -> Model:
    """Return the weighted sum of minimising models that share their first ``shared`` variables."""
    models = _without_repeated_rows(models, shared)
    column_starts = np.cumsum([0] + [model.size - shared for model in models])
    row_starts = np.cumsum([0] + [model.height for model in models]).tolist()
    cost = np.zeros(shared + column_starts[-1])
    columns, terms, nonlinear = [], [], {}
    for index, (model, weight) in enumerate(zip(models, map(float, weights), strict=True)):
        places = np.arange(model.size)
        places[shared:] += column_starts[index]
        cost[places] += weight * model.cost
        columns.append(places[model.columns])
        numbers = places.tolist()
        terms += [("*", weight, renumbered(term, numbers)) for term in model.terms]
        for row, expression in model.nonlinear.items():
            nonlinear[row_starts[index] + row] = renumbered(expression, numbers)

    def joined(name: str, combine: np.ufunc) -> np.ndarray:
        arrays = [getattr(model, name) for model in models]
        head = combine.reduce([array[:shared] for array in arrays])
        return np.concatenate([head, *(array[shared:] for array in arrays)])

    return Model(
        names=(),
        lower=joined("lower", np.maximum),
        upper=joined("upper", np.minimum),
        integer=joined("integer", np.logical_or),
        cost=cost,
        offset=float(np.dot(weights, [model.offset for model in models])),
        terms=tuple(terms),
        row_lower=np.concatenate([model.row_lower for model in models]),
        row_upper=np.concatenate([model.row_upper for model in models]),
        rows=np.concatenate([model.rows + row_starts[i] for i, model in enumerate(models)]),
        columns=np.concatenate(columns),
        values=np.concatenate([model.values for model in models]),
        nonlinear=nonlinear,
    )


def _without_repeated_rows(models: Sequence[Model], shared: int) -> list[Model]:
    """Keep one copy of the first stage's own rows, which most scenarios repeat."""
    seen, trimmed = set(), []
    for model in models:
        within = model.rows_within(shared)
        inside = within[model.rows]
        parts = (model.rows[inside], model.columns[inside], model.values[inside])
        limits = (np.flatnonzero(within), model.row_lower[within], model.row_upper[within])
        key = tuple(array.tobytes() for array in (*parts, *limits))
        if key in seen and within.any():
            model = model.part(np.arange(model.size), np.flatnonzero(~within), model.terms)
        seen.add(key)
        trimmed.append(model)
    return trimmed
