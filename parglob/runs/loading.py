"""Open a stored run, finished or not."""

import dataclasses
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parglob.errors import InputError
from parglob.problem.evaluation import VALUE, Failure, Reading
from parglob.result import Result
from parglob.runs import folder
from parglob.runs.activity import Activity
from parglob.runs.storage import result_from_note
from parglob_scheduler.journal import read_snapshot
from parglob_workers import Crash


class StoredRun(NamedTuple):
    folder: Path
    #: None if the run has stored nothing yet.
    result: Any
    #: Whether the run came to its own end, or stopped in good order, with this result.
    published: bool
    activity: Activity | None

    def required_result(self) -> Any:
        if self.result is None:
            raise InputError(f"The run in {self.folder} has stored no result yet. Try again later.")
        return self.result


def load(path: str | os.PathLike[str]) -> Any:
    """Return the result stored in an output folder, of the kind that the run returns.

    The run may be under way, or may have been killed: then ``success`` is false and
    ``details["stop"]`` is ``"running"``. Nothing is written, and none of the run's code is needed.
    """
    return open_run(path).required_result()


def open_run(path: str | os.PathLike[str]) -> StoredRun:
    journal = _find_journal(path)
    notes, unfinished = read_snapshot(journal)
    maximize = bool((notes.get("identity") or {}).get("maximize"))
    result = result_from_note(notes["result"]) if notes.get("result") else None
    if isinstance(result, Result) and result.details.get("stop") == "running":
        result = _with_unfinished(result, unfinished, -1.0 if maximize else 1.0)
    activity = result_from_note(notes["activity"]) if notes.get("activity") else None
    return StoredRun(journal.parent, result, bool(notes.get("published")), activity)


def _find_journal(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a run's output folder, not {path!r}.")
    given = Path(os.path.expanduser(path))
    journal = given if given.name == folder.JOURNAL else given / folder.JOURNAL
    if os.path.isfile(journal):
        return journal
    nearby = [given.parent / f"{given.stem}.out", given.parent, *sorted(given.glob("*.out"))]
    for near in nearby:
        if os.path.isfile(near / folder.JOURNAL):
            raise InputError(f"{given} is not an output folder. Did you mean {near}?")
    raise InputError(
        f"{given} holds no stored run. Name an output folder, which has a file {folder.JOURNAL}."
    )


def _with_unfinished(result: Result, unfinished: list[tuple[Any, Any]], sign: float) -> Result:
    """Count in the evaluations of searches under way, which may take days to end."""
    x, fun, nfev, nfailed = result.x, result.fun, result.nfev, result.nfailed
    for request, answer in unfinished:
        match request:
            case (int(wanted), bytes(point)) if wanted & VALUE and len(point) == x.nbytes:
                nfev += 1
                nfailed += isinstance(answer, Failure | Crash)
                if isinstance(answer, Reading) and answer.margins is None:
                    answer = answer.value
                if isinstance(answer, float) and (math.isnan(fun) or sign * answer < sign * fun):
                    x, fun = np.frombuffer(point).copy(), answer
    message = "The run has not ended." if math.isfinite(fun) else result.message
    return dataclasses.replace(result, x=x, fun=fun, nfev=nfev, nfailed=nfailed, message=message)
