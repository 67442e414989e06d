"""Where a task runs: this process, local processes, MPI ranks, Dask workers or any Executor.

A :class:`Pool` turns a ``workers`` value into a :class:`Backend`, which carries batches of items to
a :class:`Program` and brings the replies back. Nothing here knows what the items mean.
"""

from parglob_workers.backend import Backend, Done, Lost, Program, Reply
from parglob_workers.guard import Cancelled, Crash, Guard
from parglob_workers.pool import Pool, check_workers
from parglob_workers.stopping import StopSwitch

__all__ = [
    "Backend",
    "Cancelled",
    "Crash",
    "Done",
    "Guard",
    "Lost",
    "Pool",
    "Program",
    "Reply",
    "StopSwitch",
    "check_workers",
]
