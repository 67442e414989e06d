"""What a task and a source must provide. Their tables are in ``tasks`` and ``sources``."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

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


@dataclass(frozen=True)
class Plan:
    """A job that has been checked and not yet started."""

    #: The size of the problem, as in "variables 2 (2 free)".
    description: str
    #: Returns the result, which has a ``success`` attribute.
    run: Callable[[], Any]
    #: Takes the result, and returns the values that the run gave to keys, such as its seed.
    settled: Callable[[Any], dict[str, Any]]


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
