"""Start a run in the background, as one does in a notebook."""

import contextvars
import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any

from parglob.errors import InputError, Interrupted, ParglobError
from parglob.runs.running import Watched, observer
from parglob.runs.status import Status
from parglob_workers import StopSwitch


class Submitted:
    """A run that goes on in a thread of this process. :func:`submit` makes one.

    As the last line of a notebook cell it shows live progress, and then the result.
    """

    def __init__(self, call: Callable[[], Any]) -> None:
        self._future: futures.Future[Any] = futures.Future()
        self._watcher = _Watcher()
        context = contextvars.copy_context()
        context.run(observer.set, self._watcher)
        # A daemon, so that a forgotten run does not keep Python from exiting.
        threading.Thread(target=context.run, args=(self._run, call), daemon=True).start()

    @property
    def best(self) -> Any:
        """The result so far, with ``x``, ``fun`` and ``minima``; None until a point is known."""
        if self.done() and self._future.exception() is None:
            return self._future.result()
        return self._watcher.best

    def done(self) -> bool:
        """Tell whether the run has ended, in whatever way."""
        return self._future.done()

    def cancel(self) -> bool:
        """Ask the run to stop, and tell whether it was still going. ``result()`` has its best."""
        self._watcher.cancel()
        return not self.done()

    def result(self, timeout: float | None = None) -> Any:
        """Wait for the end and return the result, or raise what the run raised.

        Raises TimeoutError after ``timeout`` seconds, and the run goes on.
        """
        return self._future.result(timeout)

    def __repr__(self) -> str:
        from parglob.app.progress import describe

        if self.done():
            error = self._future.exception()
            return f"<Submitted, failed: {error}>" if error else f"<Submitted, done: {self.best!r}>"
        status = self._watcher.status
        return f"<Submitted, running: {describe(status) if status else 'starting'}>"

    def _repr_html_(self) -> str:
        from parglob.app.report import notebook

        if not self.done():
            return notebook.progress_html(self._watcher.status)
        error = self._future.exception()
        return notebook.error_html(error) if error else notebook.any_html(self.best)

    def _ipython_display_(self) -> None:
        from parglob.app.report import notebook

        update = notebook.live_output(self._repr_html_())

        def refresh() -> None:
            while not futures.wait([self._future], timeout=0.5).done:
                update(self._repr_html_())
            update(self._repr_html_())

        threading.Thread(target=refresh, daemon=True).start()

    def _run(self, call: Callable[[], Any]) -> None:
        try:
            self._future.set_result(call())
        except Interrupted as stop:
            if stop.result is None:
                self._future.set_exception(ParglobError("The run was cancelled with no result."))
            else:
                self._future.set_result(stop.result)
        except BaseException as error:
            self._future.set_exception(error)


class _Watcher:
    """Called on the run's own thread, where its state can be read safely."""

    def __init__(self) -> None:
        self.best: Any = None
        self.status: Status | None = None
        self._cancelled = False
        self._stop: StopSwitch | None = None
        self._next_copy = 0.0

    def attach(self, stop: StopSwitch) -> None:
        self._stop = stop
        if self._cancelled:
            self.cancel()

    def cancel(self) -> None:
        self._cancelled = True
        if self._stop:
            self._stop.set("cancel()")

    def update(self, status: Status, watched: Watched) -> None:
        self.status = status
        if time.monotonic() >= self._next_copy:
            started = time.thread_time()
            result = watched.so_far()
            if result is not None and result.fun == result.fun:
                self.best = result
            self._next_copy = time.monotonic() + 20 * (time.thread_time() - started)


def submit(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Submitted:
    """Start ``function(*arguments, **keywords)`` in the background, and return at once.

    ``function`` is one of parglob's, such as :func:`minimize`. Several runs may share one Dask
    client; runs that share a :class:`Pool` take turns.
    """
    if not callable(function):
        raise InputError(
            "submit takes a function and then its arguments, as in "
            f"submit(parglob.minimize, fun, bounds), not a {type(function).__name__}."
        )
    if "workers" in keywords and str(keywords["workers"]) == "mpi":
        raise InputError("Under MPI every rank waits in the call, so make it directly.", "workers")
    return Submitted(lambda: function(*arguments, **keywords))
