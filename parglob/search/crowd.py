"""How many workers a method should plan for.

It may not ask the pool, or its result would depend on more than the seed and the window.
"""

import math

from parglob.search.state import SearchState

#: A run's window is this many times its workers, unless the user sets it.
_WINDOW_A_WORKER = 8


def likely_workers(search: SearchState) -> int:
    return math.ceil(search.window / _WINDOW_A_WORKER)
