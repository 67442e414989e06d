"""Check the keywords of a search and settle what they leave open, before any work starts."""

import dataclasses
import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from parglob import checks
from parglob.errors import InputError
from parglob.local.contract import Solver
from parglob.local.probe import Rules
from parglob.local.scipy_solvers import SCIPY_SOLVERS
from parglob.local.solvers import choose_solver
from parglob.problem.problem import Problem
from parglob.search.methods import METHODS
from parglob.search.methods.contract import SearchMethod
from parglob.search.samplers import SAMPLERS
from parglob.search.stopping import RULES, Evidence, check_rule, rule_for_all_minima
from parglob.settings import SearchSettings
from parglob_workers import check_workers

Goal = Literal["minimize", "find_minima"]

PROBLEM_KEYWORDS = tuple(
    field.name
    for field in dataclasses.fields(Problem)
    if field.kw_only and field.init and field.name != "known"
)
SETTING_KEYWORDS = tuple(field.name for field in dataclasses.fields(SearchSettings))

#: What ``method="auto"`` stands for, with its options.
_AUTO: dict[Goal, tuple[str, dict[str, Any]]] = {
    "minimize": ("portfolio", {}),
    "find_minima": ("hill_valley", {}),
}
#: Options that every method takes.
_COMMON_OPTIONS = {"tolerance": 1e-4, "feasibility": Rules.feasibility}
#: Evaluations a variable after which a run ends, if it has neither ``max_evals`` nor ``max_time``.
_SAFETY_CAP = 200_000
_NO_CAP = 2**62


@dataclass(frozen=True)
class Plan:
    """A search with every choice made."""

    goal: Goal
    problem: Problem
    settings: SearchSettings
    method_name: str
    method: SearchMethod
    solver: Solver
    sampler: str
    rule: str
    tolerance: float
    feasibility: float

    @property
    def limit(self) -> int:
        """The cap on evaluations."""
        if self.settings.max_evals or self.settings.max_time:
            return self.settings.max_evals or _NO_CAP
        return _SAFETY_CAP * max(self.problem.space.size, 1)

    def rules(self, window: int) -> Rules:
        """Return what holds for every evaluation, given the most tasks under way."""
        target = self.settings.target
        return Rules(
            feasibility=self.feasibility,
            target=-math.inf if target is None else self.problem.sign * target,
            stop_on_error=self.settings.on_error == "raise",
            eager=window > 1 or self.method_name == "local",
            hasty=self.method_name == "local",
        )


def make_plan(goal: Goal, fun: Any, bounds: Any, keywords: Mapping[str, Any]) -> Plan:
    """Return the plan for the arguments of a search function, or raise an ``InputError``."""
    checks.known_keys(keywords, PROBLEM_KEYWORDS + SETTING_KEYWORDS, "keyword")
    described = {name: keywords[name] for name in PROBLEM_KEYWORDS if name in keywords}
    problem = _problem(fun, bounds, described)
    settings = _settings(problem.defaults(goal), keywords)
    check_workers(settings.workers)
    name, method = _method(goal, settings)
    _check_starts(problem, name)
    if name == "local":
        problem = problem.unsampled()
    sampler = checks.choice(settings.sampler, SAMPLERS, "sampler")
    common = {
        key: checks.positive(settings.options.get(key, default), "options", key)
        for key, default in _COMMON_OPTIONS.items()
    }
    return Plan(
        goal,
        problem,
        settings,
        name,
        method,
        choose_solver(settings.local, problem),
        sampler,
        _rule(goal, settings, name, method, sampler),
        **common,
    )


def _problem(fun: Any, bounds: Any, described: dict[str, Any]) -> Problem:
    if not isinstance(fun, Problem):
        return Problem(fun, bounds, **described)
    if bounds is not None:
        described["bounds"] = bounds
    problem = dataclasses.replace(fun, **described) if described else fun
    own, given = (len(each.space.variables) for each in (fun, problem))
    if own != given and type(fun) is not Problem:  # A plain function may take any number.
        raise InputError(
            f"This problem has {own} variables, but bounds has {given}. Leave bounds out to use "
            "its own.",
            "bounds",
        )
    return problem


def _settings(defaults: dict[str, Any], keywords: Mapping[str, Any]) -> SearchSettings:
    settings = SearchSettings(**{k: v for k, v in keywords.items() if k in SETTING_KEYWORDS})
    if settings.method != "auto":  # The problem's defaults are meant for its own choice of method.
        return settings
    open_keys = {key for key in defaults if getattr(settings, key) in ("auto", None)}
    options = {**defaults.get("options", {}), **settings.options}
    return dataclasses.replace(
        settings, **{key: defaults[key] for key in open_keys}, options=options
    )


def _method(goal: Goal, settings: SearchSettings) -> tuple[str, SearchMethod]:
    if isinstance(settings.method, SearchMethod) and not isinstance(settings.method, type):
        checks.known_keys(settings.options, _COMMON_OPTIONS, "option", "options")
        return type(settings.method).__name__, settings.method
    _refuse_local_solver(settings.method)
    name = checks.choice(settings.method, ["auto", *METHODS], "method")
    name, defaults = _automatic(goal, settings) if name == "auto" else (name, {})
    own = list(inspect.signature(METHODS[name]).parameters)
    checks.known_keys(settings.options, [*own, *_COMMON_OPTIONS], f"option of {name}:", "options")
    options = {key: value for key, value in settings.options.items() if key in own}
    return name, METHODS[name](**defaults | options)


def _refuse_local_solver(method: Any) -> None:
    written = str(method).lower()
    if solver := next((name for name in SCIPY_SOLVERS if name.lower() == written), None):
        raise InputError(
            f"{solver} is a local solver, so give it as local: {solver}. The method chooses "
            "where to start; method: local descends from x0 alone.",
            "method",
        )


def _automatic(goal: Goal, settings: SearchSettings) -> tuple[str, dict[str, Any]]:
    """Return the usual method, unless the user's rule needs counts that it does not keep."""
    name, rule = _AUTO[goal][0], checks.choice(settings.stop, ["auto", *RULES], "stop")
    needs = Evidence.NONE if rule == "auto" else RULES[rule](np.random.default_rng(0)).needs
    if needs <= getattr(METHODS[name], "evidence", Evidence.NONE):
        return _AUTO[goal]
    return "multistart" if needs is Evidence.SEARCHED else "mlsl", {}


def _rule(
    goal: Goal, settings: SearchSettings, method_name: str, method: SearchMethod, sampler: str
) -> str:
    name = checks.choice(settings.stop, ["auto", *RULES], "stop")
    if name != "auto":
        return check_rule(name, method_name, method, sampler)
    if "starts" in settings.options:
        return "none"
    if goal == "find_minima":
        return rule_for_all_minima(method)
    limits = (settings.max_evals, settings.max_time, settings.target)
    return getattr(method, "rule_for_best", "stall") if limits == (None, None, None) else "none"


def _check_starts(problem: Problem, method: str) -> None:
    if method == "local":
        if not len(problem.starts):
            raise InputError("method='local' descends from x0, so give x0.", "method")
        return
    for variable in problem.space.variables:
        if not variable.bounded:
            raise InputError(
                f"Variable {variable.name!r} needs finite bounds for a global search. Give them, "
                "or use method='local' with x0.",
                "bounds",
                variable.name,
            )
