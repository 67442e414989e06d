"""``task: least_squares``"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parglob import checks
from parglob.app.job.parts import Task
from parglob.app.job.shapes import Number, Shape, Whole
from parglob.app.job.tasks.search import SearchKeys, python_keywords
from parglob.app.job.variables import variables_of
from parglob.app.summary import summarise_search, table
from parglob.errors import InputError
from parglob.problem.formula import Formula
from parglob.result import Result

if TYPE_CHECKING:
    from parglob.fitting.api import Fitting
    from parglob.fitting.table_model import TableModel

_TABLE_KEYS = ("data", "sigma", "decimal")
_MOST_OUTLIERS = 20


class SweepKeys(Shape):
    """Both ends are included."""

    range: list[Whole]
    step: Whole = 1


class FitKeys(SearchKeys):
    """The keywords of :func:`parglob.least_squares`, and the table that a formula is fitted to."""

    keep: Whole | list[Whole] | SweepKeys | None = None
    data: str | None = None
    sigma: Number | str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class FitPlan:
    fitting: "Fitting"

    def describe(self) -> str:
        problem = self.fitting.plan.problem
        rows = f", rows {problem.fun.rows:,}" if hasattr(problem.fun, "rows") else ""
        return (
            f"task least_squares, parameters {len(problem.space.names)} "
            f"({problem.space.size} free), constraints {len(problem.conditions)}{rows}"
        )

    def run(self) -> Result:
        return self.fitting.run()

    def summarise(self, result: Result) -> str:
        details, parts = result.details, [summarise_search(result)]
        if "sweep" in details:
            keys = ("keep", "fun", "largest_kept", "jump", "log10_chance")
            rows = [[f"{each[key]:.7g}" for key in keys] for each in details["sweep"]]
            parts.append(table([[key.replace("_", " ") for key in keys], *rows]))
        if details.get("degrees_of_freedom") is not None:
            parts.append(_estimates(result))
        if details.get("outliers") is not None:
            parts.append(_outliers(result))
        warnings = [f"Warning: {text}" for text in details.get("warnings", ())]
        return "\n\n".join([*parts, *warnings])

    def settled(self, result: Result) -> dict[str, Any]:
        chosen = {"method": "auto", "seed": result.seed, "window": result.window}
        return vars(self.fitting.plan.settings) | chosen


def _estimates(result: Result) -> str:
    details = result.details
    rows = [
        [name if name.isprintable() else repr(name), f"{value:.10g}", f"{error:.4g}"]
        for name, value, error in zip(
            result.names, result.x, details["standard_errors"], strict=True
        )
    ]
    return (
        f"{table([['parameter', 'value', 'standard error'], *rows])}\n"
        f"Residual standard deviation {details['residual_deviation']:.6g}, "
        f"degrees of freedom {details['degrees_of_freedom']:,}."
    )


def _outliers(result: Result) -> str:
    details = result.details
    rows, kind = details["outliers"], "residuals, from 0"
    if "table" in details:
        rows, kind = details["table"]["outlier_lines"], "lines"
    listed = ", ".join(map(str, rows[:_MOST_OUTLIERS])) + ", ..." * (len(rows) > _MOST_OUTLIERS)
    return f"Outliers with keep = {details['keep']:,}: {len(rows):,} ({kind}: {listed or 'none'})"


def load_table_model(text: str, keywords: dict[str, Any]) -> "TableModel":
    """Return the residuals of a job's ``formula`` on its ``data``."""
    from parglob.fitting.table_model import read_model

    sigma, decimal = keywords.get("sigma"), keywords.get("decimal")
    if isinstance(sigma, float) and not 0 < sigma < math.inf:
        raise InputError(
            f"sigma must be a column's name or a number above 0, not {sigma}.", "sigma"
        )
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.', "decimal")
    if keywords.get("vectorized"):
        raise InputError(
            "A formula over a table takes one point at a time. Remove it.", "vectorized"
        )
    path = Path(keywords["data"].replace("\\", "/")).expanduser()
    return read_model(text, [each.name for each in variables_of(keywords)], path, sigma, decimal)


def _prepare(fun: Any, written: dict[str, Any]) -> FitPlan:
    from parglob.fitting.api import plan_fit
    from parglob.fitting.table_model import TableModel

    if isinstance(fun, Formula):
        raise InputError("A formula is fitted to a table. Add data: points.csv, say.", "formula")
    for key in _TABLE_KEYS:
        if written.pop(key, None) is not None and not isinstance(fun, TableModel):
            raise InputError(
                f"{key} goes with a formula. A function or a command reads its own data.", key
            )
    keep = _counts(written.pop("keep", None))
    keywords = python_keywords(fun, written)
    return FitPlan(plan_fit(fun, keywords.pop("bounds", None), keep, keywords))


def _counts(keep: Any) -> Any:
    if not isinstance(keep, dict):
        return keep
    if len(keep["range"]) != 2 or keep["range"][0] > keep["range"][1]:
        raise InputError("Give the least and the greatest, as in range: [5, 12].", "keep", "range")
    return range(keep["range"][0], keep["range"][1] + 1, checks.whole(keep["step"], "keep", "step"))


LEAST_SQUARES = Task(FitKeys, _prepare)
