"""The cap on evaluations, shared out among tasks before they start so that it cannot leak."""

import math
from collections.abc import Sequence


class Budget:
    """``limits`` are the caps under which a stored run has been started, the last being today's.

    Each is used up before the next applies, so that a replay makes the original decisions.
    """

    def __init__(self, limits: Sequence[int], window: int, size: int) -> None:
        self.spent = 0
        self.limit, *self._later = limits
        self._window = window
        self._reserved = 0
        #: The cost of an imagined search, which stands in until real ones have been measured.
        self._guess = 25.0 * (size + 1)
        self._searches = self._sum = self._sum_of_squares = 0

    @property
    def free(self) -> int:
        return max(self.limit - self.spent - self._reserved, 0)

    @property
    def typical_search(self) -> float:
        return self._mean(self._sum, self._guess)

    @property
    def long_search(self) -> float:
        """A cost that few searches exceed. Those are continued, but their solver starts afresh."""
        mean = self.typical_search
        variance = self._mean(self._sum_of_squares, self._guess**2) - mean**2
        return mean + max(2 * math.sqrt(max(variance, 0.0)), mean / 4)

    def search_allowance(self) -> int:
        """Return what a search started now may spend, or 0 if it should wait for others to end."""
        if self._reserved and self.free < self.typical_search:
            return 0
        fair_share = (self.limit - self.spent) // self._window
        return min(self.free, max(math.ceil(self.long_search), fair_share))

    def reserve(self, allowance: int) -> None:
        self._reserved += allowance

    def settle(self, allowance: int, spent: int) -> None:
        self._reserved -= allowance
        self.spent += spent

    def note_search(self, evaluations: int, finished: bool) -> None:
        self._sum += evaluations
        self._sum_of_squares += evaluations**2
        self._searches += finished

    def extend(self) -> bool:
        """Move on to the next limit, and tell whether there was one."""
        if not self._later:
            return False
        self.limit = self._later.pop(0)
        return True

    def _mean(self, total: int, guess: float) -> float:
        weight = 1 / (1 + self._searches) ** 2
        return (total + weight * guess) / (self._searches + weight)
