"""``parglob status job.out``"""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from parglob.app.commands.command import Command, Context, Exit

if TYPE_CHECKING:
    from parglob.runs.loading import StoredRun


def _add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the output folder of a run")
    parser.add_argument(
        "--json", action="store_true", help="print the result so far, with the keys of result.json"
    )


def _execute(options: Namespace, context: Context) -> Exit:
    from parglob.app.results import as_json
    from parglob.app.summary import summarise
    from parglob.runs.loading import load, open_run

    if options.json:
        print(as_json(load(options.folder)), end="", file=context.stdout, flush=True)
        return Exit.DONE
    stored = open_run(options.folder)
    parts = [f"State: {_state(stored)}\nLast written: {_last_written(stored.folder)}"]
    if stored.result is not None:
        parts.append(summarise(stored.result))
    print("\n\n".join(parts), file=context.stdout, flush=True)
    return Exit.DONE


def _state(stored: "StoredRun") -> str:
    from parglob.runs.claims import all_failed
    from parglob.runs.folder import occupant

    if holder := occupant(stored.folder):
        return f"running ({holder})"
    if all_failed(stored.result):
        return "failed: no evaluation succeeded. Mend the model and run it again."
    stop = getattr(stored.result, "details", {}).get("stop")
    if not stored.published or stop in ("interrupted", "max_time"):
        return "stopped before its end. Run it again to resume it."
    return "finished"


def _last_written(folder: Path) -> str:
    from parglob.runs.folder import JOURNAL

    return time.strftime("%Y-%m-%d %H:%M:%S %Z", time.localtime((folder / JOURNAL).stat().st_mtime))


COMMAND = Command("show how far a run has got, while it runs or after", _add_arguments, _execute)
