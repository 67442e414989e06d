"""The parts of a result that are text, as HTML. Whatever came from the user is escaped here."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from parglob.result import Result

_MOST_VARIABLES = 10
_MOST_CAUSES = 20
_MOST_LISTED = 60


def table(heading: Sequence[str], rows: Iterable[Sequence[str]], caption: str = "") -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", cells) for cells in rows)
    note = f"<p><small>{escape(caption)}</small></p>" if caption else ""
    return f"<table><thead>{line('th', heading)}</thead><tbody>{body}</tbody></table>{note}"


def verdict(result: Result) -> str:
    """Return the outcome in a few words."""
    stop = result.details.get("stop")
    if not math.isfinite(result.fun) or result.details.get("violation"):
        return "No solution yet" if stop == "running" else "No solution found"
    if getattr(result, "certified", False):
        return f"Proven optimum {result.fun:.10g}"
    what = "Least sum of squares" if "fits" in result.details else "Best value"
    return f"{what} {'so far ' * (stop in ('running', 'interrupted'))}{result.fun:.10g}"


def figures(result: Result) -> str:
    shown = {"evaluations": f"{result.nfev:,}"}
    if hasattr(result, "bound"):
        shown = {"bound": f"{result.bound:.10g}", "gap": f"{getattr(result, 'gap', 0):.2g}"}
        shown["solves"] = f"{result.nfev:,}"
    else:
        shown |= {"local searches": f"{result.nlocal:,}", "minima": f"{len(result.minima):,}"}
    if result.nfailed:
        shown["failed"] = f"{result.nfailed:,}"
    shown |= {"method": str(result.details.get("method")), "seed": str(result.seed)}
    return table([*shown, "window"], [[*shown.values(), str(result.window)]])


def best_point(result: Result) -> str:
    columns: dict[str, Any] = {"value": (f"{value:.12g}" for value in result.x)}
    if (errors := result.details.get("standard_errors")) is not None:
        columns["standard error"] = (f"{error:.3g}" for error in errors)
    rows = zip(result.names[:_MOST_LISTED], *columns.values(), strict=False)
    return table(["variable", *columns], rows, _rest(_MOST_LISTED, result.names, "variables"))


def ranking(result: Result, most: int) -> str:
    names = result.names[:_MOST_VARIABLES]
    rows = (
        [str(rank), f"{each.fun:.10g}", str(each.hits), *(f"{x:.6g}" for x in each.x[: len(names)])]
        for rank, each in enumerate(result.minima[:most], 1)
    )
    rest = _rest(most, result.minima, "minima") + _rest(len(names), result.names, "variables")
    return table(["rank", "value", "hits", *names], rows, rest)


def warnings(result: Result) -> str:
    texts = result.details.get("warnings", ())[:_MOST_CAUSES]
    return "".join(f'<p class="advice">{escape(text)}</p>' for text in texts)


def failures(result: Result) -> str:
    groups, parts = result.details.get("failures", ()), []
    for each in groups[:_MOST_CAUSES]:
        pairs = zip(
            result.names[:_MOST_LISTED], () if each["x"] is None else each["x"], strict=False
        )
        point = ", ".join(f"{name} = {float(value)!r}" for name, value in pairs)
        text = "\n".join(filter(None, [point and f"First at {point}", each["detail"]]))
        summary = f"{each['count']:,} \N{MULTIPLICATION SIGN} {each['cause']}"
        parts.append(
            f"<details><summary>{escape(summary)}</summary><pre>{escape(text)}</pre></details>"
        )
    return "".join(parts) + _rest(_MOST_CAUSES, groups, "causes")


def _rest(shown: int, items: Sequence[Any], what: str) -> str:
    return f"The first {shown} of {len(items):,} {what} are shown. " if shown < len(items) else ""
