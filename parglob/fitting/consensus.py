"""Find steps at which many residuals vanish together, without evaluating anything.

One Jacobian predicts every residual at every step. So the sampling of Fischler and Bolles (1981),
which solves for n rows at a time and counts those that agree, can run on that linear model.
It is exact for a model that is linear in its parameters, and a guide for any other.
"""

import numpy as np

from parglob.arrays import Floats
from parglob.fitting.jacobian import Linear, Lineariser

#: The most sets of rows to solve for, and the most rows on which to judge a step.
_MOST_SETS, _MOST_ROWS = 1000, 400
_STEPS_RETURNED = 4


def agreed_steps(lineariser: Lineariser, linear: Linear, rng: np.random.Generator) -> Floats:
    """Return a few steps within the box, as rows, whose ``keep`` best residuals look smallest."""
    columns, residuals = linear.columns, linear.sample.residuals
    size, count = columns.shape
    share = (lineariser.keep or count) / count
    if count > _MOST_ROWS:
        rows = rng.choice(count, _MOST_ROWS, replace=False)
        columns, residuals, count = columns[:, rows], residuals[rows], _MOST_ROWS
    # Enough that some of the sets are likely to hold no outlier.
    wanted = int(min(20 / max(share**size, 1e-9), _MOST_SETS, 400_000 / size**2 + 1))
    sets = np.sort(rng.integers(count, size=(wanted, size)), axis=1)
    sets = sets[(np.diff(sets, axis=1) > 0).all(axis=1)]
    with np.errstate(all="ignore"):
        # The nudge keeps the solve from refusing the whole stack for one singular system.
        nudge = 1e-14 * np.abs(columns).max(axis=1) + 1e-150
        systems = columns.T[sets] + nudge * rng.standard_normal((size, size))
        try:
            steps = np.linalg.solve(systems, -residuals[sets, np.newaxis])[..., 0]
        except np.linalg.LinAlgError:
            return np.empty((0, size))
        place = linear.sample.spot.point[lineariser.probe.axes]
        steps = np.clip(steps, lineariser.lower - place, lineariser.upper - place)
        steps = steps[np.isfinite(steps).all(axis=1)]
        keep = min(max(round(share * count), size + 1), count)
        squares = np.partition((residuals + steps @ columns) ** 2, keep - 1, axis=1)
        return steps[np.argsort(squares[:, :keep].sum(axis=1))[:_STEPS_RETURNED]]
