"""What runs inside a Dask or Executor worker: it lends each batch a supervised child.

Children stay between batches, so the program is loaded once. They belong to a pool, named by a
random ``owner`` string, so that several pools can share one worker. An owner whose calls would
queue behind its own batches can reach a host on its machine through a notice file.
"""

import contextlib
import json
import os
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

from parglob_workers import messages
from parglob_workers.child import Child, close_all, wait_for_replies

#: An owner that could not say goodbye keeps its idle children for this many seconds.
_LINGER = 300.0


@dataclass
class _Tenant:
    run: int = 0
    program: bytes = b""
    #: Batches with tickets up to this one are cancelled, even those still in the host's queue.
    cancelled_up_to: int = 0
    idle: list[Child] = field(default_factory=list)
    #: With the ticket of the batch that each is running.
    busy: dict[Child, int] = field(default_factory=dict)
    last_used: float = field(default_factory=time.monotonic)


_tenants: dict[str, _Tenant] = {}
_lock = threading.Lock()
os.register_at_fork(after_in_child=_tenants.clear)


def run_batch(owner: str, run: int, program: bytes | None, batch: bytes) -> bytes:
    """Return the reply to ``batch``. ``program`` may be left out once it has been sent."""
    _, ticket = messages.header(batch)
    with _lock:
        tenant = _tenants.get(owner)
        if program is not None:
            if tenant is None:
                tenant = _tenants[owner] = _Tenant()
                _watch(owner)
            tenant.run, tenant.program = run, program
        if tenant is None or tenant.run != run:
            return messages.encode(messages.Kind.NO_PROGRAM, ticket)
        if ticket <= tenant.cancelled_up_to:
            return messages.encode(messages.Kind.LOST, ticket, ("it was cancelled", False))
        child = tenant.idle.pop() if tenant.idle else Child()
        child.send(tenant.program, batch)
        tenant.busy[child] = ticket
    replies: list[bytes] = []
    try:
        while not replies:
            replies = wait_for_replies([child], 0.2)
            if not replies:
                _obey_notice(owner)
        return replies[0]
    finally:
        with _lock:
            del tenant.busy[child]
            tenant.last_used = time.monotonic()
            if replies and _tenants.get(owner) is tenant:
                tenant.idle.append(child)
            else:
                child.close()


def cancel(owner: str, up_to: int, kill: bool) -> None:
    """Cancel the owner's batches with tickets up to ``up_to``, or kill their children."""
    with _lock:
        tenant = _tenants.get(owner, _Tenant())
        tenant.cancelled_up_to = up_to
        for child, ticket in tenant.busy.items():
            if ticket <= up_to:
                (child.dismiss if kill else child.cancel)()


def notice_path(owner: str) -> Path:
    """Return the file in which an owner leaves the arguments of :func:`cancel`."""
    return Path(tempfile.gettempdir(), f"parglob-{owner}")


def _obey_notice(owner: str) -> None:
    with contextlib.suppress(OSError, ValueError):
        cancel(owner, *json.loads(notice_path(owner).read_text()))


def release(owner: str) -> None:
    """End all of the owner's children."""
    with _lock:
        tenant = _tenants.pop(owner, _Tenant())
        for child in tenant.busy:
            child.dismiss()
    close_all(tenant.idle)


def _watch(owner: str) -> None:
    def release_when_forgotten() -> None:
        while tenant := _tenants.get(owner):
            if not tenant.busy and time.monotonic() - tenant.last_used > _LINGER:
                release(owner)
            time.sleep(1.0)

    threading.Thread(target=release_when_forgotten, name="parglob-host", daemon=True).start()
