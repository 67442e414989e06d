"""The cap on evaluations, shared out among tasks before they start so that it cannot leak."""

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
        # One imagined search stands in until real ones have been measured.
        self._search_evaluations, self._searches = 25.0 * (size + 1), 1

    @property
    def free(self) -> int:
        return max(self.limit - self.spent - self._reserved, 0)

    @property
    def typical_search(self) -> float:
        return self._search_evaluations / self._searches

    def search_allowance(self) -> int:
        """Return what a search started now may spend, or 0 if it should wait for others to end."""
        if self._reserved and self.free < 1.5 * self.typical_search:
            return 0
        fair_share = (self.limit - self.spent) // self._window
        return min(self.free, max(int(3 * self.typical_search), fair_share))

    def reserve(self, allowance: int) -> None:
        self._reserved += allowance

    def settle(self, allowance: int, spent: int) -> None:
        self._reserved -= allowance
        self.spent += spent

    def note_search(self, evaluations: int, finished: bool) -> None:
        self._search_evaluations += evaluations
        self._searches += finished

    def extend(self) -> bool:
        """Move on to the next limit, and tell whether there was one."""
        if not self._later:
            return False
        self.limit = self._later.pop(0)
        return True
