"""The keywords that say how to search and where to run, checked once for every entry point."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from parglob import checks
from parglob.errors import InputError

Check = Callable[[Any, str], Any]


def _folder(value: Any, key: str) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise InputError(f"{key} must be the path of a folder, not {value!r}.", key)
    return Path(value).expanduser().absolute()


def _seed(value: Any, key: str) -> int:
    if hasattr(value, "bit_generator"):  # A NumPy Generator, as SciPy takes.
        return int(value.integers(2**32))
    return checks.whole(value, key, at_least=0)


def _mapping(value: Any, key: str) -> dict[str, Any]:
    if not isinstance(value, Mapping | None):
        raise InputError(f"{key} must be a mapping from names to values, not {value!r}.", key)
    return dict(value or {})


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """The keywords of every kind of run. ``None`` stands for the default."""

    workers: Any = None
    max_time: float | None = None
    timeout: float | None = None
    output: Path | None = None
    progress: bool = False

    _CHECKS: ClassVar[dict[str, Check]] = {
        "max_time": checks.positive,
        "timeout": checks.positive,
        "output": _folder,
        "progress": checks.flag,
    }

    def __post_init__(self) -> None:
        for name, check in self._CHECKS.items():
            value = getattr(self, name)
            if value is not None or getattr(type(self), name, ...) is not None:
                object.__setattr__(self, name, check(value, name))


@dataclass(frozen=True, kw_only=True)
class SearchSettings(RunSettings):
    """The keywords of the search functions, beyond those that describe the problem.

    Names of methods, solvers, samplers and rules are checked against their tables when the search
    is planned.
    """

    method: Any = "auto"
    local: Any = "auto"
    sampler: str = "sobol"
    options: Mapping[str, Any] = field(default_factory=dict)
    max_evals: int | None = None
    target: float | None = None
    stop: str = "auto"
    callback: Callable[..., Any] | None = None
    seed: int | None = None
    window: int | None = None
    ordered: bool = True
    on_error: str = "skip"

    _CHECKS: ClassVar[dict[str, Check]] = RunSettings._CHECKS | {
        "options": _mapping,
        "max_evals": checks.whole,
        "target": checks.number,
        "callback": checks.function,
        "seed": _seed,
        "window": checks.whole,
        "ordered": checks.flag,
        "on_error": lambda value, key: checks.choice(value, ("skip", "raise"), key),
    }
