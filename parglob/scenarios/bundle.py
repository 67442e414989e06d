"""The quadratic program inside the proximal bundle method.

Maximising the cutting-plane model less a proximal term is dual to choosing for each scenario a
mixture of its known solutions, so as to minimise

    sum over s of  weights[s] * (mixed value of s + stride / 2 * |mixed point of s - mean|^2).

A primal-dual interior-point method solves that. Only the mean links the scenarios, so a Newton step
is one small system for each of them and one for the mean. The program need not be solved exactly:
any mixture leads to prices that give a valid bound.
"""

import numpy as np

from parglob.arrays import Floats

_MOST_ITERATIONS = 40
#: Stop when the duality gap is this share of the rise that the model promises.
_TOLERANCE = 0.01
#: Each step aims at this share of the present complementarity.
_CENTRING = 0.15


def best_mixture(weights: Floats, points: Floats, values: Floats, stride: float) -> Floats:
    """Return each scenario's mixed point.

    Parameters
    ----------
    points : (scenarios, solutions, variables)
    values : (scenarios, solutions)
        The solutions' values at the centre's prices.
    """
    middle = weights @ points[:, -1]
    points, costs = points - middle, (values - values.min(axis=1, keepdims=True)) / stride
    shares = np.full(values.shape, 1 / values.shape[1])
    slacks = None
    for _ in range(_MOST_ITERATIONS):
        mixed = np.einsum("sk,skn->sn", shares, points)
        deviations = mixed - weights @ mixed
        slopes = costs + np.einsum("skn,sn->sk", points, deviations)
        slopes -= slopes.min(axis=1, keepdims=True)
        gap = weights @ (shares * slopes).sum(axis=1)
        promise = weights @ ((shares * costs).sum(axis=1) + (deviations**2).sum(axis=1))
        if gap <= _TOLERANCE * promise + 1e-14:
            break
        slacks = slopes + gap if slacks is None else slacks
        aim = _CENTRING * (weights @ (shares * slacks).mean(axis=1))
        try:
            step = _newton_step(weights, points, slacks / shares, aim / shares - slopes)
        except np.linalg.LinAlgError:
            break
        slack_step = (aim - slacks * step) / shares - slacks
        length = 1 / max(1, 1.01 * (-step / shares).max(), 1.01 * (-slack_step / slacks).max())
        shares, slacks = shares + length * step, slacks + length * slack_step
    return middle + mixed


def _newton_step(weights: Floats, points: Floats, barrier: Floats, force: Floats) -> Floats:
    """Return the change of the shares, which sums to zero in each scenario."""
    count, solutions, size = points.shape
    systems = np.ones((count, solutions + 1, solutions + 1))
    systems[:, -1, -1] = 0
    systems[:, :-1, :-1] = points @ points.transpose(0, 2, 1)
    systems[:, :-1, :-1] += barrier[..., None] * np.eye(solutions)
    sides = np.zeros((count, solutions + 1, size + 1))
    sides[:, :-1, 0], sides[:, :-1, 1:] = force, points
    # Each scenario's step if the mean stayed put, and how that step follows the mean.
    responses = np.linalg.solve(systems, sides)[:, :-1]
    pull = np.tensordot(weights[:, None, None] * points, responses, axes=([0, 1], [0, 1]))
    shift = np.linalg.solve(np.eye(size) - pull[:, 1:], pull[:, 0])
    return responses[..., 0] + responses[..., 1:] @ shift
