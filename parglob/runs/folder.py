"""The output folder of a run: one run at a time, and none ever overwritten."""

import contextlib
import errno
import fcntl
import itertools
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from parglob.errors import InputError

JOURNAL = "run.sqlite"
_LOCK = ".lock"
#: Seconds to wait for a lock, which :func:`occupant` takes for an instant.
_PATIENCE = 0.5


@contextlib.contextmanager
def occupy(folder: Path) -> Iterator[None]:
    """Create the folder and lock it. The system drops the lock however the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / _LOCK).open("ab", buffering=0)
    except OSError as error:
        raise InputError(
            f"Cannot write in the output folder {folder}: {error.strerror}. Choose another.",
            "output",
        ) from error
    with lock:
        deadline = time.monotonic() + _PATIENCE
        while not _take(lock, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise InputError(
                    f"Another run is using {folder} ({occupant(folder) or 'just ending'}). Wait "
                    "for it, stop it, or choose another output folder.",
                    "output",
                )
            time.sleep(0.02)
        with contextlib.suppress(OSError):  # The journal reports a full disk.
            lock.truncate(0)
            lock.write(f"process {os.getpid()} on {os.uname().nodename}".encode())
        try:
            yield
        finally:
            # A process that the user's code has forked would otherwise keep the lock.
            _take(lock, fcntl.LOCK_UN)


def occupant(folder: Path) -> str | None:
    """Describe the run that is using the folder, if there is one."""
    with contextlib.suppress(OSError), (folder / _LOCK).open("rb") as lock:
        if not _take(lock, fcntl.LOCK_SH):
            return lock.read(200).decode(errors="replace") or "just starting"
    return None


def move_aside(folder: Path) -> Path | None:
    """Rename a folder that holds a run to the first free ``folder.N``, and return that."""
    if not os.path.exists(folder / JOURNAL):
        return None
    names = (folder.with_name(f"{folder.name}.{number}") for number in itertools.count(1))
    try:
        with occupy(folder):
            return folder.rename(next(name for name in names if not os.path.lexists(name)))
    except OSError as error:
        raise InputError(
            f"Cannot move {folder} aside: {error.strerror}. Choose another output folder.", "output"
        ) from error


def _take(lock: IO[bytes], operation: int) -> bool:
    try:
        fcntl.flock(lock, operation | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error means a file system without locks, which is no reason to refuse.
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
