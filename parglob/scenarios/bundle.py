"""The quadratic program inside the proximal bundle method.

Maximising the cutting-plane model less a proximal term is dual to choosing for each scenario a
mixture of its known solutions, so as to minimise

    sum over s of  weights[s] * (mixed value of s + stride / 2 * |mixed point of s - mean|^2).

That is a smooth problem on a product of simplices, which accelerated projected gradients (Beck and
Teboulle, 2009) solve for all scenarios at once. It need not be solved exactly: any mixture leads to
prices that give a valid bound.
"""

import numpy as np

from parglob.arrays import Floats

_MOST_ITERATIONS = 400
_CHECK_EVERY = 10
#: Stop when the duality gap is this share of the rise that the model promises.
_TOLERANCE = 0.03


def best_mixture(weights: Floats, points: Floats, values: Floats, stride: float) -> Floats:
    """Return each scenario's mixed point.

    Parameters
    ----------
    points : (scenarios, solutions, variables)
    values : (scenarios, solutions)
        The solutions' values at the centre's prices; infinite for those not to be used.
    """
    usable = np.isfinite(values)
    costs = np.where(usable, values - values.min(axis=1, keepdims=True), 0.0) / stride
    mixture = np.eye(values.shape[1])[values.argmin(axis=1)]
    middles = (points * usable[..., None]).sum(axis=1) / usable.sum(axis=1, keepdims=True)
    spokes = (points - middles[:, None]) * usable[..., None]
    curvatures = np.linalg.eigvalsh(spokes @ spokes.transpose(0, 2, 1))[:, -1:]
    curvatures = np.maximum(curvatures, 1e-9 * (1 + costs.max(axis=1, keepdims=True)))

    def mixed(shares: Floats) -> Floats:
        return middles + (shares[:, None] @ spokes)[:, 0]

    def slopes(shares: Floats) -> tuple[Floats, Floats]:
        deviations = mixed(shares)
        deviations -= weights @ deviations
        return costs + (spokes @ deviations[..., None])[..., 0], deviations

    ahead, momentum = mixture, 0
    for iteration in range(1, _MOST_ITERATIONS + 1):
        following = _onto_simplices(ahead - slopes(ahead)[0] / curvatures, usable)
        turned_back = (
            weights @ (curvatures * (ahead - following) * (following - mixture)).sum(1) > 0
        )
        momentum = 0 if turned_back else momentum + 1
        ahead = following + momentum / (momentum + 3) * (following - mixture)
        mixture = following
        if iteration % _CHECK_EVERY == 0:
            slope, deviations = slopes(mixture)
            gap = (mixture * slope).sum(axis=1) - np.where(usable, slope, np.inf).min(axis=1)
            promise = (mixture * costs).sum(axis=1) + (deviations**2).sum(axis=1)
            if weights @ gap <= _TOLERANCE * (weights @ promise):
                break
    return mixed(mixture)


def _onto_simplices(rows: Floats, usable: np.ndarray) -> Floats:
    """Return the nearest rows that are not negative, sum to 1, and are zero where not usable."""
    rows = np.where(usable, rows, -np.inf)
    rows -= rows.max(axis=1, keepdims=True)
    totals = np.cumsum(-np.sort(-rows, axis=1), axis=1)
    levels = ((totals - 1) / np.arange(1, rows.shape[1] + 1)).max(axis=1, keepdims=True)
    return np.maximum(rows - levels, 0.0)
