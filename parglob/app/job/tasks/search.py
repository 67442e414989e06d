"""``task: minimize`` and ``task: find_minima``"""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

from parglob.app.job.parts import Plan, Task, blaming
from parglob.app.job.shapes import JobKeys, Number, Options, Shape, Whole
from parglob.app.job.variables import Bounds, Starts, bounds_of, variables_of
from parglob.problem.formula import FormulaConstraint
from parglob.problem.problem import Problem
from parglob.problem.source import load_reference
from parglob.problem.variables import Variable
from parglob.result import Result
from parglob.settings import SearchSettings


class ConstraintKeys(Shape):
    type: str
    fun: str
    jac: str | None = None
    args: Any = None


class SearchKeys(JobKeys):
    """The keywords of :func:`parglob.minimize`. None leaves the default to that function."""

    bounds: Bounds | None = None
    args: Any = None
    jac: bool | str | None = None
    x0: Starts | None = None
    constraints: list[str | ConstraintKeys] | str | ConstraintKeys | None = None
    integrality: list[bool] | bool | None = None
    maximize: bool | None = None
    vectorized: bool | None = None
    features: str | None = None

    method: str | None = None
    local: str | list[str] | None = None
    sampler: str | None = None
    options: Options | None = None

    max_evals: Whole | None = None
    target: Number | None = None
    stop: str | None = None
    callback: str | None = None

    seed: Whole | None = None
    window: Whole | None = None
    ordered: bool | None = None
    on_error: str | None = None


def _prepare(task: Literal["minimize", "find_minima"], fun: Any, keywords: dict[str, Any]) -> Plan:
    from parglob.search.api import prepare

    search = prepare(task, fun, **python_keywords(fun, keywords))
    return search_plan(search.problem, search.settings, search.run)


def search_plan(problem: Problem, settings: SearchSettings, run: Callable[[], Result]) -> Plan:
    space = problem.space
    size = (
        f"variables {len(space.names)} ({space.size} free), constraints {len(problem.conditions)}"
    )
    chosen = vars(settings) | {"maximize": problem.maximize, "vectorized": problem.vectorized}
    return Plan(size, run, lambda result: chosen | {"seed": result.seed, "window": result.window})


def python_keywords(fun: Any, written: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords with methods loaded and formulas parsed."""
    keywords = dict(written)
    if isinstance(fun, Problem) and "bounds" not in keywords:
        variables = fun.space.variables
    else:
        keywords["bounds"], variables = bounds_of(keywords), variables_of(keywords)
    for name in sorted(keywords.keys() & {"jac", "method", "local"}):
        keywords[name] = _name_or_reference(keywords[name], name)
    if isinstance(move := keywords.get("options", {}).get("move"), str):
        keywords["options"] = keywords["options"] | {
            "move": load_reference(move, "options", "move")
        }
    if "constraints" in keywords:
        given = keywords["constraints"]
        keywords["constraints"] = [
            _constraint(each, variables, index)
            for index, each in enumerate(given if isinstance(given, list) else [given])
        ]
    return keywords


def _name_or_reference(value: Any, key: str) -> Any:
    if isinstance(value, list):
        return [_name_or_reference(each, key) for each in value]
    is_reference = isinstance(value, str) and (":" in value or ".py" in value)
    return load_reference(value, key) if is_reference else value


def _constraint(given: Any, variables: tuple[Variable, ...], index: int) -> Any:
    if not isinstance(given, str | dict):
        return given  # The source has made it.
    key = ("constraints", index)
    if isinstance(given, dict):
        functions = (name for name in ("fun", "jac") if name in given)
        return given | {name: load_reference(given[name], *key, name) for name in functions}
    with blaming(*key):
        if ":" in given:
            return load_reference(given)
        constraint = FormulaConstraint(given, [each.name for each in variables])
        constraint.check_integers([each.name for each in variables if each.integer])
        return constraint


MINIMIZE = Task(SearchKeys, partial(_prepare, "minimize"))
FIND_MINIMA = Task(SearchKeys, partial(_prepare, "find_minima"))
