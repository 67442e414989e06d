"""A result as plain text, which ends a run and which ``parglob status`` shows."""

import math
from collections.abc import Iterator

from parglob.app import digest
from parglob.derivatives.result import Derivative
from parglob.result import Result

_MOST_ROWS = 20
_MOST_VARIABLES = 6
_MOST_CAUSES = 5

_Lines = Iterator[str]


def summarise(result: Result | Derivative) -> str:
    """Return what was found, what it cost, and what failed."""
    if isinstance(result, Result):
        parts = [_ranking(result), _sweep(result), _best_point(result)]
        parts += [_outcome(result), _warnings(result), _failures(result)]
    else:
        parts = [_derivative(result)]
    return "\n\n".join(filter(None, ("\n".join(map(_printable, lines)) for lines in parts)))


def _derivative(result: Derivative) -> _Lines:
    yield digest.derivative_title(result)
    yield from _table(digest.derivative_entries(result, _MOST_ROWS))


def _ranking(result: Result) -> _Lines:
    if result.minima and not digest.is_solve(result):
        yield f"{digest.optima(result).capitalize()} found: {len(result.minima):,}"
        yield from _table(digest.ranking(result, _MOST_ROWS, _MOST_VARIABLES))


def _sweep(result: Result) -> _Lines:
    if "sweep" in result.details:
        yield from _table(digest.sweep(result.details["sweep"]))


def _best_point(result: Result) -> _Lines:
    if _has_own_table(result):
        yield from _table(digest.best_point(result, _MOST_ROWS))


def _has_own_table(result: Result) -> bool:
    return digest.has_solution(result) and (digest.is_fit(result) or digest.is_solve(result))


def _outcome(result: Result) -> _Lines:
    verdict = digest.verdict(result)
    if math.isfinite(result.fun) and not (_has_own_table(result) or digest.is_structure(result)):
        verdict += " at " if digest.has_solution(result) else ". The least violation is at "
        verdict += digest.point(result.names, result.x, _MOST_VARIABLES)
    yield verdict
    yield from digest.findings(result)
    yield result.message
    figures = ", ".join(f"{label} {text}" for label, text in digest.figures(result).items())
    yield f"{figures[0].upper()}{figures[1:]}."


def _warnings(result: Result) -> _Lines:
    return (f"Warning: {text}" for text in result.details.get("warnings", ()))


def _failures(result: Result) -> _Lines:
    if not (failures := result.details.get("failures")):
        return
    yield "Failures, by cause (result.json has each in full):"
    for each in failures[:_MOST_CAUSES]:
        line = f"{each['count']:>8,}  {each['cause']}"
        if each["x"] is not None:
            line += f", first at {digest.point(result.names, each['x'], _MOST_VARIABLES)}"
        yield line
        # The last line of a traceback holds the exception's message.
        yield from (f"{'':10}{last[:200]}" for last in each["detail"].strip().splitlines()[-1:])


def _table(table: digest.Table) -> _Lines:
    """Yield right-aligned columns. Unlike a terminal's own table, these cut no digit."""
    rows = [list(map(_printable, row)) for row in (table.heading, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield from ("  ".join(map(str.rjust, row, widths)) for row in rows)
    if table.note:
        yield table.note


def _printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
