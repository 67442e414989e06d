"""Compile kernels with numba when their module is imported, and keep the machine code on disk.

numba's own cache misses a change in a function that a kernel calls from another file, so the cache
is a folder named after all the sources here. A lock lets one process compile while the others wait
and then load its work. Without numba a kernel runs as it is written, or as its NumPy twin.
"""

import contextlib
import fcntl
import functools
import hashlib
import logging
import os
import sys
import tempfile
import typing
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

try:
    import numba
except ImportError:
    numba = None  # type: ignore[assignment]

F = TypeVar("F", bound=Callable[..., Any])

# A kernel's annotations are its signature. Arrays are contiguous and writable.
Vector = Annotated[NDArray[np.float64], "float64[::1]"]
Matrix = Annotated[NDArray[np.float64], "float64[:, ::1]"]
IndexVector = Annotated[NDArray[np.int32], "int32[::1]"]
IndexMatrix = Annotated[NDArray[np.int32], "int32[:, ::1]"]
ByteMatrix = Annotated[NDArray[np.uint8], "uint8[:, ::1]"]
_SCALARS = {float: "float64", int: "int64", bool: "boolean"}

#: Sums may be reordered, so that loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

IS_COMPILED = numba is not None and not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

_log = logging.getLogger("parglob")


def kernel(function: F) -> F:
    if not IS_COMPILED:
        return function
    hints = typing.get_type_hints(function, include_extras=True)
    hints.pop("return")
    types = [_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values()]
    folder = _cache_folder()
    with _caching_in(folder, function.__name__) if folder else contextlib.nullcontext():
        options: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy", "nogil": True}
        compiled = numba.njit(f"({', '.join(types)},)", cache=bool(folder), **options)(function)
    return typing.cast(F, compiled)


def kernel_or(twin: Callable[..., Any]) -> Callable[[F], F]:
    """As :func:`kernel`, for loops that would crawl in Python. ``twin`` does the same in NumPy."""
    return kernel if IS_COMPILED else lambda function: typing.cast(Any, twin)


@functools.cache
def warn_if_slow() -> None:
    if numba is None:
        _log.warning(
            "numba is not installed, so this problem is solved many times slower. "
            "Install it with: pip install 'parglob[science]'"
        )


@contextlib.contextmanager
def _caching_in(folder: Path, name: str) -> Iterator[None]:
    config: Any = numba.config
    done = folder / f"{name}.done"
    with contextlib.ExitStack() as stack:
        if not done.exists():
            with contextlib.suppress(OSError):  # Some network file systems have no locks.
                fcntl.flock(stack.enter_context((folder / "lock").open("a")), fcntl.LOCK_EX)
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            yield
        finally:
            config.CACHE_DIR = usual
        with contextlib.suppress(OSError):
            done.touch()


@functools.cache
def _cache_folder() -> Path | None:
    """Return the first of the usual places that can be written to."""
    from llvmlite.binding import get_host_cpu_name

    here = Path(__file__).parent
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {get_host_cpu_name()}".encode())
    for source in sorted(here.glob("*.py")):
        if b"\n@kernel" in (text := source.read_bytes()) or source == Path(__file__):
            digest.update(text)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    shared = Path(tempfile.gettempdir(), f"parglob-{os.getuid()}")
    places = [os.environ.get("NUMBA_CACHE_DIR"), here / "__pycache__", f"{user_cache}/parglob"]
    for place in [*(Path(each) for each in places if each and os.path.isabs(each)), shared]:
        folder = place / f"kernels-{digest.hexdigest()[:16]}"
        with contextlib.suppress(OSError):
            if place is shared and not _is_made_private(shared):
                continue
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _is_made_private(folder: Path) -> bool:
    """A cache holds code, so one in a public place must be out of other users' reach."""
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    return status.st_uid == os.getuid() and not status.st_mode & 0o077
