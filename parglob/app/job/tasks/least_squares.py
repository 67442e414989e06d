"""``task: least_squares``"""

from dataclasses import replace
from typing import Any

from parglob import checks
from parglob.app.job.parts import Plan, Task
from parglob.app.job.shapes import Number, Shape, Whole
from parglob.app.job.tasks.search import SearchKeys, python_keywords, search_plan
from parglob.errors import InputError
from parglob.problem.formula import Formula

_TABLE_KEYS = ("data", "sigma", "decimal")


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


def _prepare(fun: Any, written: dict[str, Any]) -> Plan:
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
    fitting = plan_fit(fun, keywords.pop("bounds", None), keep, keywords)
    # A fit's own default method is an object, which has no name to write down.
    settings = replace(fitting.plan.settings, method="auto")
    plan = search_plan(fitting.plan.problem, settings, fitting.run)
    rows = f", rows {fun.rows:,}" if isinstance(fun, TableModel) else ""
    return replace(plan, description=plan.description + rows)


def _counts(keep: Any) -> Any:
    if not isinstance(keep, dict):
        return keep
    if len(keep["range"]) != 2 or keep["range"][0] > keep["range"][1]:
        raise InputError("Give the least and the greatest, as in range: [5, 12].", "keep", "range")
    return range(keep["range"][0], keep["range"][1] + 1, checks.whole(keep["step"], "keep", "step"))


LEAST_SQUARES = Task(FitKeys, _prepare)
