"""Whether the run stored in a folder is the one that is about to start."""

import logging
import math
import os
from typing import Any

from parglob.runs.storage import result_from_note
from parglob_scheduler import Journal

#: Set to 1, it vouches that code and data which look different still give the same values.
_VOUCH = "PARGLOB_SAME_PROBLEM"
_TASK = "task"
_DIFFERENCES = {
    _TASK: "another kind of task",
    "fun": "a different function (its code, its helpers, or data that it uses)",
    "maximize": "the opposite value of maximize",
    "feasibility": "a different feasibility option",
    "jac": "a different jac",
}

_log = logging.getLogger("parglob")


def changed_key(journal: Journal, identity: dict[str, Any]) -> str | None:
    """Return the first keyword in which ``identity`` differs from the stored one."""
    stored, afterwards = journal.note("identity"), journal.note("identity afterwards") or {}
    if stored is None:
        return None
    # A later release may add keys, but each kind of task has some that the others lack.
    if not (stored.keys() <= identity.keys() or identity.keys() <= stored.keys()):
        return _TASK
    trusted = []
    for key, value in identity.items():
        if key not in stored or value in (stored[key], afterwards.get(key, stored[key])):
            continue
        scheme = _scheme(value)
        if not scheme or (scheme == _scheme(stored[key]) and os.environ.get(_VOUCH) != "1"):
            return key
        trusted.append(key)
    if trusted:
        _log.warning("Resuming on trust that these are unchanged: %s.", ", ".join(trusted))
        journal.set_note("identity", identity)
    return None


def difference(key: str) -> str:
    return _DIFFERENCES.get(key, f"different {key}")


def record(journal: Journal, identity: dict[str, Any]) -> None:
    if journal.note("identity") is None:
        journal.set_note("identity", identity)


def record_afterwards(journal: Journal, identity: dict[str, Any]) -> None:
    """Note what the run has made of the user's objects, which a second call will bring again.

    This covers bookkeeping that cannot be seen in their code, such as a library's caches.
    """
    journal.set_note("identity afterwards", identity)


def is_worthless(journal: Journal, changed: bool) -> bool:
    """Tell whether a stored run holds no successful evaluation, and so need not be kept."""
    if journal.note("fruitless"):
        return True
    note = journal.note("result")
    result = result_from_note(note) if note else None
    if result is None or (getattr(result, "nfev", None) == 0 and not _has_value(result)):
        return journal.is_empty
    # After a kill, tasks under way may hold more than the result shows.
    return changed and all_failed(result)


def all_failed(result: Any) -> bool:
    nfev, nfailed = (getattr(result, name, 0) for name in ("nfev", "nfailed"))
    return nfailed >= nfev > 0 and not _has_value(result)


def _has_value(result: Any) -> bool:
    return math.isfinite(getattr(result, "fun", 0.0))


def _scheme(value: Any) -> str:
    is_digest = isinstance(value, str) and value.startswith("fingerprint")
    return value.partition(":")[0] if is_digest else ""
