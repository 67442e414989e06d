"""``parglob status job.out``"""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parglob.app.commands.command import Command, Context, Exit

if TYPE_CHECKING:
    from parglob.runs.loading import StoredRun

_MOST_MINIMA = 5
_MOST_VARIABLES = 6


def _add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the output folder of a run")
    parser.add_argument(
        "--json", action="store_true", help="print the result so far, with the keys of result.json"
    )


def _execute(options: Namespace, context: Context) -> Exit:
    from parglob.app.results import as_json
    from parglob.runs.loading import load, open_run

    if options.json:
        print(as_json(load(options.folder)), end="", file=context.stdout, flush=True)
        return Exit.DONE
    stored = open_run(options.folder)
    rows = {"State": _state(stored), "Last written": _last_written(stored.folder)}
    for label, text in (rows | _figures(stored.result)).items():
        shown = text if text.isprintable() else repr(text)
        print(f"{label:<16}{shown}", file=context.stdout, flush=True)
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
    return f"finished. {getattr(stored.result, 'message', '')}".strip()


def _last_written(folder: Path) -> str:
    from parglob.runs.folder import JOURNAL

    return time.strftime("%Y-%m-%d %H:%M:%S %Z", time.localtime((folder / JOURNAL).stat().st_mtime))


def _figures(result: Any) -> dict[str, str]:
    """Describe whichever of the usual attributes this kind of result has."""
    found = getattr(result, "__dict__", {})
    counts = {"nfev": "Evaluations", "nfailed": "Failed", "nlocal": "Local searches"}
    rows = {label: f"{found[name]:,}" for name, label in counts.items() if name in found}
    values = {"fun": "Best value", "bound": "Bound", "gap": "Gap"}
    for name, label in values.items():
        if isinstance(value := found.get(name), float) and value == value:
            rows[label] = f"{value:.12g}"
    if "Best value" in rows:
        pairs = [f"{name} = {x:.8g}" for name, x in zip(result.names, result.x, strict=False)]
        rows["At"] = ", ".join(pairs[:_MOST_VARIABLES] + ["..."] * (len(pairs) > _MOST_VARIABLES))
        if violation := result.details.get("violation"):
            rows["Infeasible by"] = f"{violation:.3g}"
    if minima := found.get("minima"):
        best = ", ".join(f"{each.fun:.8g}" for each in minima[:_MOST_MINIMA])
        rows["Minima"] = f"{len(minima):,}: {best}" + ", ..." * (len(minima) > _MOST_MINIMA)
    for number, each in enumerate(found.get("details", {}).get("failures", ())[:3], 1):
        rows[f"Failure {number}"] = f"{each['count']:,} x {each['cause']}"
    return rows


COMMAND = Command("show how far a run has got, while it runs or after", _add_arguments, _execute)
