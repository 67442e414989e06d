"""The output folder of a run: one run at a time, and none ever overwritten."""

import errno
import fcntl
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from parglob.errors import InputError

JOURNAL = "run.sqlite"
_LOCK = ".lock"


@contextmanager
def occupy(folder: Path) -> Iterator[None]:
    """Create the folder and lock it. The system drops the lock however the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / _LOCK).open("a")
    except OSError as error:
        raise InputError(
            f"Cannot write in the output folder {folder}: {error.strerror}. Choose another.",
            "output",
        ) from error
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Any other error means a file system without locks, which is no reason to refuse.
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(
                    f"Another run is using {folder}. Wait for it, stop it, or choose another "
                    "output folder.",
                    "output",
                ) from None
        yield


def move_aside(folder: Path) -> Path | None:
    """Rename a folder that holds a run to the first free ``folder.N``, and return that."""
    if not (folder / JOURNAL).exists():
        return None
    names = (folder.with_name(f"{folder.name}.{number}") for number in itertools.count(1))
    with occupy(folder):
        return folder.rename(next(name for name in names if not name.exists()))
