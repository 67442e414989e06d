"""The text that ends a run: what was found, what it cost, and what failed."""

from collections.abc import Mapping, Sequence
from typing import Any

from parglob.result import Result

_MOST_ROWS = 20
_MOST_VARIABLES = 6
_MOST_CAUSES = 5


def summarise_search(result: Result, maximize: bool = False) -> str:
    parts = [_ranking(result, "Maxima" if maximize else "Minima")] if result.minima else []
    outcome = [
        result.message,
        f"Evaluations {result.nfev:,}, local searches {result.nlocal:,}, "
        f"seed {result.seed}, window {result.window}.",
    ]
    if result.success:
        outcome.insert(0, f"Best value {result.fun:.12g} at {_point(result.names, result.x)}")
    parts.append("\n".join(outcome))
    if failures := result.details.get("failures"):
        parts.append(_failures(failures, result))
    return "\n\n".join(parts)


def table(rows: Sequence[Sequence[str]]) -> str:
    """Return ``rows`` in right-aligned columns. Unlike a terminal's table, it cuts no digit."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def _ranking(result: Result, title: str) -> str:
    names, minima = result.names[:_MOST_VARIABLES], result.minima[:_MOST_ROWS]
    rows = [["rank", "value", "hits", *map(_printable, names)]]
    for rank, each in enumerate(minima, 1):
        point = (f"{value:.8g}" for value in each.x[: len(names)])
        rows.append([str(rank), f"{each.fun:.12g}", str(each.hits), *point])
    lines = [f"{title} found: {len(result.minima):,}", table(rows)]
    if len(minima) < len(result.minima) or len(names) < len(result.names):
        lines.append("The table is cut short; minima.csv has every row and variable.")
    return "\n".join(lines)


def _failures(failures: Sequence[Mapping[str, Any]], result: Result) -> str:
    lines = [f"Failed evaluations: {result.nfailed:,}"]
    for each in failures[:_MOST_CAUSES]:
        example = "" if each["x"] is None else f" (as at {_point(result.names, each['x'])})"
        lines.append(f"{each['count']:>8,}  {_printable(each['cause'])}{example}")
    lines.append("result.json has every cause in full, under details.failures.")
    return "\n".join(lines)


def _point(names: Sequence[str], x: Any) -> str:
    shown = zip(names[:_MOST_VARIABLES], x, strict=False)
    text = ", ".join(f"{_printable(name)} = {value:.8g}" for name, value in shown)
    return text + (", ..." if len(names) > _MOST_VARIABLES else "")


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)
