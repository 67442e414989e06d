"""An equation over the columns of a table, as a residual function of its parameters."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from parglob.arrays import Floats, Indices
from parglob.errors import InputError
from parglob.problem.formula import CONSTANTS, Formula, names_in
from parglob.problem.formula_syntax import canonical
from parglob.problem.table import Table, read_table

#: The most rows, and line numbers of rows left out, that a result holds.
_EXCERPT = 2000
_ALL = slice(None)


def read_model(
    text: str,
    parameters: Sequence[str],
    path: Path,
    sigma: str | float | None = None,
    decimal: str | None = None,
) -> "TableModel":
    """``text`` is ``left = right``, or one expression that should be zero on every row."""
    sides = [side.strip() for side in re.split(r"(?<![<>=!])=(?!=)", text)]
    if len(sides) > 2:
        raise InputError("The formula has more than one =. Write one such as y = a*exp(-k*t).")
    known = set(map(canonical, parameters))
    used = [name for side in sides for name in names_in(side) if canonical(name) not in known]
    names = list(dict.fromkeys(name for name in used if name not in CONSTANTS))
    if not names:
        raise InputError("The formula names no column of the data. Write y = a*exp(-k*t), say.")
    names += [sigma] if isinstance(sigma, str) and sigma not in names else []
    constants = [name for name in CONSTANTS if name in used and name not in names]
    table = read_table(path, names, constants, decimal)
    if "e" in table.columns and re.search(r"\be\s*(\^|\*\*)", text):
        raise InputError(
            f"{path} has a column e. Write exp(...) for e^(...), or rename the column."
        )
    return TableModel(sides, parameters, table, sigma)


class TableModel:
    """Returns the left side less the right side on each row, over ``sigma``."""

    def __init__(
        self,
        sides: Sequence[str],
        parameters: Sequence[str],
        table: Table,
        sigma: str | float | None,
    ) -> None:
        self.table, self.rows = table, len(table.lines)
        self._sigma = sigma
        self._sigmas = table.columns[sigma] if isinstance(sigma, str) else sigma or 1.0
        names = [*parameters, *table.columns]
        self._left, self._right = (Formula(side, names) for side in [*sides, "0"][:2])
        self._is_explicit = self._left.used.isdisjoint(parameters)
        if isinstance(sigma, str):
            self._require(table.columns[sigma] > 0, f", column {sigma!r}: sigma must be above 0")
        if self._is_explicit:
            observed = self._sides(np.zeros(len(parameters)))[0]
            self._require(np.isfinite(observed), f": {self._left.text} is undefined there")

    def __call__(self, x: Floats) -> Floats:
        left, right = self._sides(x)
        with np.errstate(all="ignore"):
            return (left - right) / self._sigmas

    def __fingerprint__(self) -> Any:
        return self._left.text, self._right.text, self._sigma, self.table.columns

    def excerpt(self, x: Floats, outliers: Indices | None) -> dict[str, Any]:
        """Describe the fit at ``x`` on enough rows to draw it."""
        table = self.table
        # At random, because evenly spaced rows could beat against a period in the data.
        count = min(self.rows, _EXCERPT)
        rows = np.sort(np.random.default_rng(0).choice(self.rows, count, replace=False))
        observed, fitted = self._sides(x, rows)
        shaping = self._right.used if self._is_explicit else self._left.used | self._right.used
        return {
            "file": table.name,
            "rows": self.rows,
            "missing_rows": len(table.incomplete),
            "missing_lines": table.incomplete[:_EXCERPT],
            "skipped_lines": table.skipped[:_EXCERPT],
            "outlier_lines": None if outliers is None else table.lines[outliers],
            "response": self._left.text,
            "model": self._right.text,
            "predictors": [name for name in table.columns if name in shaping],
            "headers": table.headers,
            "lines": table.lines[rows],
            "columns": {name: values[rows] for name, values in table.columns.items()},
            "observed": observed.copy(),
            "fitted": fitted.copy(),
            "residuals": observed - fitted,
            "sigma": None
            if self._sigma is None
            else np.broadcast_to(self._sigmas, self.rows)[rows],
            "outlier": np.isin(rows, () if outliers is None else outliers),
        }

    def _sides(self, x: Floats, rows: Indices | slice = _ALL) -> list[Floats]:
        columns = [values[rows] for values in self.table.columns.values()]
        sides = (side.of_each([*x, *columns]) for side in (self._left, self._right))
        return [np.broadcast_to(side, columns[0].shape) for side in sides]

    def _require(self, holds: Any, fault: str) -> None:
        if not holds.all():
            where = f"{self.table.name}, line {self.table.lines[holds.argmin()]}"
            raise InputError(
                f"{where}{fault}. Mend the row, or start it with # to skip it.", "data"
            )
