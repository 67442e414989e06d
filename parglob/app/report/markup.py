"""The digest of a result, as HTML. Whatever came from the user is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape

from parglob.app import digest
from parglob.result import Result

_MOST_CAUSES = 20
_MOST_VARIABLES = 60


def table(content: digest.Table) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    head, body = line("th", content.heading), "".join(line("td", row) for row in content.rows)
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{_note(content.note)}"


def overview(result: Result) -> str:
    """Return the run's figures, findings and warnings."""
    figures = digest.figures(result)
    findings = "".join(f"<p>{escape(text)}</p>" for text in digest.findings(result))
    return (
        table(digest.Table([*figures], [[*figures.values()]]))
        + findings
        + warnings(result.details.get("warnings", ())[:_MOST_CAUSES])
    )


def warnings(texts: Iterable[str]) -> str:
    return "".join(f'<p class="warning">{escape(text)}</p>' for text in texts)


def failures(result: Result) -> str:
    groups, parts = result.details.get("failures", ()), []
    for each in groups[:_MOST_CAUSES]:
        text = each["detail"]
        if each["x"] is not None:
            text = f"First at {digest.point(result.names, each['x'], _MOST_VARIABLES, '')}\n{text}"
        summary = f"{each['count']:,} \N{MULTIPLICATION SIGN} {each['cause']}"
        parts.append(
            f"<details><summary>{escape(summary)}</summary><pre>{escape(text)}</pre></details>"
        )
    return "".join(parts) + _note(digest.shown_of(_MOST_CAUSES, len(groups), "causes"))


def _note(text: str) -> str:
    return f"<p><small>{escape(text)}</small></p>" if text else ""
