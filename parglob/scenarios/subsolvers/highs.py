"""Linear models, and the Benders cuts of their relaxations, by HiGHS."""

import math
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus as Status

from parglob.arrays import Floats
from parglob.scenarios.model import Model
from parglob.scenarios.requests import (
    FAILED,
    INFEASIBLE,
    LIMIT,
    NO_SOLUTION,
    SOLVED,
    UNBOUNDED,
    Outcome,
)
from parglob.scenarios.subsolvers.contract import UNDECIDED, Call, Subsolver

_ENDINGS = {Status.kOptimal: SOLVED, Status.kTimeLimit: LIMIT, Status.kInterrupt: LIMIT}
#: Feasibility jump has a fixed cost of some milliseconds, more than many scenarios take in all.
_FOR_SHORT_SOLVES = {"mip_heuristic_run_feasibility_jump": False}
_BY_COLUMN = _MINIMISE = 1


class Highs(Subsolver):
    most_loaded = 2000

    def __init__(self, model: Model, shared: int, *, whole: bool) -> None:
        super().__init__(model, shared, whole=whole)
        self._highs = _loaded(model, model.integer, {} if whole else _FOR_SHORT_SOLVES)
        if whole:
            self._highs.HandleUserInterrupt = True
        self._columns = np.arange(model.size, dtype=np.int32)

    def interrupt(self) -> None:
        self._highs.cancelSolve()

    def _optimise(self, call: Call) -> Outcome:
        highs, model, first = self._highs, self.model, self._columns[: self.shared]
        cost = np.zeros(model.size) if call.cost is None else call.cost
        highs.changeColsBounds(self.shared, first, *call.box)
        highs.changeColsCost(model.size, self._columns, cost)
        highs.setOptionValue("mip_rel_gap", call.accuracy.relative)
        highs.setOptionValue("mip_abs_gap", call.accuracy.absolute)
        for row, least in zip(*call.cuts, strict=True):
            highs.addRow(least, math.inf, self.shared, first, row)
        _run(highs, call.seconds, is_mip=bool(model.integer.any()))
        outcome = self._outcome()
        if count := len(call.cuts[1]):
            highs.deleteRows(count, np.arange(count, dtype=np.int32) + model.height)
        return outcome

    def _outcome(self) -> Outcome:
        highs = self._highs
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == Status.kInfeasible:
            return NO_SOLUTION
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
            return Outcome(UNBOUNDED if status == Status.kUnbounded else UNDECIDED)
        if status not in _ENDINGS:
            return Outcome(FAILED, note=f"HiGHS ended with: {highs.modelStatusToString(status)}")
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        found |= status == Status.kOptimal
        value = info.objective_function_value if found else math.inf
        if self.model.integer.any():
            bound = min(info.mip_dual_bound, value)
            # Stopped before its search began, HiGHS leaves the bound at its initial zero.
            bound = -math.inf if info.mip_node_count < 0 else bound
        else:
            bound = value if status == Status.kOptimal else -math.inf
        x = np.array(highs.getSolution().col_value) if found else None
        return Outcome(_ENDINGS[status], bound, value, x)


class Relaxation:
    """A linear model without its integrality, re-solved from its last basis."""

    most_loaded = Highs.most_loaded

    def __init__(self, model: Model, shared: int) -> None:
        self._model = model
        self._first = np.arange(shared, dtype=np.int32)
        self._highs = _loaded(model, np.zeros(model.size, dtype=bool), {"presolve": "off"})

    def cut(self, point: Floats, seconds: float) -> Outcome:
        highs, shared = self._highs, len(point)
        highs.changeColsBounds(shared, self._first, point, point)
        _run(highs, seconds, is_mip=False)
        status = highs.getModelStatus()
        if status == Status.kOptimal:
            slope = np.array(highs.getSolution().col_dual[:shared])
            return Outcome(SOLVED, highs.getObjectiveValue(), slope=slope)
        if status != Status.kInfeasible:
            return Outcome(LIMIT)
        _, has_ray, ray = highs.getDualRay()
        cuts = (self._farkas_cut(sign * ray, point) for sign in (1, -1) if has_ray)
        return next(filter(None, cuts), NO_SOLUTION)

    def _farkas_cut(self, ray: Floats, point: Floats) -> Outcome | None:
        """Return the cut that a sum of rows gives, whatever the sum, if it rules ``point`` out."""
        model, shared = self._model, len(point)
        ray = ray / (np.abs(ray).max(initial=0) or 1)
        ray[np.abs(ray) < 1e-11] = 0
        summed = np.zeros(model.size)
        np.add.at(summed, model.columns, model.values * ray[model.rows])
        summed[np.abs(summed) < 1e-11] = 0
        needed = _least(ray, model.row_lower, model.row_upper)
        offered = -_least(-summed[shared:], model.lower[shared:], model.upper[shared:])
        shortfall = needed - offered - float(summed[:shared] @ point)
        return Outcome(INFEASIBLE, shortfall, slope=-summed[:shared]) if shortfall > 0 else None


def _least(factors: Floats, lower: Floats, upper: Floats) -> float:
    used = factors != 0
    return float(factors[used] @ np.where(factors > 0, lower, upper)[used])


def _loaded(model: Model, integer: Any, options: dict[str, Any]) -> Any:
    highs: Any = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    order = np.argsort(model.columns, kind="stable")
    starts = np.searchsorted(model.columns[order], np.arange(model.size))
    status = highs.passModel(
        *(model.size, model.height, len(order), _BY_COLUMN, _MINIMISE, model.offset, model.cost),
        *(model.lower, model.upper, model.row_lower, model.row_upper),
        *(starts.astype(np.int32), model.rows[order].astype(np.int32), model.values[order]),
        integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refuses the model. Look for coefficients beyond 1e15.")
    return highs


def _run(highs: Any, seconds: float, *, is_mip: bool) -> None:
    # An LP's time limit counts the instance's earlier runs too; a MIP's does not.
    highs.setOptionValue("time_limit", seconds if is_mip else seconds + highs.getRunTime())
    if highs.run() == highspy.HighsStatus.kError:
        # HiGHS fixes its threads at its first run in each thread, which may have been the user's.
        highs.setOptionValue("threads", 0)
        highs.clearSolver()
        highs.run()
