"""A problem: the function, its variables and its constraints, checked once."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from parglob import checks
from parglob.arrays import Floats
from parglob.errors import EvaluationError, InputError
from parglob.problem.constraints import Constraint, read_constraints
from parglob.problem.declared import bounds_for, check_variables
from parglob.problem.space import Space
from parglob.problem.variables import Variable, read_variables

if TYPE_CHECKING:
    from parglob.local.contract import Ending, Solver
    from parglob.local.probe import Asking, Probe
    from parglob.result import Result


@dataclass(frozen=True)
class Known:
    """Published answers, for checking results. No search reads them."""

    fun: float
    x: tuple[float, ...] | None = None
    #: How many local minima there are, those on the bounds included.
    minima: int | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """What the search functions accept in place of ``fun, bounds``.

    The fields are the keywords of :func:`parglob.minimize` with the same names.
    """

    fun: Callable[..., Any]
    bounds: Any = None
    _: KW_ONLY
    args: Any = ()
    jac: Callable[..., Any] | bool | str | None = None
    x0: Any = None
    constraints: Any = ()
    integrality: Any = None
    maximize: bool = False
    vectorized: bool = False
    features: Callable[[Floats], Any] | None = None
    known: Known | None = None

    space: Space = field(init=False, repr=False)
    conditions: tuple[Constraint, ...] = field(init=False, repr=False)
    #: The start points in the user's variables, one a row.
    starts: Floats = field(init=False, repr=False)

    def __post_init__(self) -> None:
        checks.function(self.fun, "fun")
        if self.features is not None:
            checks.function(self.features, "features")
        starts = _read_starts(self.x0)
        size = None if starts is None else starts.shape[1]
        variables = read_variables(bounds_for(self.fun, self.bounds), self.integrality, size)
        if starts is None:
            starts = np.empty((0, len(variables)))
        _check_starts(starts, variables)
        if self.jac is True and self.vectorized is True:
            raise InputError("With vectorized=True, give jac as a function of one point.", "jac")
        derived: dict[str, Any] = {
            "args": checks.arguments(self.args),
            "jac": _read_jac(self.jac),
            "maximize": checks.flag(self.maximize, "maximize"),
            "vectorized": checks.flag(self.vectorized, "vectorized"),
            "space": Space(variables, starts[0] if len(starts) else None),
            "conditions": read_constraints(self.constraints, len(variables)),
            "starts": starts,
        }
        for part in (self, *derived["conditions"]):
            check_variables(part.fun, variables)
            check_variables(part.jac, variables)
        if np.iterable(self.bounds) and not hasattr(self.bounds, "__len__"):
            # An iterator, such as zip(lower, upper), can be read only once.
            derived["bounds"] = [(variable.lower, variable.upper) for variable in variables]
        for name, value in derived.items():
            object.__setattr__(self, name, value)

    @property
    def sign(self) -> float:
        """The factor that turns the user's values into ones to minimise, and back."""
        return -1.0 if self.maximize else 1.0

    def describe(self, point: Floats) -> Floats | None:
        """Return the features at a point in scaled coordinates, if the problem has any."""
        if self.features is None:
            return None
        x = self.space.to_user(point)
        try:
            features = np.array(self.features(x.copy()), dtype=float).ravel()
        except Exception as error:
            from parglob.problem.evaluation import failure_of

            detail = failure_of(error).detail
            raise EvaluationError(f"features failed at {x.tolist()}.\n{detail}".rstrip()) from None
        if not len(features) or not np.isfinite(features).all():
            raise EvaluationError(
                f"features must return finite numbers, but gave {features} at {x.tolist()}."
            )
        return features

    # A ready-made problem with structure to exploit is a subclass that overrides these.

    #: Whether ``fun`` returns the residuals of a fit.
    has_residuals: ClassVar[bool] = False

    def defaults(self, goal: str) -> dict[str, Any]:
        """Return keywords, such as ``method``, to use where the caller has left the choice."""
        return {}

    def solver(self) -> "Solver | None":
        """Return the solver that ``local="auto"`` stands for, if the problem has its own."""
        return None

    def moves(self) -> Callable[[Floats, np.random.Generator], Floats] | None:
        """Return the ``move(x, rng)`` with which basin hopping should leave a minimum, if any."""
        return None

    def solvers(self) -> "dict[str, Solver]":
        """Return further choices of ``local``, by name."""
        return {}

    def evaluator(self) -> Callable[[Any], Any]:
        """Return what answers the requests of a search, on a worker."""
        from parglob.problem.evaluation import Evaluator

        return Evaluator(self)

    def conclude(self, probe: "Probe", ending: "Ending") -> "Asking[Ending]":
        """Return a confirmed minimum with any notes of the problem's own. It may evaluate."""
        yield from ()
        return ending

    def annotate(self, result: "Result") -> "Result":
        """Return a final result with whatever the problem can add to its ``details``."""
        return result


def _read_jac(jac: Any) -> Callable[..., Any] | bool | None:
    if callable(jac) or jac is True:
        return jac
    if jac is None or jac is False or (isinstance(jac, str) and jac in ("2-point", "3-point")):
        return None
    raise InputError(
        f"jac must be a function, True (fun returns the value and the gradient) or None, "
        f"not {jac!r}.",
        "jac",
    )


def _read_starts(x0: Any) -> Floats | None:
    if x0 is None:
        return None
    try:
        starts = np.array(x0, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        starts = np.empty(0)
    if starts.ndim != 2 or not starts.size or not np.isfinite(starts).all():
        raise InputError(f"x0 must be a point of finite numbers, or a list of them: {x0!r}.", "x0")
    return starts


def _check_starts(starts: Floats, variables: tuple[Variable, ...]) -> None:
    if starts.shape[1] != len(variables):
        raise InputError(
            f"x0 has {starts.shape[1]} values a point, but bounds has {len(variables)} variables.",
            "x0",
        )
    for variable, values in zip(variables, starts.T, strict=True):
        outside = values[(values < variable.lower) | (values > variable.upper)]
        if len(outside):
            raise InputError(
                f"x0 gives {variable.name!r} the value {float(outside[0])!r}, outside its bounds "
                f"[{variable.lower!r}, {variable.upper!r}]. Move the start or widen the bounds.",
                "x0",
            )
