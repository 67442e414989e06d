"""Turn a solver that calls its objective into a coroutine that asks for values."""

from collections.abc import Callable
from typing import Any, TypeVar

from greenlet import getcurrent, greenlet

from parglob.local.probe import Asking

T = TypeVar("T")

#: Given to the solver: runs a coroutine to its end and returns its value, as ``yield from`` would.
Wait = Callable[[Asking[Any]], Any]


def inside_out(solve: Callable[[Wait], T]) -> Asking[T]:
    """Run ``solve(wait)`` on a stack of its own, pausing it at each call of ``wait``."""

    solver = greenlet(solve)
    try:
        asked = solver.switch(getcurrent().switch)
        while not solver.dead:
            asked = solver.switch((yield from asked))
        return asked
    finally:
        if not solver.dead:
            solver.throw()
