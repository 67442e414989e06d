"""SciPy's constraints, as dictionaries or as objects, brought to one form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from parglob import checks
from parglob.arrays import Floats
from parglob.errors import InputError


@dataclass(frozen=True, eq=False)
class Constraint:
    """``lower <= fun(x, *args) <= upper``, for a number or a vector."""

    fun: Callable[..., Any]
    lower: Floats
    upper: Floats
    jac: Callable[..., Any] | None = None
    args: tuple[Any, ...] = ()

    def margins(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the parts of ``values`` that must be at least zero, and that must be zero."""
        return self._split(values - self.lower, self.upper - values)

    def margin_slopes(self, jacobian: Floats) -> tuple[Floats, Floats]:
        """Return the rows of the Jacobians of :meth:`margins`."""
        return self._split(jacobian, -jacobian)

    def _split(self, above_lower: Floats, below_upper: Floats) -> tuple[Floats, Floats]:
        every = np.ones(len(above_lower), dtype=bool)
        equal = every & (self.lower == self.upper)
        from_below = above_lower[~equal & (self.lower > -np.inf)]
        from_above = below_upper[~equal & (self.upper < np.inf)]
        return np.concatenate([from_below, from_above]), above_lower[equal]


@dataclass(frozen=True, eq=False)
class _Linear:
    matrix: Floats

    def __call__(self, x: Floats) -> Floats:
        return self.matrix @ x

    def jacobian(self, x: Floats) -> Floats:
        return self.matrix


def read_constraints(constraints: Any, size: int) -> tuple[Constraint, ...]:
    """Return checked constraints on ``size`` variables, from one constraint or several."""
    if constraints is None:
        return ()
    if not isinstance(constraints, list | tuple):
        constraints = [constraints]
    return tuple(_read(each, size, ("constraints", i)) for i, each in enumerate(constraints))


def _read(given: Any, size: int, where: tuple[str, int]) -> Constraint:
    if isinstance(given, Mapping):
        checks.known_keys(given, ("type", "fun", "jac", "args"), "constraint key", *where)
        kind = checks.choice(given.get("type"), ("ineq", "eq"), *where, "type")
        args = given.get("args", ())
        return Constraint(
            checks.function(given.get("fun"), *where, "fun"),
            *_limits(0.0, np.inf if kind == "ineq" else 0.0, where),
            jac=given["jac"] if callable(given.get("jac")) else None,
            args=tuple(args) if isinstance(args, list) else checks.arguments(args),
        )
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise InputError(
            f"Constraint {where[1]} is {given!r}. Give a NonlinearConstraint, a LinearConstraint, "
            "or a dictionary such as {'type': 'ineq', 'fun': g} for g(x) >= 0.",
            *where,
        )
    limits = _limits(given.lb, given.ub, where)
    if hasattr(given, "fun"):
        jac = given.jac if callable(given.jac) else None
        return Constraint(checks.function(given.fun, *where, "fun"), *limits, jac)
    linear = _Linear(np.atleast_2d(dense(getattr(given, "A", np.eye(size)))))
    if linear.matrix.shape[1] != size:
        raise InputError(
            f"The matrix of constraint {where[1]} has {linear.matrix.shape[1]} columns, "
            f"but there are {size} variables.",
            *where,
        )
    if not np.isfinite(linear.matrix).all():
        raise InputError(f"The matrix of constraint {where[1]} must hold finite numbers.", *where)
    return Constraint(linear, *limits, linear.jacobian)


def dense(matrix: Any) -> Floats:
    """Return a copy of any array or sparse matrix as an array of floats."""
    return np.array(matrix.toarray() if hasattr(matrix, "toarray") else matrix, dtype=float)


def _limits(lower: Any, upper: Any, where: tuple[str, int]) -> tuple[Floats, Floats]:
    try:
        lower, upper = np.broadcast_arrays(dense(lower).ravel(), dense(upper).ravel())
        ordered = ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all()
    except (TypeError, ValueError):
        ordered = False
    if not ordered:
        raise InputError(
            f"Constraint {where[1]} has limits lb={lower} and ub={upper}. "
            "They must be numbers of one shape, with lb <= ub, that a finite value can meet.",
            *where,
        )
    return lower.copy(), upper.copy()
