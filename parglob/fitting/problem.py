"""A fit as a problem for the search engine, whose value is the residual sum of squares."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from parglob.errors import InputError
from parglob.fitting.evaluation import FitEvaluator
from parglob.fitting.methods import Redraw, Tunnelling
from parglob.fitting.solver import FitSolver, Newton
from parglob.fitting.statistics import with_statistics
from parglob.fitting.survey import survey
from parglob.fitting.table_model import TableModel
from parglob.local.contract import Ending, Solver
from parglob.local.probe import Asking, Probe
from parglob.problem.problem import Problem
from parglob.result import Result

_NEWTON: dict[str, Newton] = {
    "gauss-newton": None,
    "hybrid": "differences",
    "hybrid-secant": "secant",
}
#: Beyond this many rows of a table, sending the residuals costs more than computing them.
_LONGEST_SENT = 20_000


@dataclass(frozen=True, eq=False)
class Fit(Problem):
    """``fun`` returns the residuals and ``jac`` their Jacobian."""

    _: KW_ONLY
    #: How many of the smallest residuals count, if not all.
    keep: int | None = None

    # A fit that meets its target is first taken to its end, where its errors are measured.
    halts_at_target = False

    @property
    def gradient_needs_value(self) -> bool:
        return True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.jac is True and self.vectorized:
            raise InputError("In a vectorized fit, give jac as a function of one point.", "jac")
        if self.maximize:
            raise InputError("A fit minimises its sum of squares. Remove maximize.", "maximize")

    def defaults(self, goal: str) -> dict[str, Any]:
        return {"method": Redraw() if self.keep is None else Tunnelling()}

    def solvers(self) -> dict[str, Solver]:
        """Return the choices of ``local`` that need residuals."""
        is_small = getattr(self.fun, "rows", 0) <= _LONGEST_SENT
        return {name: FitSolver(newton, reentrant=is_small) for name, newton in _NEWTON.items()}

    def solver(self) -> Solver | None:
        return None if self.conditions else self.solvers()["hybrid-secant"]

    def evaluator(self) -> Callable[[Any], Any]:
        return FitEvaluator(self)

    def conclude(self, probe: Probe, ending: Ending) -> Asking[Ending]:
        if ending.basin is None or ending.basin.notes:
            return ending
        return (yield from survey(probe, ending))

    def annotate(self, result: Result) -> Result:
        result = with_statistics(self, result)
        if (method := result.details["method"]) in (Redraw.__name__, Tunnelling.__name__):
            result = replace(result, details={**result.details, "method": method.lower()})
        if isinstance(self.fun, TableModel):
            added = {
                "table": self.fun.excerpt(result.x, result.details.get("outliers")),
                "warnings": [*result.details["warnings"], *self.fun.table.remarks],
            }
            result = replace(result, details={**result.details, **added})
        return result
