"""Workers that are the threads of a Dask cluster. They may leave and join at any time."""

import asyncio
import contextlib
import threading
import time
import uuid
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future
from typing import Any
from weakref import WeakKeyDictionary

import distributed

from parglob_workers.backends import host
from parglob_workers.backends.futures import FuturesBackend
from parglob_workers.errors import WorkerError

#: Seconds between counts of the workers, and allowed for a message to all of them.
_ROLL_CALL = 1.0
_BROADCAST_TIMEOUT = 5.0


class DaskBackend(FuturesBackend):
    """A worker is a Dask worker's address and the number of one of its threads."""

    latency = 0.01

    def __init__(self, where: Any, cores: int) -> None:
        """``where`` is a client, a cluster, a scheduler's address or ``"dask"``."""
        super().__init__()
        self._ours = contextlib.ExitStack()
        self._client = self._connect(where, cores)
        self._slots: list[tuple[str, int]] = []
        self._counted_at = -_ROLL_CALL
        self._tasks: WeakKeyDictionary[Future[bytes], Any] = WeakKeyDictionary()

    def _connect(self, where: Any, cores: int) -> Any:
        if isinstance(where, distributed.Client):
            return where
        if where == "dask":
            with contextlib.suppress(ValueError):
                return distributed.get_client()
            where = self._ours.enter_context(_local_cluster(cores))
        try:
            return self._ours.enter_context(distributed.Client(where, set_as_default=False))
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            self._ours.close()
            raise WorkerError(f"Cannot connect to the Dask scheduler {where}: {error}") from error

    def workers(self) -> Sequence[tuple[str, int]]:
        if time.monotonic() - self._counted_at >= (_ROLL_CALL if self._slots else 0.1):
            self._require_scheduler()
            threads = self._client.nthreads()
            self._slots = [(address, i) for address in threads for i in range(threads[address])]
            self._counted_at = time.monotonic()
            if threads:
                self._drop_stranded(threads)
        return self._slots

    def _drop_stranded(self, addresses: Collection[str]) -> None:
        """Cancel batches that wait for a worker that has left, so that they are sent again.

        Dask moves them to another worker only if there is one at that moment.
        """
        orphans = [each for each, (slot, _) in self._pending.items() if slot[0] not in addresses]
        if orphans:
            moved = {key for keys in self._client.processing().values() for key in keys}
            for orphan in orphans:
                if self._tasks[orphan].key not in moved and not self._tasks[orphan].done():
                    orphan.cancel()

    def close(self) -> None:
        with self._ours:
            super().close()

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise WorkerError(f"The Dask client is {self._client.status}: its scheduler has gone.")

    def _submit(self, worker: tuple[str, int], *arguments: Any) -> Future[bytes]:
        self._require_scheduler()
        task = self._client.submit(
            host.run_batch,
            *arguments,
            key=f"parglob-{uuid.uuid4().hex}",
            workers=[worker[0]],
            allow_other_workers=True,
        )
        # Fetched on Dask's own loop: a reply whose worker has just left may never come.
        future = asyncio.run_coroutine_threadsafe(_fetch(task), self._client.loop.asyncio_loop)
        future.add_done_callback(lambda _: task.release())
        self._tasks[future] = task
        return future

    def _on_every_worker(self, function: Callable[..., None], *arguments: Any) -> None:
        def broadcast() -> None:
            with contextlib.suppress(Exception):
                self._client.run(function, *arguments, on_error="ignore")

        # In a thread, because one unreachable worker would hold the call up for minutes.
        thread = threading.Thread(target=broadcast, daemon=True)
        thread.start()
        thread.join(_BROADCAST_TIMEOUT)


async def _fetch(task: Any) -> bytes:
    try:
        return await task
    except (distributed.KilledWorker, distributed.CancelledError):
        raise asyncio.CancelledError from None


def _local_cluster(cores: int) -> Any:
    # Threads suffice, since each only waits for its child, and they need no __main__ guard.
    return distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=cores,
        processes=False,
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        host="127.0.0.1",
        protocol="tcp://",
    )
