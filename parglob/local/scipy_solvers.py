"""SciPy's local solvers as coroutines.

They see a rescaled problem: the start is the origin, the first step has length 1, and
each function starts with a gradient of length 1. Their tolerances then mean the same whatever the
user's units are, and their first step stays in the basin instead of crossing the box.
"""

import contextlib
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from parglob.arrays import Floats
from parglob.local.contract import Leg
from parglob.local.inversion import Wait, inside_out
from parglob.local.probe import Asking, Probe
from parglob.local.slsqp_kernel import run_kernel
from parglob.local.tally import Spot
from parglob.local.view import Stalled, View


@dataclass(frozen=True)
class ScipySolver:
    """A method of ``scipy.optimize.minimize``. ``options`` is given the limits and the step."""

    method: str
    options: Callable[[Floats, Floats, float], Mapping[str, Any]]
    uses_slopes: bool
    slopes_at_trials: bool = False
    takes_constraints: bool = False
    #: False for a solver that holds a global lock, so that two cannot be under way at once.
    reentrant: bool = True
    #: Runs the same solver at less cost where it can, and tells whether it has.
    shortcut: Callable[[View, Floats, Floats, Mapping[str, Any]], bool] | None = None

    def __call__(self, probe: Probe, leg: Leg) -> Asking[Spot]:
        return inside_out(partial(self._solve, probe, leg))

    def _solve(self, probe: Probe, leg: Leg, wait: Wait) -> Spot:
        view = View(probe, leg, wait, self.uses_slopes, self.slopes_at_trials)
        if view.best.failed:
            return view.best
        view.normalise(np.zeros(len(probe.axes)))
        lower, upper = view.limits()
        options = self.options(lower, upper, leg.step)
        with np.errstate(all="ignore"), contextlib.suppress(Stalled, np.linalg.LinAlgError):
            if not (self.shortcut and self.shortcut(view, lower, upper, options)):
                self._minimize(view, lower, upper, options)
        return view.end()

    def _minimize(
        self, view: View, lower: Floats, upper: Floats, options: Mapping[str, Any]
    ) -> None:
        from scipy import optimize

        _silence_solvers()
        optimize.minimize(
            view.fun,
            np.zeros(len(lower)),
            method=self.method,
            jac=view.jac if self.uses_slopes else None,
            bounds=optimize.Bounds(lower, upper),
            constraints=view.constraints(with_jac=self.uses_slopes),
            options=options,
        )


def _silence_solvers() -> None:
    # catch_warnings cannot be used: interleaved solvers would restore each other's filters.
    if not any(getattr(each[3], "pattern", None) == _NOISY for each in warnings.filters):
        warnings.filterwarnings("ignore", module=_NOISY)


_NOISY = r"scipy\.optimize\._(trustregion_constr|differentiable_functions|slsqp_py)|" + __name__


def _simplex_options(lower: Floats, upper: Floats, step: float) -> dict[str, Any]:
    edges = np.where(upper >= -lower, np.minimum(upper, 1.0), np.maximum(lower, -1.0))
    return {
        "initial_simplex": np.vstack([np.zeros(len(edges)), np.diag(edges)]),
        "xatol": 1e-9 / step,
        "fatol": np.inf,
        "adaptive": len(edges) > 2,
        "maxfev": 500 * len(edges),
    }


def _tnc_options(lower: Floats, upper: Floats, step: float) -> dict[str, Any]:
    # Its step for differences of gradients is a share of the range, and too short without one.
    return {"maxfun": 2000} | ({"accuracy": 1e-4} if np.isinf(upper - lower).any() else {})


def _fixed(**options: Any) -> Callable[[Floats, Floats, float], Mapping[str, Any]]:
    return lambda lower, upper, step: options


SCIPY_SOLVERS = {
    solver.method: solver
    for solver in [
        ScipySolver(
            "SLSQP",
            _fixed(ftol=1e-12, maxiter=1000),
            True,
            takes_constraints=True,
            shortcut=run_kernel,
        ),
        ScipySolver("L-BFGS-B", _fixed(ftol=1e-14, gtol=1e-8, maxcor=20), True, True),
        ScipySolver("TNC", _tnc_options, True, True),
        ScipySolver("trust-constr", _fixed(maxiter=300), True, takes_constraints=True),
        ScipySolver("Nelder-Mead", _simplex_options, False),
        ScipySolver("Powell", _fixed(xtol=1e-8, ftol=1e-10), False),
        ScipySolver("COBYLA", _fixed(tol=1e-6, catol=1e-8), False, takes_constraints=True),
        ScipySolver(
            "COBYQA", _fixed(feasibility_tol=1e-8), False, takes_constraints=True, reentrant=False
        ),
    ]
}
