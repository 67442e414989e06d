"""Parallel global optimization on MPI, Dask or local processes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from parglob.errors import EvaluationError, InputError, Interrupted, ParglobError

if TYPE_CHECKING:
    from parglob import local, problems
    from parglob.derivatives.api import gradient, hessian, jacobian
    from parglob.derivatives.result import Derivative
    from parglob.fitting.api import least_squares
    from parglob.pool import Pool
    from parglob.problem.command import Command
    from parglob.result import Minimum, Result
    from parglob.runs.loading import load
    from parglob.runs.submitting import Submitted, submit
    from parglob.scenarios.api import solve
    from parglob.scenarios.solution import Solution
    from parglob.scenarios.two_stage import TwoStage
    from parglob.scipy_bridge import scipy_method
    from parglob.search.api import find_minima, minimize

__version__ = "0.1.0"

__all__ = [
    "Command",
    "Derivative",
    "EvaluationError",
    "InputError",
    "Interrupted",
    "Minimum",
    "ParglobError",
    "Pool",
    "Result",
    "Solution",
    "Submitted",
    "TwoStage",
    "find_minima",
    "gradient",
    "hessian",
    "jacobian",
    "least_squares",
    "load",
    "local",
    "minimize",
    "problems",
    "scipy_method",
    "solve",
    "submit",
]

# Loaded on first use, because every MPI rank and worker process pays for what is imported here.
_HOMES = {
    "Command": "parglob.problem.command",
    "Derivative": "parglob.derivatives.result",
    "Minimum": "parglob.result",
    "Pool": "parglob.pool",
    "Result": "parglob.result",
    "Solution": "parglob.scenarios.solution",
    "Submitted": "parglob.runs.submitting",
    "TwoStage": "parglob.scenarios.two_stage",
    "find_minima": "parglob.search.api",
    "gradient": "parglob.derivatives.api",
    "hessian": "parglob.derivatives.api",
    "jacobian": "parglob.derivatives.api",
    "least_squares": "parglob.fitting.api",
    "load": "parglob.runs.loading",
    "minimize": "parglob.search.api",
    "scipy_method": "parglob.scipy_bridge",
    "solve": "parglob.scenarios.api",
    "submit": "parglob.runs.submitting",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in __all__:
        return import_module(f"parglob.{name}")
    raise AttributeError(f"module 'parglob' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
