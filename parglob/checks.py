"""Checks of single keywords. Each returns the clean value or raises an ``InputError``."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np

from parglob.errors import InputError

Key = str | int

_MOST_LISTED = 60

#: Our names for those of SciPy and other packages, where the nearest spelling would mislead.
_OUR_NAMES = {
    **dict.fromkeys(["maxiter", "maxfev", "maxfun", "max_nfev", "niter"], "max_evals"),
    **dict.fromkeys(["rng", "random_state"], "seed"),
    **dict.fromkeys(["disp", "verbose"], "progress"),
    **dict.fromkeys(["n_jobs", "processes", "cores"], "workers"),
    **dict.fromkeys(["variables", "parameters"], "bounds"),
    **dict.fromkeys(["min", "max", "lower", "upper"], "range"),
    "differential_evolution": "memetic_de",
    "dual_annealing": "annealing",
    "objective": "function",
    "tolerance": "options",
}


def offer(found: object, known: Iterable[str]) -> str | None:
    """Return a sentence that offers the nearest known name, if any is near."""
    by_lower_case = {name.lower(): name for name in known}
    if (ours := _OUR_NAMES.get(str(found).lower())) in by_lower_case:
        return f"Did you mean {ours!r}?"
    near = difflib.get_close_matches(str(found).lower(), by_lower_case, n=1)
    return f"Did you mean {by_lower_case[near[0]]!r}?" if near else None


def suggest(found: object, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else lists them."""
    names = list(known)
    listed = ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)
    return offer(found, names) or (
        f"Choose from: {listed}." if names else "None is available here."
    )


def known_keys(found: Iterable[Any], known: Collection[str], what: str, *parent: Key) -> None:
    for name in found:
        if name not in known:
            raise InputError(f"Unknown {what} {name!r}. {suggest(name, known)}", *parent, name)


def choice(value: object, known: Iterable[str], *key: Key) -> str:
    """Return the known name that ``value`` spells, in whatever case and with - or _."""
    known = list(known)
    for name in known:
        if isinstance(value, str) and _plain(value) == _plain(name):
            return name
    raise InputError(f"Unknown {key[-1]} {value!r}. {suggest(value, known)}", *key)


def flag(value: object, *key: Key) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{key[-1]} must be true or false, not {value!r}.", *key)
    return bool(value)


def number(value: object, *key: Key) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isnan(value):
        raise InputError(f"{key[-1]} must be a number, not {value!r}.", *key)
    return float(value)


def positive(value: object, *key: Key, at_most: float = math.inf) -> float:
    clean = number(value, *key)
    if not 0 < clean <= at_most:
        ceiling = f" and at most {at_most:g}" if at_most < math.inf else ""
        raise InputError(f"{key[-1]} must be above 0{ceiling}, not {value!r}.", *key)
    return clean


def whole(value: Any, *key: Key, at_least: int = 1) -> int:
    """Return ``value`` as an int; ``1e6`` counts as one."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or value % 1 != 0 or value < at_least:
        raise InputError(
            f"{key[-1]} must be a whole number of at least {at_least}, not {value!r}.", *key
        )
    return int(value)


def function(value: object, *key: Key) -> Callable[..., Any]:
    if not callable(value):
        raise InputError(f"{key[-1]} must be a function, not {reprlib.repr(value)}.", *key)
    return value


def arguments(value: object) -> tuple[Any, ...]:
    """Return extra arguments as SciPy reads them: anything but a tuple is a single argument."""
    return value if isinstance(value, tuple) else (value,)


def _plain(name: str) -> str:
    return name.lower().replace("-", "_").replace(" ", "_")
