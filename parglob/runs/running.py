"""What every kind of run needs around the coordinator: workers, signals, journal and progress."""

import math
import signal
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from parglob.errors import InputError
from parglob.result import Result
from parglob.runs import claims, folder
from parglob.runs.activity import Recorder
from parglob.runs.status import Status
from parglob.runs.storage import result_from_note, result_to_note
from parglob.settings import RunSettings
from parglob_scheduler import BatchHandler, Journal, Method, Schedule, Usage, Work, coordinate
from parglob_workers import Pool, Program, StopSwitch
from parglob_workers.stopping import STOP_SIGNALS

T = TypeVar("T")


def collectively(workers: Any, lead: Callable[[Pool], T]) -> T:
    """Return ``lead(pool)``. Under MPI rank 0 calls it, the others serve, and all get its value."""
    with ExitStack() as stack:
        pool = workers if isinstance(workers, Pool) else stack.enter_context(Pool(workers))
        return pool.lead(lambda: lead(pool))


class Watched(Protocol):
    """A computation that can tell how far it has got."""

    def figures(self) -> Mapping[str, float | int]: ...

    def fraction(self) -> float | None: ...

    def so_far(self) -> Result | None:
        """Return what to store for those who look at the run before it ends."""


class Observer(Protocol):
    """Follows a run from another thread."""

    def attach(self, stop: StopSwitch) -> None: ...

    def update(self, status: Status, watched: Watched) -> None: ...


#: Set by ``submit`` for the thread that it starts.
observer: ContextVar[Observer | None] = ContextVar("observer", default=None)


class Run:
    """One start of a run. As a context it holds the signals, the folder and the display."""

    def __init__(self, pool: Pool, settings: RunSettings) -> None:
        self.stop = StopSwitch(settings.max_time)
        self.journal: Journal | None = None
        #: Whether an interrupt or the time limit left work undone.
        self.stopped_early = False
        self._pool = pool
        self._settings = settings
        self._show: Callable[[Status], None] | None = None
        self._next_checkpoint = 0.0
        self._stored_evaluations = 0
        #: Whether an earlier run was found, of which the user has not been told.
        self._found_earlier = False
        self._stack = ExitStack()
        self._observer = observer.get()
        self._recorder: Recorder | None = None

    def __enter__(self) -> Self:
        output = self._settings.output
        with ExitStack() as stack:
            # With nothing to save, SIGTERM and SIGUSR1 keep their usual meaning.
            stack.enter_context(self.stop.set_by(STOP_SIGNALS if output else [signal.SIGINT]))
            if self._observer:
                self._observer.attach(self.stop)
                # A run that the user's function makes inside this one is not the one observed.
                stack.callback(observer.reset, observer.set(None))
            if output:
                stack.enter_context(folder.occupy(output))
                self.journal = Journal(output / folder.JOURNAL)
                stack.callback(self.journal.close)
                stack.callback(self.journal.commit)
            if self._settings.progress:
                from parglob.app.progress import open_display

                self._show = stack.enter_context(open_display())
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def count_workers(self) -> int:
        return self._pool.wait_for_workers(self.stop)

    def claim(self, identify: Callable[[], dict[str, Any]]) -> bool:
        """Tell whether the folder holds this same run, and raise if it holds another.

        ``identify`` returns plain data, or a fingerprint, for each keyword that must not change.
        An earlier run in which nothing worked is discarded, whatever it was.
        """
        journal = self.journal
        if journal is None:
            return False
        identity = identify()
        changed = claims.changed_key(journal, identity)
        if claims.is_worthless(journal, changed=changed is not None):
            journal.clear()
        elif changed is not None:
            raise InputError(self.refusal(claims.difference(changed)), changed)
        resumes = journal.note("identity") is not None
        claims.record(journal, identity)
        self._stack.callback(lambda: claims.record_afterwards(journal, identify()))
        if resumes and (stored := self.stored_result()) is not None:
            self._stored_evaluations = getattr(stored, "nfev", 0)
            self._found_earlier = True
        return resumes

    def stored_result(self) -> Any:
        """Return the latest result in the folder, final or not, or None."""
        note = self.journal and self.journal.note("result")
        return result_from_note(note) if note else None

    def refusal(self, difference: str) -> str:
        """Return the message for a folder that holds another run."""
        return (
            f"{self._settings.output} holds a run with {difference}. Undo the change to resume "
            "it, or start anew: give another output folder, or pass --fresh to move it aside."
        )

    def coordinate(
        self,
        method: Method,
        work: Work,
        schedule: Schedule,
        *,
        watched: Watched,
        preload: tuple[str, ...] = (),
        isolate: bool = False,
    ) -> None:
        """Run ``method`` on the workers. It may be called for several phases of one run."""
        self._announce(f"is resumed after {self._stored_evaluations:,} evaluations.")
        if self.journal:
            self.journal.set_note("published", False)
        program = Program(BatchHandler(work), self._settings.timeout, isolate, preload)

        recorder = self._recorder = self._recorder or Recorder()

        def on_tick(_: Usage) -> None:
            self._tell(watched, recorder)
            self._checkpoint(watched, schedule)

        with self._pool.running(program, self.stop) as backend:
            coordinate(
                method, work, backend, schedule, self.stop, self.journal, on_tick, recorder.usage
            )
        self.stopped_early |= recorder.usage.stopped_early
        self._tell(watched, recorder, is_last=True)
        self._store_activity(schedule)
        if self.journal and (result := self._store(watched)):
            self.journal.set_note("fruitless", claims.all_failed(result))

    def publish(self, result: Any) -> None:
        """Store the final result and write the result files, if there is a folder."""
        if self.journal and self._settings.output:
            from parglob.app.report.page import write_report
            from parglob.app.results import write_results

            self._announce("had already ended. Give --fresh, or another output, to start anew.")
            if not (self.journal.note("published") or self.journal.note("last checkpoint")):
                self.journal.set_note("last checkpoint", self.journal.note("result"))
            self.journal.set_note("result", result_to_note(result))
            self.journal.set_note("published", True)
            self.journal.commit()
            write_results(self._settings.output, result)
            note = self.journal.note("activity")
            write_report(self._settings.output, result, note and result_from_note(note))

    def interruption(self, result: Result) -> str:
        text = f"Stopped by {self.stop.interrupt} after {result.nfev} evaluations."
        if math.isfinite(result.fun):
            point = np.array2string(result.x, separator=", ", threshold=12, max_line_width=1000)
            text += f" The best so far is {result.fun!r} at {point}."
        if self._settings.output:
            return f"{text} Run it again to resume from {self._settings.output}."
        return f"{text} What was found is in this exception's result attribute."

    def _announce(self, fate: str) -> None:
        """Say, once, what becomes of an earlier run."""
        if self._found_earlier and self._settings.progress:
            with suppress(OSError):
                print(f"The run in {self._settings.output} {fate}", file=sys.stderr, flush=True)
        self._found_earlier = False

    def _tell(self, watched: Watched, recorder: Recorder, is_last: bool = False) -> None:
        """Pass the run's progress to whoever follows it."""
        if not (self._show or self._observer or self.journal):
            return
        usage, max_time = recorder.usage, self._settings.max_time
        shares = [watched.fraction(), usage.elapsed / max_time if max_time else None]
        fraction = max((min(share, 1.0) for share in shares if share is not None), default=None)
        status = Status(
            usage.elapsed, usage.workers, usage.utilisation, fraction, watched.figures()
        )
        recorder.note(status.figures, is_last)
        if self._show:
            self._show(status)
        if self._observer:
            self._observer.update(status, watched)

    def _checkpoint(self, watched: Watched, schedule: Schedule) -> None:
        if self.journal and time.monotonic() >= self._next_checkpoint:
            started = time.thread_time()
            self._store(watched)
            self._store_activity(schedule)
            # A long list of minima is stored less often, so that it stays a small cost.
            self._next_checkpoint = time.monotonic() + 100 * (time.thread_time() - started)

    def _store_activity(self, schedule: Schedule) -> None:
        if self.journal and self._recorder and self._recorder.usage.batches:
            self.journal.set_note("activity", result_to_note(self._recorder.activity(schedule)))

    def _store(self, watched: Watched) -> Result | None:
        result = watched.so_far()
        # A replay that has not caught up yet must not hide what was found before.
        if self.journal and result and getattr(result, "nfev", 0) >= self._stored_evaluations:
            self.journal.set_note("result", result_to_note(result))
            self.journal.set_note("last checkpoint", None)
        return result
