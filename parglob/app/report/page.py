"""``report.html``: one file, with no script and nothing to fetch."""

from collections.abc import Iterator
from html import escape
from pathlib import Path

from parglob import __version__
from parglob.app import digest
from parglob.app.report import markup, svg
from parglob.app.report.advice import advise
from parglob.app.report.panels import charts_of, timeline
from parglob.app.results import write_atomically
from parglob.derivatives.result import Derivative
from parglob.result import Result
from parglob.runs.activity import Activity

_MOST_MINIMA, _MOST_VARIABLES, _MOST_ROWS = 50, 6, 60
_STYLE = """
:root { color-scheme: light dark; }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1120px; margin: 2em auto; padding: 0 1em; }
header p, footer { opacity: 0.75; margin: 0.2em 0; }
h1 { font-size: 1.8em; margin: 0; }
h2 { font-size: 1.15em; margin: 1.4em 0 0.4em; }
section > div { overflow-x: auto; }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(440px, 100%), 1fr));
          gap: 1em 2em; margin-top: 1.5em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 0.6em 0; }
th, td { text-align: right; padding: 0.15em 0.8em; white-space: nowrap; }
th { border-bottom: 1px solid #8888; }
tbody tr:nth-child(even) { background: #8881; }
.warning { border-left: 4px solid #d9770a; background: #d9770a18; padding: 0.5em 0.9em; }
pre { white-space: pre-wrap; background: #8881; padding: 0.6em; }
figure > small { display: block; opacity: 0.75; }
footer { margin-top: 2em; font-size: 0.85em; }
"""


def write_report(folder: Path, result: Result | Derivative, activity: Activity | None) -> Path:
    path = folder / "report.html"
    write_atomically(path, render(result, activity, folder.name))
    return path


def render(result: Result | Derivative, activity: Activity | None, name: str) -> str:
    charts = [timeline(activity)] if activity else []
    if isinstance(result, Result):
        title, reason, opening = digest.verdict(result), result.message, markup.overview(result)
        charts = charts_of(result, activity) + charts
        closing = "".join(_section(*each) for each in _sections(result))
    else:
        title, reason, closing = digest.derivative_title(result), "", ""
        opening = markup.table(digest.derivative_entries(result, _MOST_ROWS))
    is_search = isinstance(result, Result) and not digest.is_solve(result)
    advice = advise(activity, is_search) if activity else None
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(name)}: {escape(title)}</title><style>{_STYLE}</style></head><body>
<header><p>{escape(name)}</p><h1>{escape(title)}</h1><p>{escape(reason)}</p></header>
<section><div>{opening}</div></section>
<div class="charts">{"".join(map(svg.draw, charts))}</div>
{markup.warnings([advice] if advice else [])}
{closing}
<footer>Written by parglob {__version__}. result.json has every figure in full.</footer>
</body></html>
"""


def _sections(result: Result) -> Iterator[tuple[str, str]]:
    if digest.has_solution(result) and not digest.is_structure(result):
        yield "Best point", markup.table(digest.best_point(result, _MOST_ROWS))
    if "sweep" in result.details:
        yield "Values of keep", markup.table(digest.sweep(result.details["sweep"]))
    if result.minima and not digest.is_solve(result):
        title = f"{digest.optima(result).capitalize()}, best first"
        yield title, markup.table(digest.ranking(result, _MOST_MINIMA, _MOST_VARIABLES))
    if result.details.get("failures"):
        yield "Failures, by cause", markup.failures(result)


def _section(title: str, body: str) -> str:
    return f"<section><h2>{title}</h2><div>{body}</div></section>"
