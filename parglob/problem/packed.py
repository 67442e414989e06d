"""Read a file that may be packed with gzip, as public instances often are."""

import gzip
import io
import zlib
from pathlib import Path

from parglob import checks
from parglob.errors import InputError
from parglob.problem.text import unreadable

_GZIP_MARK = b"\x1f\x8b"
_MOST_BYTES = 2**30


def read_bytes(path: Path, *key: checks.Key) -> bytes:
    """Return a file's content, unpacked. ``key`` is the keyword that named the file."""
    try:
        data = path.read_bytes()
        if data.startswith(_GZIP_MARK):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(_MOST_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}. Copy it again.", *key) from None
    except (OSError, ValueError) as error:
        raise unreadable(path, error, *key) from None
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path} holds more than {_MOST_BYTES:,} bytes, the limit.", *key)
    return data
