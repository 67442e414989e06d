"""The search functions, and the run that they share."""

import inspect
from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any, TypeVar

from parglob.problem.problem import Problem
from parglob.result import Result
from parglob.runs.running import collectively
from parglob.search.plan import PROBLEM_KEYWORDS, SETTING_KEYWORDS, Goal, Plan, make_plan
from parglob.search.run import run_search
from parglob.settings import SearchSettings

F = TypeVar("F", bound=Callable[..., Result])

_KEYWORDS_DOC = """
    Parameters
    ----------
    fun : callable or Problem
        ``fun(x, *args)`` gets one NumPy vector and returns a number. Or a ready-made problem.
    bounds : sequence, Bounds or mapping
        A ``(lower, upper)`` pair for each variable; or a mapping from each name to a pair or to
        ``{"range": pair, "scale": "log", "integer": True}``. Equal bounds fix a variable.
    args, jac, constraints, integrality, vectorized
        As in SciPy. A vectorized function gets one point a column.
    x0 : array_like or mapping
        One start or several, each a vector or a mapping by name, searched from before any others.
    maximize : bool
        Look for maxima. Values and ``target`` keep their own sign.
    features : callable
        ``features(x)`` returns a vector. Minima of equal value and features are listed once.
    method : str or object
        The global method. ``"local"`` only descends from ``x0``.
    local : str or callable
        The local solver: a name, or a function that SciPy would accept as a custom method.
    sampler : {"sobol", "halton", "lhs", "random", "normals"}
    options : mapping
        The method's own options; ``tolerance``, the scaled distance within which minima are one;
        and ``feasibility``, the breach of a constraint that is let pass.
    max_evals : int
        A hard cap on the points given to ``fun``.
    max_time : float
        Seconds after which to stop.
    target : float
        Stop at a feasible value as good as this.
    stop : str
        The stopping rule, or ``"none"``.
    callback : callable
        Called with the result so far after each task (with the best point, if its parameter is
        named ``x`` or ``xk``). Returning True or raising StopIteration stops the run.
    workers
        None for this process, a number of processes, -1 for every core, ``"mpi"`` or a
        communicator, ``"dask"``, a Dask client or address, an Executor, or a :class:`Pool`.
    seed, window : int
        Together they fix the result, on any workers. ``window`` is the most tasks under way.
    ordered : bool
        False takes results as they come: quicker for very uneven tasks, but not repeatable.
    timeout : float
        Seconds allowed for one evaluation.
    on_error : {"skip", "raise"}
        Whether an evaluation that raises, crashes or times out is recorded or ends the run.
    output : path
        A folder for the results and the journal. A run found there is resumed.
    progress : bool
        Show progress on standard error.

    Raises
    ------
    InputError
        Before any work starts, if a keyword is wrong.
    EvaluationError
        If no evaluation succeeds, or one fails under ``on_error="raise"``.
    Interrupted
        On Ctrl-C, with the best so far as its ``result``.
    """


def shares_keywords(function: F) -> F:
    """Show the shared keywords in the signature and the docstring of a search function."""
    defaults = {
        field.name: None if field.default is MISSING else field.default
        for field in (*fields(Problem), *fields(SearchSettings))
    }
    signature = inspect.signature(function)
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=defaults[name])
        for name in PROBLEM_KEYWORDS + SETTING_KEYWORDS
    ]
    function.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
    function.__doc__ = (function.__doc__ or "").rstrip() + "\n" + _KEYWORDS_DOC
    return function


@shares_keywords
def minimize(fun: Callable[..., Any] | Problem, bounds: Any = None, **keywords: Any) -> Result:
    """Find the global minimum of ``fun`` within ``bounds``.

    The search goes on until ``max_evals``, ``max_time`` or ``target``. Given none of them, it ends
    when the best value has stalled.
    """
    return _search("minimize", fun, bounds, keywords)


@shares_keywords
def find_minima(fun: Callable[..., Any] | Problem, bounds: Any = None, **keywords: Any) -> Result:
    """Find every local minimum of ``fun`` within ``bounds``, those on the bounds included.

    The search ends when a statistical rule finds it unlikely that any remain, or at a limit.
    """
    return _search("find_minima", fun, bounds, keywords)


def _search(goal: Goal, fun: Any, bounds: Any, keywords: dict[str, Any]) -> Result:
    # Checked on the leading rank alone, so that a mistake is reported once.
    return collectively(
        keywords.get("workers"),
        lambda pool: run_search(make_plan(goal, fun, bounds, keywords), pool),
    )


class Search:
    """A search that has been checked but not started."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.problem = plan.problem
        self.settings = plan.settings

    def run(self) -> Result:
        return collectively(self.settings.workers, lambda pool: run_search(self._plan, pool))


def prepare(goal: Goal, fun: Any, bounds: Any = None, **keywords: Any) -> Search:
    """Check the arguments of a search function without running it."""
    return Search(make_plan(goal, fun, bounds, keywords))
