"""Guarded calls: the unit that can time out, crash or be cancelled."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from parglob_workers.stopping import StopSwitch


class Crash(NamedTuple):
    """Stands in for the value of a call that killed its process or ran out of time."""

    reason: str


class Cancelled(Exception):
    """The run is stopping, so the call was not made, or was broken off."""


class Guard(Protocol):
    """What a handler is given with each batch."""

    def call(self, function: Callable[[Any], Any], argument: Any) -> Any:
        """Return ``function(argument)`` or a :class:`Crash`, or raise :class:`Cancelled`.

        After a crash the handler runs its batch again, and earlier calls are answered from a
        record. So a handler should do all that is slow or risky through this method.
        """

    def clock(self) -> float:
        """Return a time in seconds, by which a call on record takes as long as it first did."""

    def is_replaying(self) -> bool:
        """Tell whether the record holds calls that the handler has yet to reach."""


class DirectGuard:
    """Calls in this process, where nothing can contain a crash."""

    def __init__(self, stop: StopSwitch) -> None:
        self._stop = stop

    def call(self, function: Callable[[Any], Any], argument: Any) -> Any:
        stop = self._stop
        if stop.is_set():
            raise Cancelled
        try:
            try:
                stop.in_call = True
                return function(argument)
            finally:
                stop.in_call = False
        except KeyboardInterrupt:
            stop.set("SIGINT")
            raise Cancelled from None

    def clock(self) -> float:
        return time.perf_counter()

    def is_replaying(self) -> bool:
        return False
