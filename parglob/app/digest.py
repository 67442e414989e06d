"""What a result has to say, in sentences and tables that the terminal and the report both show."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from parglob.derivatives.result import Derivative
from parglob.result import Result

_MOST_LISTED = 40


class Table(NamedTuple):
    heading: Sequence[str]
    rows: Sequence[Sequence[str]]
    #: What was left out.
    note: str = ""


def has_solution(result: Result) -> bool:
    return math.isfinite(result.fun) and not result.details.get("violation", 0) > 0


def is_solve(result: Result) -> bool:
    return hasattr(result, "bound")


def is_fit(result: Result) -> bool:
    return "standard_errors" in result.details


def is_structure(result: Result) -> bool:
    """Tell whether the variables mean little one by one, as in a cluster or a clique."""
    return not result.details.keys().isdisjoint({"positions", "clique"})


def optima(result: Result) -> str:
    """Return the word for the entries of ``result.minima``."""
    return "maxima" if result.details.get("maximize") else "minima"


def verdict(result: Result) -> str:
    """Return the outcome in a few words."""
    stop = result.details.get("stop")
    if not has_solution(result):
        return "No solution yet" if stop == "running" else "No solution found"
    if getattr(result, "certified", False):
        return f"Proven optimum {result.fun:.12g}"
    what = "Least sum of squares" if is_fit(result) else "Best value"
    return f"{what} {'so far ' * (stop in ('running', 'interrupted'))}{result.fun:.12g}"


def figures(result: Result) -> dict[str, str]:
    """Return what the run cost, and what it takes to repeat it, by label."""
    if is_solve(result):
        shown = {"bound": f"{result['bound']:.12g}", "gap": f"{result['gap']:.3g}"}
        shown["solves"] = f"{result.nfev:,}"
    else:
        shown = {"evaluations": f"{result.nfev:,}", "local searches": f"{result.nlocal:,}"}
        shown[optima(result)] = f"{len(result.minima):,}"
    if result.nfailed:
        shown["failed"] = f"{result.nfailed:,}"
    shown |= {"method": str(result.details.get("method")), "seed": str(result.seed)}
    return shown if is_solve(result) else shown | {"window": str(result.window)}


def findings(result: Result) -> Iterator[str]:
    """Yield a sentence for each of the details that is particular to the problem."""
    details = result.details
    if "clique" in details:
        yield f"The clique has the vertices {_listed(details['clique'])}."
    if "density" in details:
        yield f"The packing fills {details['density']:.4%} of its container."
    if "largest_error" in details:
        yield f"The largest error of a distance is {details['largest_error']:.3g}."
    if details.get("degrees_of_freedom") is not None:
        yield (
            f"Residual standard deviation {details['residual_deviation']:.6g}, "
            f"degrees of freedom {details['degrees_of_freedom']:,}."
        )
    if details.get("outliers") is not None:
        rows, kind = details["outliers"], "residuals, from 0"
        if "table" in details:
            rows, kind = details["table"]["outlier_lines"], "lines"
        yield f"Outliers with keep = {details['keep']:,}: {len(rows):,} ({kind}: {_listed(rows)})."


def point(names: Sequence[str], x: Any, most: int, form: str = ".8g") -> str:
    pairs = zip(names[:most], x, strict=False)
    text = ", ".join(f"{name} = {float(value):{form}}" for name, value in pairs)
    return text + ", ..." * (len(names) > most)


def best_point(result: Result, most: int) -> Table:
    """A point too long to list leaves out its zeros, which are most of a large decision."""
    is_thinned = len(result.x) > most and not is_fit(result) and not result.x.all()
    listed = np.flatnonzero(result.x) if is_thinned else np.arange(len(result.x))
    heading = ["variable", "value"]
    rows = [[result.names[index], f"{result.x[index]:.10g}"] for index in listed[:most]]
    if (errors := result.details.get("standard_errors")) is not None:
        heading = ["parameter", "value", "standard error"]
        rows = [[*row, f"{error:.4g}"] for row, error in zip(rows, errors, strict=False)]
    zeros = "Variables that are 0 are left out. " * is_thinned
    return Table(heading, rows, (zeros + shown_of(most, len(listed), "variables")).strip())


def ranking(result: Result, most: int, most_variables: int) -> Table:
    names = () if is_structure(result) else result.names[:most_variables]
    rows = [
        [str(rank), f"{each.fun:.12g}", str(each.hits), *(f"{x:.8g}" for x in each.x[: len(names)])]
        for rank, each in enumerate(result.minima[:most], 1)
    ]
    notes = [shown_of(most, len(result.minima), optima(result))]
    if names:
        notes.append(shown_of(len(names), len(result.names), "variables"))
    if not math.isclose(result.fun, result.minima[0].fun, rel_tol=1e-9, abs_tol=1e-12):
        notes.append("The best point is not among them, because no search converged there.")
    return Table(["rank", "value", "hits", *names], rows, " ".join(filter(None, notes)))


def sweep(tried: Sequence[Mapping[str, Any]]) -> Table:
    """Return the fits of a run with several values of ``keep``."""
    keys = ("keep", "fun", "largest_kept", "jump", "log10_chance")
    rows = [[f"{each[key]:.7g}" for key in keys] for each in tried]
    return Table([key.replace("_", " ") for key in keys], rows)


def derivative_title(result: Derivative) -> str:
    return f"{result.kind.capitalize()} from {result.nfev:,} evaluations"


def derivative_entries(result: Derivative, most: int) -> Table:
    names = result.names
    if result.kind == "gradient":
        columns = zip(names[:most], result.value, result.error, result.steps, strict=False)
        rows = [
            [name, f"{value:.12g}", f"{error:.1e}", f"{step:.1e}" if step else "not moved"]
            for name, value, error, step in columns
        ]
        heading = ["variable", "derivative", "error", "step"]
        return Table(heading, rows, shown_of(most, len(names), "entries"))
    is_hessian, entries = result.kind == "hessian", _computed_entries(result)
    first = (each[:most].tolist() for each in entries)
    rows = [
        [names[row] if is_hessian else str(row), names[column], f"{value:.12g}", f"{error:.1e}"]
        for row, column, value, error in zip(*first, strict=True)
    ]
    heading = ["variable" if is_hessian else "output", "variable", "derivative", "error"]
    return Table(heading, rows, shown_of(most, len(entries[0]), "entries"))


def shown_of(most: int, total: int, what: str) -> str:
    """Return a sentence about a list that was cut to ``most``, or nothing if it was not."""
    return f"{most:,} of {total:,} {what} are shown." if most < total else ""


def _computed_entries(result: Derivative) -> list[Any]:
    """Return the rows, columns, values and errors of a matrix, without mirror images."""
    value, error = result.value, result.error
    if isinstance(value, np.ndarray):
        places = (np.abs(value) + error).nonzero()
        columns = [*places, value[places], error[places]]
    else:
        value = value.tocoo()
        columns = [value.row, value.col, value.data, error.tocoo().data]
    shown = (columns[0] <= columns[1]) | (result.kind != "hessian")
    return [each[shown] for each in columns]


def _listed(numbers: Sequence[int]) -> str:
    text = ", ".join(map(str, numbers[:_MOST_LISTED])) or "none"
    return text + ", ..." * (len(numbers) > _MOST_LISTED)
