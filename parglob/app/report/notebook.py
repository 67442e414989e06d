"""Results and progress as the output of a notebook cell."""

import sys
from collections.abc import Callable
from html import escape
from typing import Any

from parglob.app import digest
from parglob.app.progress import describe
from parglob.app.report import markup
from parglob.derivatives.result import Derivative
from parglob.result import Result
from parglob.runs.status import Status

_MOST_MINIMA, _MOST_VARIABLES, _MOST_ROWS = 10, 8, 20


def result_html(result: Result) -> str:
    points = ""
    if len(result.minima) > 1 and not digest.is_fit(result):
        points = markup.table(digest.ranking(result, _MOST_MINIMA, _MOST_VARIABLES))
    elif digest.has_solution(result) and not digest.is_structure(result):
        points = markup.table(digest.best_point(result, _MOST_ROWS))
    return (
        f"<div><p><b>{escape(digest.verdict(result))}</b><br>{escape(result.message)}</p>"
        f"{markup.overview(result)}{points}{markup.failures(result)}</div>"
    )


def derivative_html(result: Derivative) -> str:
    entries = markup.table(digest.derivative_entries(result, _MOST_ROWS))
    return f"<div><p><b>{digest.derivative_title(result)}</b></p>{entries}</div>"


def any_html(value: Any) -> str:
    if hasattr(value, "_repr_html_"):
        return value._repr_html_()
    return f"<pre>{escape(repr(value))}</pre>"


def error_html(error: BaseException) -> str:
    return f"<p><b>The run failed.</b></p><pre>{escape(str(error))}</pre>"


def progress_html(status: Status | None) -> str:
    share = f' value="{status.fraction:.3f}"' if status and status.fraction is not None else ""
    text = escape(describe(status)) if status else "Starting"
    return (
        f'<div><progress{share}></progress> <span style="white-space:pre-wrap">{text}</span></div>'
    )


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def live_output(html: str) -> Callable[[str], None]:
    """Show ``html`` under the current cell, and return a function that replaces it."""
    from IPython.display import HTML, display

    handle = display(HTML(html), display_id=True)
    return lambda newer: handle.update(HTML(newer))
