"""``parglob report job.out``"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from parglob.app.commands.command import Command, Context, Exit


def _add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the output folder of a run")


def _execute(options: Namespace, context: Context) -> Exit:
    from parglob.app.report.page import write_report
    from parglob.runs.loading import open_run

    stored = open_run(options.folder)
    print(
        write_report(stored.folder, stored.required_result(), stored.activity), file=context.stdout
    )
    return Exit.DONE


COMMAND = Command("write report.html for a run, finished or not", _add_arguments, _execute)
