"""The files that a run leaves for people and for other programs."""

import contextlib
import csv
import io
import json
import os
from pathlib import Path
from typing import Any

from parglob.errors import ParglobError
from parglob.result import Result, ranked_rows, to_plain

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_results(folder: Path, result: Any) -> None:
    """Write ``result.json``, and ``minima.csv`` and ``best.xyz`` if they apply, each whole."""
    write_atomically(folder / "result.json", as_json(result))
    if hasattr(result, "minima"):
        write_atomically(folder / "minima.csv", _minima_table(result))
    if xyz := getattr(result, "details", {}).get("xyz"):
        write_atomically(folder / "best.xyz", xyz)


def as_json(result: Any) -> str:
    """Return the text of ``result.json``, with a line for each key."""
    entries = (
        f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in to_plain(result).items()
    )
    return "{\n" + ",\n".join(entries) + "\n}\n"


def write_atomically(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(text.encode(errors="backslashreplace"))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise ParglobError(
            f"{path} cannot be written: {error.strerror}. Check the folder's space and permissions."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _minima_table(result: Result) -> str:
    heading, rows = ranked_rows(result)
    text = io.StringIO()
    csv.writer(text).writerows([list(map(_as_text, heading)), *rows])
    return text.getvalue()


def _as_text(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run as a formula."""
    is_risky = name.lstrip().startswith(_FORMULA_STARTS) or name.startswith(("\t", "\r", "\n"))
    return f"'{name}" if is_risky else name
