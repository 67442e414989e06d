"""The window for a number of workers, and the workers that a method should plan for.

A method may not ask the pool, or its result would depend on more than the seed and the window.
"""

import math

from parglob.search.state import SearchState

_WINDOW_A_WORKER = 8


def default_window(workers: int) -> int:
    return _WINDOW_A_WORKER * workers if workers > 1 else 1


def likely_workers(search: SearchState) -> int:
    return math.ceil(search.window / _WINDOW_A_WORKER)
