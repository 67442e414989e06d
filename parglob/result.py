"""What a search returns, and its form as plain data."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from parglob.arrays import Floats
from parglob.errors import ParglobError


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

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def keys(self) -> list[str]:
        """Return the attributes' names. ``result["x"]`` and ``dict(result)`` work, as in SciPy."""
        return list(self)

    def to_frame(self) -> Any:
        """Return the minima as a pandas DataFrame: ``fun``, ``hits`` and the variables, by rank."""
        try:
            import pandas
        except ImportError as error:
            raise ParglobError("to_frame needs pandas. Run: pip install pandas") from error

        heading, rows = ranked_rows(self)
        return pandas.DataFrame(rows, columns=heading).set_index(heading[0])

    def plot(self) -> Any:
        """Return a matplotlib figure of the search's progress and of what it found."""
        from parglob.app.report.figure import draw_figure
        from parglob.app.report.panels import charts_of

        return draw_figure(charts_of(self))

    def _repr_html_(self) -> str:
        from parglob.app.report.notebook import result_html

        return result_html(self)


def ranked_rows(result: Result) -> tuple[list[str], list[list[float]]]:
    """Return a heading, and a row for each minimum."""
    # The variables keep their names, so our own columns give way to namesakes.
    own = []
    for name in ("rank", "fun", "hits"):
        while name in result.names:
            name += "_"
        own.append(name)
    rows = [
        [rank, float(each.fun), each.hits, *each.x.tolist()]
        for rank, each in enumerate(result.minima, 1)
    ]
    return [*own, *result.names], rows


def to_plain(value: Any) -> Any:
    """Return ``value`` as strict JSON data, in which a non-finite number is ``None``."""
    if hasattr(value, "tocoo"):
        sparse = value.tocoo()
        value = {"shape": sparse.shape, "rows": sparse.row, "columns": sparse.col}
        value["entries"] = sparse.data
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
