"""Turn a ``workers`` value into workers, and keep them between runs."""

import importlib
import logging
import numbers
import os
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Self, TypeVar

from parglob_workers.backend import Backend, Program
from parglob_workers.backends.direct import InlineBackend, ThreadBackend
from parglob_workers.backends.futures import ExecutorBackend
from parglob_workers.backends.mpi import MpiBackend
from parglob_workers.backends.mpi_link import load_mpi
from parglob_workers.backends.processes import ProcessBackend
from parglob_workers.errors import InputError
from parglob_workers.guard import Guard
from parglob_workers.stopping import StopSwitch

T = TypeVar("T")

#: The backend for programs that need no child, if there is one, and the backend for the rest.
Backends = tuple[Backend | None, Backend]


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_workers(workers: Any) -> None:
    """Raise unless ``workers`` has a form that is understood. Nothing is started."""
    if not isinstance(workers, Pool):
        _opener(workers)


class Pool:
    """Workers kept warm between runs. Under MPI, every rank creates and uses it together."""

    def __init__(self, workers: Any = -1) -> None:
        self._direct, self._isolated = _opener(workers)(workers)
        self._closer = weakref.finalize(self, _close, self._isolated, os.getpid())
        self._turn = threading.RLock()
        self._running = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(self._isolated, MpiBackend) and isinstance(error, SystemExit):
            self._isolated.note_exit(error)
        self.close()

    def close(self) -> None:
        """End the processes that the pool started. A client or executor of yours stays open."""
        self._closer()

    def lead(self, work: Callable[[], T]) -> T:
        """Return ``work()``. Under MPI rank 0 alone calls it, and every rank gets the outcome."""
        if not self._closer.alive:
            raise InputError("This Pool is closed. Use it inside its with block.", "workers")
        if isinstance(self._isolated, MpiBackend):
            return self._isolated.lead(work)
        return work()

    def wait_for_workers(self, stop: StopSwitch) -> int:
        """Return the number of workers, once there is one. A Dask cluster may begin with none."""
        if not self._isolated.workers():
            logging.getLogger("parglob").warning("Waiting for the cluster's first worker.")
        while not self._isolated.workers() and not stop.is_set():
            time.sleep(0.1)
        return len(self._isolated.workers())

    def warm_up(self, modules: tuple[str, ...]) -> None:
        """Start the workers present now, and wait until each has imported ``modules``."""
        with self.running(Program(_import_all), StopSwitch()) as backend:
            awaited = {backend.send(worker, modules) for worker in backend.workers()}
            _import_all(modules)  # The coordinator needs them too, when it steps a task itself.
            while awaited:
                awaited -= {reply.ticket for reply in backend.receive(0.2)}

    @contextmanager
    def running(self, program: Program, stop: StopSwitch) -> Iterator[Backend]:
        """Lend out the workers, set to run ``program``. Other threads wait their turn."""
        backend = self._isolated if program.needs_child or not self._direct else self._direct
        while not self._turn.acquire(timeout=0.1):
            if stop.is_set():  # It will send nothing, so it need not wait for the real workers.
                yield _idle_backend(program, stop)
                return
        try:
            if self._running:
                raise InputError("This Pool is busy with the run that made the call.", "workers")
            backend.begin(program, stop)
            self._running = True
            try:
                yield backend
            finally:
                self._running = False
                backend.end()
        finally:
            self._turn.release()


def _idle_backend(program: Program, stop: StopSwitch) -> Backend:
    backend = InlineBackend()
    backend.begin(program, stop)
    return backend


def _import_all(modules: tuple[str, ...], guard: Guard | None = None) -> None:
    for module in modules:
        importlib.import_module(module)


def _close(backend: Backend, owner: int) -> None:
    if os.getpid() == owner:  # A fork inherits the pool but does not own it.
        backend.close()


def _opener(workers: Any) -> Callable[[Any], Backends]:
    if workers is None:
        return lambda _: (InlineBackend(), ProcessBackend(1))
    if isinstance(workers, numbers.Integral) and not isinstance(workers, bool):
        if int(workers) >= 1 or workers == -1:
            return _open_processes
    elif isinstance(workers, str):
        if workers == "mpi":
            return _open_mpi
        if workers == "dask" or ":" in workers:
            return _open_dask
    elif isinstance(workers, Executor):
        return _open_executor
    elif _is_instance(workers, "mpi4py.MPI", "Intracomm"):
        return _open_mpi
    elif _is_instance(workers, "distributed", "Client") or hasattr(workers, "scheduler_address"):
        return _open_dask
    raise InputError(
        "workers must be a number of processes, -1 for every core, 'mpi', 'dask', a scheduler "
        "address such as tcp://host:8786, or in Python a communicator, Client, Executor or Pool; "
        f"not {workers!r}.",
        "workers",
    )


def _is_instance(value: Any, module: str, name: str) -> bool:
    """Test against a class without importing it: whoever holds an instance has done that."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _open_processes(count: int) -> Backends:
    return None, ProcessBackend(usable_cores() if count == -1 else int(count))


def _open_executor(executor: Executor) -> Backends:
    # Executors have no common way to tell their size.
    sizes = (getattr(executor, name, None) for name in ("num_workers", "_max_workers"))
    size = next(filter(None, sizes), usable_cores())
    direct = ThreadBackend(executor, size) if isinstance(executor, ThreadPoolExecutor) else None
    return direct, ExecutorBackend(executor, size)


def _open_mpi(workers: Any) -> Backends:
    mpi = load_mpi()
    communicator = mpi.COMM_WORLD if isinstance(workers, str) else workers
    return None, MpiBackend(mpi, communicator) if communicator.size > 1 else ProcessBackend(1)


def _open_dask(where: Any) -> Backends:
    from parglob_workers.backends.dask import DaskBackend

    return None, DaskBackend(where, usable_cores())
