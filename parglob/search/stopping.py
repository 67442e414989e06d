"""Rules that say when more sampling is unlikely to find anything.

They hold for *trials* that are uniform points of the box. In a multistart each search from such a
point is a trial. In MLSL each point of the reduced sample is one, whether it was searched from or
assigned to a basin by clustering; the searches alone would be a biased count. Searches from ``x0``
are never trials.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np


@dataclass
class Counts:
    trials: int = 0
    #: The trials known to lead to a minimum, and the distinct minima that they led to.
    assigned: int = 0
    minima: int = 0
    #: The number of trials at which a new minimum, and a new best value, was last found.
    last_new: int = 0
    last_improved: int = 0


class Rule(Protocol):
    #: Completes the sentence "Stopped because ...".
    reason: str

    def is_met(self, counts: Counts) -> bool: ...


class Bayesian:
    """Boender and Rinnooy Kan (1987): after t trials that found w minima, expect w(t-1)/(t-w-2)."""

    reason = "the Bayesian rule expects fewer than half a minimum more"

    def is_met(self, counts: Counts) -> bool:
        trials, found = counts.assigned, counts.minima
        if not found or trials <= found + 2:
            return False
        return found * (trials - 1) / (trials - found - 2) < found + 0.5


class DoubleBox:
    """Lagaris and Tsoulos (2008), as given in Voglis's thesis, section 12.

    Trials are thought of as the hits among draws from a box of twice the volume. The share of hits
    settles at 1/2, and the rule is met when its variance has halved since the last new minimum.
    The misses are never evaluated, so only their number is drawn.
    """

    reason = "the double-box rule finds the box covered"
    #: The variance starts at zero, so a minimum found at once would never let the rule be met.
    _EARLIEST = 20

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._draws = np.zeros(0, dtype=np.int64)
        self._variances = np.zeros(0)

    def is_met(self, counts: Counts) -> bool:
        last = max(counts.last_new, self._EARLIEST)
        return counts.trials > last and self._variance(counts.trials) <= self._variance(last) / 2

    def _variance(self, trials: int) -> float:
        while trials > len(self._variances):
            self._draws = np.append(self._draws, self._rng.geometric(0.5, len(self._draws) + 256))
            hits = np.arange(1, len(self._draws) + 1)
            shares = hits / np.cumsum(self._draws) - 0.5
            self._variances = np.cumsum(shares**2) / hits - (np.cumsum(shares) / hits) ** 2
        return float(self._variances[trials - 1])


class Stall:
    """A rule of thumb for the global minimum alone, where counting all minima would never end."""

    reason = "the stall rule saw no better value while the sample grew fourfold"

    def is_met(self, counts: Counts) -> bool:
        return counts.trials >= 4 * max(counts.last_improved, 10)


class Never:
    reason = ""

    def is_met(self, counts: Counts) -> bool:
        return False


RULES: dict[str, Callable[[np.random.Generator], Rule]] = {
    "bayesian": lambda rng: Bayesian(),
    "double_box": DoubleBox,
    "stall": lambda rng: Stall(),
    "none": lambda rng: Never(),
}
