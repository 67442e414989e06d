"""The table of local solvers, and the default choice among them."""

from typing import Any

from parglob import checks
from parglob.errors import InputError
from parglob.local.contract import Leg, Solver
from parglob.local.probe import Asking, Probe
from parglob.local.scipy_solvers import SCIPY_SOLVERS
from parglob.local.tally import Spot
from parglob.local.user_solver import UserSolver
from parglob.problem.problem import Problem

#: SLSQP's dense matrices cost n^3 a step, and a simplex crawls in many dimensions.
_LARGEST_DENSE, _LARGEST_SIMPLEX = 60, 20


def automatic(probe: Probe, leg: Leg) -> Asking[Spot]:
    size = len(probe.axes)
    if probe.problem.conditions:
        name = "SLSQP"
    elif leg.rough and size <= _LARGEST_SIMPLEX:
        name = "Nelder-Mead"
    else:
        name = "SLSQP" if size <= _LARGEST_DENSE else "L-BFGS-B"
    return SCIPY_SOLVERS[name](probe, leg)


SOLVERS: dict[str, Solver] = {"auto": automatic, **SCIPY_SOLVERS}


def choose_solver(local: Any, problem: Problem) -> Solver:
    if callable(local):
        return UserSolver(local)
    name = checks.choice(local, SOLVERS, "local")
    if name == "auto":
        return problem.solver() or automatic
    able = [each for each, solver in SOLVERS.items() if getattr(solver, "takes_constraints", True)]
    if problem.conditions and name not in able:
        raise InputError(f"{name} cannot handle constraints. Use: {', '.join(able)}.", "local")
    return SOLVERS[name]
