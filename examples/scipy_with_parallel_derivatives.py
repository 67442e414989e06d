"""Give scipy.optimize.minimize a gradient and a Hessian that are computed on every core."""

import time
from functools import partial

import numpy as np
import scipy.optimize

import parglob


def chain_energy(heights):
    """A hanging chain of springs, standing in for a slow simulation."""
    time.sleep(0.001)
    lengths = np.hypot(1.0, np.diff(heights, prepend=0.0, append=0.0))
    return 10 * ((lengths - 0.9) ** 2).sum() + heights.sum()


# The pool keeps its workers, and the function on them, from one derivative to the next.
with parglob.Pool() as pool:
    result = scipy.optimize.minimize(
        chain_energy,
        np.zeros(6),
        method="trust-exact",
        jac=partial(parglob.gradient, chain_energy, workers=pool),
        hess=partial(parglob.hessian, chain_energy, workers=pool),
    )
    slope = parglob.gradient(chain_energy, result.x, adaptive=True, workers=pool, full_output=True)

print(f"Energy {result.fun:.8f} after {result.nit} iterations, at heights {result.x.round(4)}")
print(f"The steepest slope left is {abs(slope.value).max():.1e}, +- {slope.error.max():.0e}.")
