"""SLSQP in a box, by calling SciPy's compiled kernel without ``scipy.optimize.minimize``.

That function's checks and copies are a quarter of the cost of a small search. The kernel is not
public, so it is used only from the releases with which the tests have shown the same bits.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from parglob.arrays import Floats
from parglob.local.view import View

_KNOWN_RELEASES = ("1.16.", "1.17.")
_WANTS_VALUE, _WANTS_SLOPES = 1, -1
_REALS = dict.fromkeys(("alpha", "f0", "gs", "h1", "h2", "h3", "h4", "t", "t0"), 0.0)
_COUNTS = dict.fromkeys(("exact", "inconsistent", "reset", "iter", "line", "m", "meq", "mode"), 0)


@functools.cache
def _kernel() -> Callable[..., None] | None:
    import scipy

    if not scipy.__version__.startswith(_KNOWN_RELEASES):
        return None
    from scipy.optimize._slsqplib import slsqp

    return slsqp


def run_kernel(view: View, lower: Floats, upper: Floats, options: Mapping[str, Any]) -> bool:
    """Descend from the origin and return True, or return False if this is no case for it."""
    kernel, size, accuracy = _kernel(), len(lower), options["ftol"]
    if kernel is None or view.margins:
        return False
    state = _REALS | _COUNTS
    state.update(acc=accuracy, tol=10 * accuracy, itermax=options["maxiter"], n=size)
    # To the kernel, NaN is no bound.
    lower, upper = (np.where(np.isinf(bound), np.nan, bound) for bound in (lower, upper))
    y, normals, margins = np.zeros(size), np.zeros((1, size), order="F"), np.zeros(1)
    multipliers, indices = np.zeros(2 * size + 2), np.zeros(2 * size + 2, np.int32)
    workspace = np.zeros(11 * size**2 + 38 * size + 28)
    value, slopes = view.fun(y), view.jac(y)
    while True:
        kernel(
            state, value, slopes, normals, margins, y, multipliers, lower, upper, workspace, indices
        )
        if state["mode"] == _WANTS_VALUE:
            value = view.fun(y)
        elif state["mode"] == _WANTS_SLOPES:
            slopes = view.jac(y)
        else:
            return True
