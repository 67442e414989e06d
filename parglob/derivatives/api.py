"""``gradient``, ``jacobian`` and ``hessian``"""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from parglob import checks
from parglob.derivatives.question import DEFAULTS, pose
from parglob.derivatives.run import run_here, run_on
from parglob.runs.running import collectively

F = TypeVar("F", bound=Callable[..., Any])

_RUNNING = {"workers": None, "timeout": None, "output": None, "progress": False}
_KEYWORDS = DEFAULTS | _RUNNING | {"full_output": False}
_KEYWORDS_DOC = """
    Parameters
    ----------
    args : tuple
        Further arguments of the function.
    order : int
        The power of the step in the truncation error. ``adaptive`` chooses its own.
    bounds : list of pairs, Bounds or mapping
        No point outside them is evaluated. A variable with equal bounds gets the derivative 0.
    noise : float or "auto"
        The relative error of the function's values, which sets the steps. "auto" measures it.
    adaptive : bool
        Search for each variable's own step, in at most 5 waves and 40 evaluations a variable.
    sparsity : array or sparse matrix
        Nonzero wherever the derivative may be. A sparse matrix gets a sparse result.
    complex_step : bool
        Take an imaginary step, if the function is analytic and computes with complex numbers.
    vectorized : bool
        The function takes many points, one a column, and returns a value or a column for each.
    workers
        As for :func:`parglob.minimize`. Under MPI every rank makes the call and gets the result.
    timeout : float
        Seconds allowed for one call of the function.
    output : path
        A folder for the result and the journal. A run found there is resumed.
    progress : bool
        Show progress on standard error.
    full_output : bool
        Return a :class:`parglob.Derivative`, with ``value``, ``error``, ``steps`` and ``nfev``.

    Raises
    ------
    InputError
        If a keyword is wrong, or the function returns the wrong shape.
    EvaluationError
        If a value that is needed cannot be had. The message names the variable and the point.
    """


def _shares_keywords(function: F) -> F:
    signature = inspect.signature(function)
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
        for name, default in _KEYWORDS.items()
        if name != "grad"
    ]
    function.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
    function.__doc__ = (function.__doc__ or "").rstrip() + "\n" + _KEYWORDS_DOC
    return function


@_shares_keywords
def gradient(fun: Callable[..., Any], x: Any, **keywords: Any) -> Any:
    """Return the gradient of ``fun`` at ``x``, with shape ``(n,)``.

    Orders 1, 2 and 4 take one wave of ``n + 1``, ``2 n`` and ``4 n`` evaluations.
    """
    return _derivative("gradient", fun, x, keywords)


@_shares_keywords
def jacobian(fun: Callable[..., Any], x: Any, **keywords: Any) -> Any:
    """Return the Jacobian of ``fun`` at ``x``, with shape ``(outputs, n)``.

    Orders 1, 2 and 4 cost what they do for a gradient, or much less with ``sparsity``.
    """
    return _derivative("jacobian", fun, x, keywords)


@_shares_keywords
def hessian(
    fun: Callable[..., Any] | None,
    x: Any,
    *,
    grad: Callable[..., Any] | None = None,
    **keywords: Any,
) -> Any:
    """Return the Hessian of ``fun`` at ``x``, exactly symmetric, with shape ``(n, n)``.

    Orders 1 and 2 take ``(n + 1)(n + 2) / 2`` and ``n² + n + 1`` values. Given the gradient as
    ``grad``, they take ``n + 1`` and ``2 n`` calls of that, and none of ``fun``.
    """
    return _derivative("hessian", fun, x, keywords | {"grad": grad})


def _derivative(kind: str, fun: Any, x: Any, keywords: dict[str, Any]) -> Any:
    def answer(run: Callable[..., Any], *pool: Any) -> Any:
        checks.known_keys(keywords, _KEYWORDS, "keyword")
        in_full = checks.flag(keywords.get("full_output", False), "full_output")
        result = run(pose(kind, fun, x, keywords), *pool)
        return result if in_full else result.value

    is_plain = all(keywords.get(key, default) is default for key, default in _RUNNING.items())
    evaluated = fun if keywords.get("grad") is None else keywords["grad"]
    if is_plain and not getattr(evaluated, "needs_isolation", False):
        return answer(run_here)
    # Checked on the leading rank alone, so that a mistake is reported once.
    return collectively(keywords.get("workers"), lambda pool: answer(run_on, pool))
