"""parglob as a ``method`` of ``scipy.optimize.minimize``."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from parglob.problem.variables import read_variables
from parglob.result import Result
from parglob.search.api import minimize

#: SciPy's usual names for options that we have too.
_SYNONYMS = {"maxfev": "max_evals", "maxfun": "max_evals", "disp": "progress", "rng": "seed"}


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    **options: Any,
) -> Any:
    """Pass this as ``method=`` to ``scipy.optimize.minimize`` for a global search.

    SciPy's ``options`` are keywords of :func:`parglob.minimize`, such as ``workers`` and ``seed``.
    The search begins at ``x0``. Without finite bounds there is no box to sample, and it only
    descends from there. ``hess``, ``hessp`` and ``tol`` are not used.
    """
    keywords = {_SYNONYMS.get(name, name): value for name, value in options.items()}
    if getattr(jac, "__self__", None) is fun and hasattr(fun, "fun"):
        # SciPy has wrapped jac=True in a cache, which would hide calls from the count.
        fun, jac = fun.fun, True
    variables = read_variables(bounds, size=len(x0))
    if not all(each.bounded for each in variables):
        keywords.setdefault("method", "local")
    if len(variables) == len(x0):  # SciPy's own methods move a start into the box.
        x0 = np.clip(x0, [each.lower for each in variables], [each.upper for each in variables])
    result = minimize(
        fun,
        bounds,
        x0=x0,
        args=args,
        jac=jac,
        constraints=constraints,
        callback=callback and _as_scipy_calls(callback),
        **keywords,
    )
    return _converted(result)


def _as_scipy_calls(callback: Callable[..., Any]) -> Callable[[Result], Any]:
    if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=_converted(result))
    return lambda result: callback(result.x)


def _converted(result: Result) -> Any:
    values = {each.name: getattr(result, each.name) for each in fields(result)}
    return OptimizeResult(values, status=0 if result.success else 1, nit=result.nlocal)
