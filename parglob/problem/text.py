"""Decode users' text files, however their editor saved them. Every reader starts here."""

import codecs
import logging
import os
from pathlib import Path

from parglob import checks
from parglob.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}
_DOS_END_OF_FILE = "\x1a"

_log = logging.getLogger("parglob")


def user_path(written: str | os.PathLike[str]) -> Path:
    """Return the path that a user means, who may have written ``~`` or Windows' backslashes."""
    return Path(os.path.expanduser(os.fspath(written).replace("\\", "/")))


def read_text(path: Path, *key: checks.Key, max_bytes: int | None = None) -> str:
    """Return the text of a file, with ``\\n`` ending its lines.

    ``key`` is the keyword that named the file, for the ``InputError`` if it cannot be read.
    """
    try:
        with path.open("rb") as file:
            data = file.read(-1 if max_bytes is None else max_bytes + 1)
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file inside it.", *key) from None
    except (OSError, ValueError) as error:
        raise unreadable(path, error, *key) from None
    if max_bytes is not None and len(data) > max_bytes:
        raise InputError(
            f"{path} is larger than the limit of {max_bytes:,} bytes. "
            "Check that it is the right file, and keep bulk data in a file of its own.",
            *key,
        )
    return decode(data, str(path), *key)


def decode(data: bytes, name: str, *key: checks.Key) -> str:
    """Return ``data`` as text: UTF-8, UTF-16 or UTF-32, or else Windows-1252 with a warning."""
    encoding = _unicode_form(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or data.startswith(codecs.BOM_UTF8):
            raise InputError(
                f"{name} starts as {encoding.upper()} text, but is damaged at byte {error.start}. "
                "Save it again as UTF-8.",
                *key,
            ) from None
        # Code pages agree on ASCII, so a wrong guess can change names but never numbers.
        # What is valid UTF-8 stays so, for files that two editors have had a hand in.
        text = data.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_1252)
        encoding = "cp1252"
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE + "\0")
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as plain text in UTF-8.", *key)
    if encoding == "cp1252":
        _log.warning("%s is read as Windows-1252. If names look wrong, save it as UTF-8.", name)
    # CR CR LF is what a Windows line end becomes when it is converted twice.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unreadable(path: Path, error: Exception, *key: checks.Key) -> InputError:
    """Return the error for a file whose reading has raised ``error``."""
    if isinstance(error, FileNotFoundError):
        return missing_file(path, *key)
    return InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.", *key)


def missing_file(path: Path, *key: checks.Key) -> InputError:
    """Return the error for a file that is not there, offering a neighbour of a like name."""
    try:
        neighbours = [each.name for each in path.parent.iterdir() if each.is_file()]
    except (OSError, ValueError):
        neighbours = []
    remedy = checks.offer(path.name, neighbours) or "Check its name and folder."
    return InputError(f"There is no file {path}. {remedy}", *key)


def _unicode_form(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
