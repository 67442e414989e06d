"""The switch by which a signal, a deadline or another thread stops a run."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)


class StopSwitch:
    """Set by an interrupt, or by itself after ``seconds``."""

    def __init__(self, seconds: float | None = None) -> None:
        #: What interrupted the run, such as ``"SIGTERM"``. Running out of time is no interrupt.
        self.interrupt: str | None = None
        #: True while this process runs a call that a signal may break into.
        self.in_call = False
        self._deadline = math.inf if seconds is None else time.monotonic() + seconds

    def is_set(self) -> bool:
        """Tell whether the run should stop."""
        return self.interrupt is not None or time.monotonic() >= self._deadline

    def set(self, interrupt: str) -> None:
        """Stop the run. The first reason given is kept."""
        self.interrupt = self.interrupt or interrupt

    def set_by(self, signals: Iterable[signal.Signals]) -> AbstractContextManager[None]:
        """Return a context in which these signals set the switch instead of ending the process."""

        def handle(name: str) -> None:
            self.set(name)
            if self.in_call:
                raise KeyboardInterrupt

        return handling(signals, handle)


@contextmanager
def handling(signals: Iterable[signal.Signals], handle: Callable[[str], None]) -> Iterator[None]:
    """Pass the names of these signals to ``handle``, except where the user has a handler."""

    def on_signal(number: int, frame: FrameType | None) -> None:
        handle(signal.Signals(number).name)

    replaced = {}
    if threading.current_thread() is threading.main_thread():
        for number in signals:
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                replaced[number] = signal.signal(number, on_signal)
    try:
        yield
    finally:
        for number, previous in replaced.items():
            signal.signal(number, previous)
