"""The subcommands. Every MPI rank imports them all, so each loads what is heavy on use."""

from parglob.app.commands import check, init, report, run, schema, status

COMMANDS = {
    "run": run.COMMAND,
    "check": check.COMMAND,
    "init": init.COMMAND,
    "status": status.COMMAND,
    "report": report.COMMAND,
    "schema": schema.COMMAND,
}
