"""The table of local solvers, and the default choice among them."""

from typing import Any

from parglob import checks
from parglob.errors import InputError
from parglob.local.choice import Choice
from parglob.local.contract import Leg, Solver
from parglob.local.monotonic import Monotonic
from parglob.local.probe import Asking, Probe
from parglob.local.scipy_solvers import SCIPY_SOLVERS
from parglob.local.tally import Spot
from parglob.local.trust_box import TrustBox
from parglob.local.user_solver import UserSolver
from parglob.problem.problem import Problem

#: SLSQP's dense matrices cost n^3 a step, and a simplex crawls in many dimensions.
_LARGEST_DENSE, _LARGEST_SIMPLEX = 60, 20
#: In more variables than this, L-BFGS-B needs fewer steps from a distant start.
_LARGEST_BRISK = 12


def automatic(probe: Probe, leg: Leg) -> Asking[Spot]:
    """Run the SciPy solver that suits the problem and the leg."""
    size = len(probe.axes)
    if probe.problem.conditions:
        name = "SLSQP"
    elif leg.rough and size <= _LARGEST_SIMPLEX:
        name = "Nelder-Mead"
    else:
        largest = _LARGEST_DENSE if leg.precise else _LARGEST_BRISK
        name = "SLSQP" if size <= largest else "L-BFGS-B"
    return SCIPY_SOLVERS[name](probe, leg)


SOLVERS: dict[str, Solver] = {
    "auto": automatic,
    "dogbox": TrustBox(exact=False),
    "exact-box": TrustBox(exact=True),
    "monotonic": Monotonic(),
    **SCIPY_SOLVERS,
}
#: These need residuals, so a fit brings them.
_OF_FITS = ("gauss-newton", "hybrid", "hybrid-secant")


def choose_solver(local: Any, problem: Problem) -> Solver:
    """Return the solver that the keyword ``local`` asks for."""
    if isinstance(local, list | tuple):
        return Choice.of([choose_solver(each, problem) for each in local])
    if callable(local):
        return UserSolver(local)
    solvers = SOLVERS | problem.solvers()
    if isinstance(local, str) and local in _OF_FITS and local not in solvers:
        raise InputError(f"{local} works on residuals. Use it with least_squares.", "local")
    name = checks.choice(local, solvers, "local")
    if name == "auto":
        return problem.solver() or automatic
    able = [each for each, solver in solvers.items() if getattr(solver, "takes_constraints", True)]
    if problem.conditions and name not in able:
        raise InputError(f"{name} cannot handle constraints. Use: {', '.join(able)}.", "local")
    return solvers[name]
