"""Progress on standard error: a live line on a terminal, plain lines in a batch log."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

from parglob.runs.status import Status

Show = Callable[[Status], None]

_FIRST_LINE_AT = 2.0
_LONGEST_SILENCE = 600.0


def open_display() -> AbstractContextManager[Show]:
    """Return a context that yields ``show(status)``. The last status shown stays in view."""
    from parglob.app.report import notebook

    if notebook.in_notebook():
        update = notebook.live_output(notebook.progress_html(None))
        return nullcontext(lambda status: update(notebook.progress_html(status)))
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    return _live() if is_terminal and os.environ.get("TERM") != "dumb" else _plain()


def describe(status: Status) -> str:
    minutes, seconds = divmod(int(status.elapsed), 60)
    parts = [f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"]
    if status.fraction is not None:
        parts.append(f"{status.fraction:.0%} of budget")
    for label, value in status.figures.items():
        parts.append(f"{label} {value:,}" if isinstance(value, int) else f"{label} {value:.8g}")
    parts.append(f"workers {status.workers} ({status.utilisation:.0%} busy)")
    return "  ".join(parts)


@contextmanager
def _plain() -> Iterator[Show]:
    due = _FIRST_LINE_AT
    unwritten: Status | None = None

    def write(status: Status) -> None:
        with suppress(OSError):  # A closed log must not end a long run.
            print(describe(status), file=sys.stderr, flush=True)

    def show(status: Status) -> None:
        nonlocal due, unwritten
        unwritten = status
        if status.elapsed >= due:
            write(status)
            due, unwritten = status.elapsed + min(status.elapsed, _LONGEST_SILENCE), None

    try:
        yield show
    finally:
        if unwritten is not None:
            write(unwritten)


@contextmanager
def _live() -> Iterator[Show]:
    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.text import Text

    # Prints are drawn above the display, unless they are bound for a file or a pipe.
    live = Live(
        console=Console(stderr=True),
        auto_refresh=False,
        redirect_stdout=sys.stdout is not None and sys.stdout.isatty(),
    )

    def show(status: Status) -> None:
        line = Text(describe(status))
        bars = [] if status.fraction is None else [ProgressBar(1.0, status.fraction, width=60)]
        with suppress(OSError):  # Nor must a closed terminal.
            live.update(Group(line, *bars), refresh=True)

    live.start()
    try:
        yield show
    finally:
        with suppress(OSError):
            live.stop()
