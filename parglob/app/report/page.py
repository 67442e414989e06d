"""``report.html``: one file, with no script and nothing to fetch."""

from html import escape
from pathlib import Path
from typing import Any

from parglob import __version__
from parglob.app.report import svg, tables
from parglob.app.report.advice import advise
from parglob.app.report.panels import charts_of, timeline
from parglob.app.results import write_atomically
from parglob.result import Result
from parglob.runs.activity import Activity

NAME = "report.html"
_MOST_MINIMA = 50
_STYLE = """
:root { color-scheme: light dark; }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1120px; margin: 2em auto; padding: 0 1em; }
header p, footer { opacity: 0.75; margin: 0.2em 0; }
h1 { font-size: 1.8em; margin: 0; }
h2 { font-size: 1.15em; margin: 1.4em 0 0.4em; }
section { overflow-x: auto; }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(440px, 100%), 1fr));
          gap: 1em 2em; margin-top: 1.5em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 0.6em 0; }
th, td { text-align: right; padding: 0.15em 0.8em; white-space: nowrap; }
th { border-bottom: 1px solid #8888; }
tbody tr:nth-child(even) { background: #8881; }
.advice { border-left: 4px solid #d9770a; background: #d9770a18; padding: 0.5em 0.9em; }
pre { white-space: pre-wrap; background: #8881; padding: 0.6em; }
footer { margin-top: 2em; font-size: 0.85em; }
"""


def write_report(folder: Path, result: Any, activity: Activity | None) -> Path:
    write_atomically(folder / NAME, render(result, activity, folder.name))
    return folder / NAME


def render(result: Any, activity: Activity | None, name: str) -> str:
    charts = [timeline(activity)] if activity else []
    advice = activity and advise(activity)
    if isinstance(result, Result):
        title, reason = tables.verdict(result), result.message
        opening = tables.figures(result) + tables.warnings(result)
        charts, closing = charts_of(result, activity) + charts, _sections(result)
    else:
        title, reason, opening, closing = result.kind.capitalize(), "", result._repr_html_(), ""
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(name)}: {escape(title)}</title><style>{_STYLE}</style></head><body>
<header><p>{escape(name)}</p><h1>{escape(title)}</h1><p>{escape(reason)}</p></header>
<section>{opening}</section>
{f'<p class="advice">{escape(advice)}</p>' if advice else ""}
<div class="charts">{"".join(map(svg.draw, charts))}</div>
{closing}
<footer>Written by parglob {__version__}. result.json has every figure in full.</footer>
</body></html>
"""


def _sections(result: Result) -> str:
    has_point = result.fun == result.fun and "positions" not in result.details
    sections = {
        "Best point": tables.best_point(result) if has_point else "",
        "Minima, best first": tables.ranking(result, _MOST_MINIMA) if result.minima else "",
        "Failures, by cause": tables.failures(result),
    }
    if hasattr(result, "bound"):
        del sections["Minima, best first"]
    return "".join(f"<section><h2>{t}</h2>{body}</section>" for t, body in sections.items() if body)
