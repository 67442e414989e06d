"""The quadratic model of a confirmed minimum, by which later searches recognise it from afar."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parglob.arrays import Floats
from parglob.local.tally import Spot
from parglob_scheduler import record

#: The share by which a value may differ from the model's, within the bowl.
_FIT = 0.3


@record("bowl")
class Bowl(NamedTuple):
    bottom: Spot
    #: Not zero where a bound holds the minimum.
    slopes: Floats
    hessian: Floats

    def fits(self, spot: Spot) -> bool:
        """Tell whether the model predicts the value at ``spot``. Far away, that may be chance."""
        shift = spot.point - self.bottom.point
        change = self.hessian @ shift
        if (np.sign(self.slopes) * (self.slopes + change) < 0).any():
            return False  # Over the ridge that parts a minimum on a bound from the inside.
        rise = float(shift @ (self.slopes + change / 2))
        return not spot.violation and abs(spot.value - self.bottom.value - rise) <= _FIT * rise


class Lookout:
    """Watches the path of a search, as ``Leg.far_enough``, for it to head into a known bowl.

    That takes two points in a row which fit the nearest bowl, the second well below the first. A
    search towards a neighbouring minimum levels off above the model instead.
    """

    def __init__(self, bowls: Sequence[Bowl]) -> None:
        self._bowls = bowls
        self._bottoms = np.array([bowl.bottom.point for bowl in bowls])
        self._last: tuple[Bowl, float] | None = None
        self.reached: Bowl | None = None

    def __call__(self, spot: Spot) -> bool:
        bowl = self._bowls[int(np.square(self._bottoms - spot.point).sum(axis=1).argmin())]
        height = spot.value - bowl.bottom.value
        if not bowl.fits(spot):
            self._last = None
        elif self._last is None or self._last[0] is not bowl:
            self._last = bowl, height
        elif height <= self._last[1] / 2:
            self.reached = bowl
        return self.reached is not None
