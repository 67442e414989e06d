"""Nonlinear models, convex or not, by SCIP."""

import math
from functools import reduce
from operator import mul
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import ExprCons, buildGenExprObj

from parglob.arrays import Floats
from parglob.scenarios.expressions import Expression, columns_of
from parglob.scenarios.model import HUGE, Model
from parglob.scenarios.requests import (
    FAILED,
    LIMIT,
    NO_SOLUTION,
    SOLVED,
    UNBOUNDED,
    Outcome,
)
from parglob.scenarios.subsolvers.contract import UNDECIDED, Call, Subsolver
from parglob.scenarios.subsolvers.scaling import units_for

_ENDINGS = {
    **dict.fromkeys(("optimal", "gaplimit"), SOLVED),
    **dict.fromkeys(("timelimit", "nodelimit", "userinterrupt"), LIMIT),
}
#: On an unbounded nonlinear model SCIP may stop just short of its infinity and call that optimal.
_AS_GOOD_AS_UNBOUNDED = -HUGE / 100


class Scip(Subsolver):
    most_loaded = 200  # An idle instance takes several megabytes.

    def __init__(self, model: Model, shared: int, *, whole: bool) -> None:
        super().__init__(model, shared, whole=whole)
        self._scip = scip = pyscipopt.Model()
        scip.hideOutput()
        scip.setParams({"misc/catchctrlc": False, "lp/threads": 1})
        #: SCIP's variables are the model's, divided by these.
        self._units = units = units_for(model)
        lower, upper = model.lower / units, model.upper / units
        self._variables = [
            scip.addVar(f"x{at}", "I" if integer else "C", _limit(lower[at]), _limit(upper[at]))
            for at, integer in enumerate(model.integer)
        ]
        self._add_rows()
        # SCIP's objective is linear, so one more variable stands above the nonlinear terms.
        self._terms = self._translated(("+", *model.terms)) if model.terms else None
        self._ceiling = scip.addVar("ceiling", lb=None) if model.terms else 0.0
        self._in_terms = np.isin(np.arange(model.size), list(columns_of(("+", *model.terms))))

    def interrupt(self) -> None:
        self._scip.interruptSolve()

    def _add_rows(self) -> None:
        model = self.model
        order = np.argsort(model.rows, kind="stable")
        ends = np.searchsorted(model.rows[order], np.arange(model.height + 1))
        for row in range(model.height):
            entries = order[ends[row] : ends[row + 1]]
            body = self._linear(model.columns[entries], model.values[entries])
            if row in model.nonlinear:
                body = body + self._translated(model.nonlinear[row])
            lower, upper = _limit(model.row_lower[row]), _limit(model.row_upper[row])
            if lower is not None or upper is not None:
                self._scip.addCons(ExprCons(body, lhs=lower, rhs=upper))

    def _linear(self, columns: Any, values: Floats) -> Any:
        pairs = zip(columns.tolist(), (values * self._units[columns]).tolist(), strict=True)
        return pyscipopt.quicksum(value * self._variables[at] for at, value in pairs if value)

    def _translated(self, expression: Expression) -> Any:
        """Return a general expression, because PySCIPOpt would multiply a polynomial out."""
        if isinstance(expression, int):
            return float(self._units[expression]) * buildGenExprObj(self._variables[expression])
        if isinstance(expression, float):
            return buildGenExprObj(expression)
        name, operands = expression[0], [self._translated(each) for each in expression[1:]]
        if name == "+":
            while len(operands) > 1:  # In pairs, since each sum copies its operands' terms.
                operands = [sum(operands[at : at + 2]) for at in range(0, len(operands), 2)]
            return operands[0]
        if name == "*":
            return reduce(mul, operands)
        if name == "/":
            return operands[0] / operands[1]
        if name == "^" and isinstance(expression[2], float):
            return operands[0] ** expression[2]
        if name == "^":
            return pyscipopt.exp(operands[1] * pyscipopt.log(operands[0]))
        return abs(operands[0]) if name == "abs" else getattr(pyscipopt, name)(operands[0])

    def _optimise(self, call: Call) -> Outcome:
        scip, box = self._scip, call.box
        for variable, unit, lower, upper in zip(self._variables, self._units, *box, strict=False):
            scip.chgVarLb(variable, None)  # So that the bounds never cross on the way.
            scip.chgVarUb(variable, _limit(upper / unit))
            scip.chgVarLb(variable, _limit(lower / unit))
        added = self._set_objective(call.cost)
        scip.setParam("limits/gap", call.accuracy.relative)
        scip.setParam("limits/absgap", call.accuracy.absolute)
        added += [
            scip.addCons(self._linear(np.arange(self.shared), row) >= least)
            for row, least in zip(*call.cuts, strict=True)
        ]
        outcome = self._search(call)
        scip.freeTransform()
        for constraint in added:
            scip.delCons(constraint)
        return outcome

    def _search(self, call: Call) -> Outcome:
        self._scip.setParam("limits/time", min(call.seconds, HUGE))
        if self.whole:
            self._scip.optimizeNogil()
        else:
            self._scip.optimize()
        return self._outcome()

    def _set_objective(self, cost: Floats | None) -> list[Any]:
        """Return the constraint that it takes, if it is nonlinear."""
        scip, model, columns = self._scip, self.model, np.arange(self.model.size)
        if cost is None:
            scip.setObjective(pyscipopt.Expr())
            return []
        # With an unbounded variable's linear cost outside, SCIP finds no bound even on a convex QP.
        inside = self._in_terms & (np.isinf(model.lower) | np.isinf(model.upper))
        scip.setObjective(self._linear(columns, cost * ~inside) + self._ceiling + model.offset)
        if self._terms is None:
            return []
        return [
            scip.addCons(self._terms + self._linear(columns, cost * inside) - self._ceiling <= 0)
        ]

    def _outcome(self) -> Outcome:
        scip = self._scip
        status = scip.getStatus()
        if status == "infeasible":
            return NO_SOLUTION
        if status == "inforunbd":
            return Outcome(UNDECIDED)
        if status == "unbounded" or scip.getPrimalbound() <= _AS_GOOD_AS_UNBOUNDED:
            return Outcome(UNBOUNDED)
        if status not in _ENDINGS:
            return Outcome(FAILED, note=f"SCIP ended with: {status}")
        bound = scip.getDualbound() if scip.getDualbound() > -HUGE else -math.inf
        if not scip.getNSols():
            return Outcome(_ENDINGS[status], bound)
        best, value = scip.getBestSol(), scip.getPrimalbound()
        x = self._units * np.array([scip.getSolVal(best, variable) for variable in self._variables])
        return Outcome(_ENDINGS[status], min(bound, value), value, x)


def _limit(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
