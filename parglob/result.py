"""What a search returns, and its form as plain data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from parglob.arrays import Floats


@dataclass(frozen=True, eq=False)
class Minimum:
    """A local minimum, and the number of local searches that ended in it."""

    x: Floats
    fun: float
    hits: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The outcome of a search.

    Attributes
    ----------
    x, fun
        The best point evaluated and its value. With ``maximize`` the best is the highest.
    success, message
        Whether a feasible point was found, and why the run stopped.
    nfev, njev, nlocal, nfailed
        Points given to ``fun`` and to ``jac``, local searches, and evaluations that failed.
    seed, window
        Pass these again to repeat the run, on any workers.
    names
        The variables, in the order of ``x``.
    minima
        The distinct, confirmed local minima, best first.
    details
        ``"stop"`` names what ended the run and ``"failures"`` groups failed evaluations by cause.
        Other entries are particular to the problem or method.
    """

    x: Floats
    fun: float
    success: bool
    message: str
    nfev: int
    njev: int
    nlocal: int
    nfailed: int
    seed: int
    window: int
    names: tuple[str, ...]
    minima: list[Minimum] = field(repr=False)
    details: Mapping[str, Any] = field(repr=False)


def to_plain(value: Any) -> Any:
    """Return ``value`` as strict JSON data, in which a non-finite number is ``None``."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if is_dataclass(value):
        return {each.name: to_plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return value
