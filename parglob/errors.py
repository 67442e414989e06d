"""The exceptions that callers can catch."""

from __future__ import annotations

from typing import TYPE_CHECKING

from parglob_workers.errors import InputError, ParglobError

if TYPE_CHECKING:
    from parglob.result import Result

__all__ = ["EvaluationError", "InputError", "Interrupted", "ParglobError"]


class EvaluationError(ParglobError):
    """The user's function failed and the run cannot go on. The message holds the traceback."""


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run; ``result`` holds what had been found, if anything.

    It is not an ``Exception``, so that ``except Exception`` does not swallow Ctrl-C.
    """

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result
