"""The process that watches a runner, so that a crash or a hang costs one call.

The runner is a fork of this process and talks to the parent directly. When it dies in a guarded
call, or outstays the timeout, its whole process group is killed and a new fork takes up the batch
from the ledger. The supervisor runs none of the user's code, so it is always free to notice that
the parent has gone and to leave no orphan.
"""

import contextlib
import importlib
import os
import select
import signal
import socket
import sys
import time
import traceback

from parglob_workers import messages
from parglob_workers.channel import Channel
from parglob_workers.ledger import Field, Ledger
from parglob_workers.runner import Estate, Runner

_TICK = 0.25


def describe_exit(code: int) -> str:
    """Return how a process ended, as words that follow its name."""
    if code >= 0:
        return f"exited with status {code}"
    name = signal.Signals(-code).name if -code in list(signal.Signals) else f"signal {-code}"
    hint = " (out of memory?)" if code == -signal.SIGKILL else ""
    return f"was killed by {name}{hint}"


def kill_group(leader: int) -> None:
    """Kill a process group, if any of it is left."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


class Supervisor:
    """The main program of a child."""

    def __init__(self, parent: int, socket_descriptor: int, ledger_descriptor: int) -> None:
        for descriptor in (socket_descriptor, ledger_descriptor):
            os.set_inheritable(descriptor, False)
        channel = Channel(socket.socket(fileno=socket_descriptor))
        self._estate = Estate(channel, Ledger(ledger_descriptor))
        self._state = self._estate.ledger.state
        self._parent = parent
        del sys.argv[1:]  # The user's modules may parse arguments.
        self._dismissed = False
        self._wakeups, wake = os.pipe()
        os.set_blocking(wake, False)
        signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
        signal.signal(signal.SIGTERM, self._dismiss)
        # A batch system signals every process of a job, but stopping is the coordinator's to do.
        for number in (signal.SIGCHLD, signal.SIGINT, signal.SIGUSR1):
            signal.signal(number, lambda *_: None)

    def run(self) -> None:
        """Fork one runner after another until the work is over."""
        while self._absorb(self._watch(self._fork())):
            pass

    def _dismiss(self, *_: object) -> None:
        self._dismissed = True

    def _fork(self) -> int:
        self._state[Field.CALL_STARTED] = self._state[Field.LOADING] = 0
        pid = os.fork()
        if pid:
            with contextlib.suppress(OSError):
                os.setpgid(pid, pid)
            self._state[Field.RUNNER_PID] = pid
            return pid
        try:
            os.setpgid(0, 0)
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            if "numpy.random" in sys.modules:  # Or every fork would draw the same numbers.
                sys.modules["numpy.random"].seed()
            Runner(self._estate).serve()
        except ConnectionError:
            pass
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def _watch(self, runner: int) -> str | None:
        """Wait for the runner's end and return how it came, or None if the work is over."""
        timed_out = False
        while True:
            ended, status = os.waitpid(runner, os.WNOHANG)
            if ended:
                break
            if os.getppid() != self._parent:
                self._dismiss()
            timed_out = timed_out or self._frozen_overdue(runner)
            if self._dismissed or timed_out:
                kill_group(runner)
            if select.select([self._wakeups], [], [], self._patience())[0]:
                os.read(self._wakeups, 512)
        kill_group(runner)
        code = self._state[Field.EXIT_CODE] = os.waitstatus_to_exitcode(status)
        # SIGTERM comes from outside, so the call under way is not to blame.
        if self._dismissed or code == -signal.SIGTERM:
            return None
        if timed_out:
            return f"timed out after {self._state[Field.TIMEOUT_NANOSECONDS] / 1e9:g} s"
        return describe_exit(code)

    def _seconds_left(self) -> float:
        timeout, started = self._state[Field.TIMEOUT_NANOSECONDS], self._state[Field.CALL_STARTED]
        if not timeout:
            return _TICK
        return (timeout - (time.monotonic_ns() - started if started else 0)) / 1e9

    def _patience(self) -> float:
        return min(max(self._seconds_left(), 0.001), _TICK)

    def _frozen_overdue(self, runner: int) -> bool:
        """Tell whether the call is overdue, freezing it first so that it cannot just finish."""
        if self._seconds_left() > 0:
            return False
        os.kill(runner, signal.SIGSTOP)
        time.sleep(0.001)
        if self._seconds_left() <= 0:
            return True
        os.kill(runner, signal.SIGCONT)
        return False

    def _absorb(self, reason: str | None) -> bool:
        """Note a runner's death for its successor, and tell whether there can be one."""
        estate = self._estate
        if reason is None:
            return False
        if self._state[Field.LOADING] and not estate.crashes:
            estate.load_crash = reason
            return True
        if not self._state[Field.CALL_STARTED]:
            return False  # It may have died in mid-message, so the parent must start afresh.
        _, ticket = messages.header(estate.batch.read())
        if ticket != estate.crashed_ticket:
            estate.crashed_ticket, estate.crashes = ticket, []
        seconds = (time.monotonic_ns() - self._state[Field.CALL_STARTED]) / 1e9
        estate.crashes.append((self._state[Field.CALL_KEY], seconds, reason))
        estate.load_crash = None
        for module in messages.payload(estate.program.read()).preload:
            importlib.import_module(module)
        return True
