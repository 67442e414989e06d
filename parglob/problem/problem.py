"""A problem: the function, its variables and its constraints, checked once."""

import copy
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from parglob import checks
from parglob.arrays import Floats
from parglob.errors import EvaluationError, InputError
from parglob.problem.constraints import Constraint, read_constraints
from parglob.problem.declared import bounds_for, check_variables
from parglob.problem.space import Space
from parglob.problem.variables import Variable, in_order, variables_around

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
        points = _points(self.x0)
        first = points[0] if points else None
        variables = variables_around(first, bounds_for(self.fun, self.bounds), self.integrality)
        starts = _read_starts(points, variables)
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

    def unsampled(self) -> "Problem":
        """Return the problem as scaled for a search that only descends from ``x0``."""
        problem = copy.copy(self)
        space = Space(self.space.variables, self.starts[0], sampled=False)
        object.__setattr__(problem, "space", space)
        return problem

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

    #: Whether a local search ends on the first point that meets the target.
    halts_at_target: ClassVar[bool] = True

    @property
    def gradient_needs_value(self) -> bool:
        """Whether a gradient cannot be had without a call of ``fun``."""
        return self.jac is True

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


def _points(x0: Any) -> list[Any]:
    """Return the starts, each a vector or a mapping by name."""
    if x0 is None or isinstance(x0, Mapping):
        return [] if x0 is None else [x0]
    if isinstance(x0, list | tuple) and any(isinstance(each, Mapping) for each in x0):
        return [each if isinstance(each, Mapping) else _rows([each])[0] for each in x0]
    return list(_rows(x0))


def _rows(x0: Any) -> Floats:
    try:
        rows = np.empty(0) if np.iscomplexobj(x0) else np.array(x0, dtype=float, ndmin=2)
    except (TypeError, ValueError, OverflowError):
        rows = np.empty(0)
    if rows.ndim != 2 or not rows.size or not np.isfinite(rows).all():
        raise InputError(
            f"x0 must be a point of finite numbers, or a list of them: {reprlib.repr(x0)}.", "x0"
        )
    return rows


def _read_starts(points: list[Any], variables: tuple[Variable, ...]) -> Floats:
    if not points:
        return np.empty((0, len(variables)))
    names = [variable.name for variable in variables]
    starts = _rows([in_order(point, names, "x0") for point in points])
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
    return starts
