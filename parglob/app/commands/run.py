"""``parglob job.yaml``"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parglob.app.commands.command import Command, Context, Exit
from parglob.app.commands.job_options import add_job_arguments, open_job
from parglob.errors import InputError, Interrupted

if TYPE_CHECKING:
    from parglob.app.job.job import Job
    from parglob.app.job.parts import Plan


def _add_arguments(parser: ArgumentParser) -> None:
    add_job_arguments(parser)
    parser.add_argument(
        "--json", action="store_true", help="print result.json, and nothing else, on stdout"
    )
    parser.add_argument(
        "--fresh", action="store_true", help="move an earlier run in the output folder aside"
    )


def _execute(options: Namespace, context: Context) -> Exit:
    job, overrides = open_job(options, context)
    started_in = Path.cwd()
    with job.entered():
        plan = job.prepare(**overrides)
        if options.fresh:
            _start_afresh(job, started_in)
        try:
            result = plan.run()
        except Interrupted as stop:
            if stop.result is not None:
                _present(job, plan, stop.result, options, context)
            raise
    _present(job, plan, result, options, context)
    return Exit.DONE if result.success else Exit.FAILED


def _start_afresh(job: "Job", started_in: Path) -> None:
    from parglob.runs.folder import move_aside

    for folder in (job.workdir, started_in):
        if folder.is_relative_to(job.output):
            raise InputError(
                f"--fresh would move {folder}, which is in use. Give the run its own folder, or "
                "start it from outside.",
                "output",
            )
    if moved := move_aside(job.output):
        print(f"The earlier run is now in {moved}", file=sys.stderr)


def _present(job: "Job", plan: "Plan", result: Any, options: Namespace, context: Context) -> None:
    from parglob.app.job.job import FILLED_NAME
    from parglob.app.results import as_json, write_atomically
    from parglob.app.summary import summarise

    write_atomically(job.output / FILLED_NAME, job.filled(plan.settled(result)))
    summary = f"{summarise(result)}\n\nResults are in {job.output}"
    print(summary, file=sys.stderr if options.json else context.stdout, flush=True)
    if options.json:
        print(as_json(result), end="", file=context.stdout, flush=True)


COMMAND = Command("run a job (the word run may be left out)", _add_arguments, _execute)
