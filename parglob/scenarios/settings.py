"""The keywords of :func:`parglob.solve`, checked once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from parglob import checks
from parglob.errors import InputError
from parglob.scenarios.duals import UPDATES
from parglob.scenarios.subsolvers import SOLVERS
from parglob.settings import Check, RunSettings, SearchSettings

METHODS = ("auto", "decomposition", "extensive")
_DEFAULT_OPTIONS = {"dual": "bundle", "solver": "auto", "sieve": True}


def _gap(value: Any, key: str) -> float:
    if not 0 <= checks.number(value, key) < 1:
        raise InputError(f"gap is a share from 0 to below 1, such as 1e-4, not {value!r}.", key)
    return float(value)


def _options(value: Any, key: str) -> dict[str, Any]:
    given = SearchSettings._CHECKS[key](value, key)
    checks.known_keys(given, _DEFAULT_OPTIONS, "option", key)
    options = _DEFAULT_OPTIONS | given
    return {
        "dual": checks.choice(options["dual"], UPDATES, key, "dual"),
        "solver": checks.choice(options["solver"], SOLVERS, key, "solver"),
        "sieve": checks.flag(options["sieve"], key, "sieve"),
    }


@dataclass(frozen=True, kw_only=True)
class SolveSettings(RunSettings):
    gap: float = 1e-4
    method: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    callback: Callable[..., Any] | None = None
    seed: int | None = None

    _CHECKS: ClassVar[dict[str, Check]] = RunSettings._CHECKS | {
        "gap": _gap,
        "method": lambda value, key: checks.choice(value, METHODS, key),
        "options": _options,
        "callback": checks.function,
        "seed": SearchSettings._CHECKS["seed"],
    }

    @property
    def dual(self) -> str:
        return self.options["dual"]

    @property
    def solver(self) -> str:
        return self.options["solver"]

    @property
    def sieve(self) -> bool:
        return self.options["sieve"]
