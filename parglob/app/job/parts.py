"""What a task and a source must provide. Their tables are in ``tasks`` and ``sources``."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from parglob import checks
from parglob.app.job.shapes import JobKeys
from parglob.errors import InputError


@dataclass(frozen=True)
class Source:
    """A key that says where the function comes from, such as ``formula``."""

    #: The type of the key's value, as pydantic reads it.
    shape: Any
    #: Takes that value and the job's other keywords; returns a function or a ready-made problem.
    load: Callable[[Any, dict[str, Any]], Any]


class Plan(Protocol):
    """A job that has been checked and not yet started."""

    def describe(self) -> str:
        """Say what the run would do."""

    def run(self) -> Any:
        """Return the result, which has a ``success`` attribute."""

    def summarise(self, result: Any) -> str:
        """Return the text that ends the run."""

    def settled(self, result: Any) -> dict[str, Any]:
        """Return the keys whose values the run chose, such as its seed."""


@dataclass(frozen=True)
class Task:
    """A value of the key ``task``."""

    keys: type[JobKeys]
    #: Takes what the source loaded, and the keys as plain data. Starts no work.
    prepare: Callable[[Any, dict[str, Any]], Plan]


@contextmanager
def blaming(*key: checks.Key) -> Iterator[None]:
    """Give ``key`` to input errors that name none."""
    try:
        yield
    except InputError as error:
        error.key = error.key or key
        raise
