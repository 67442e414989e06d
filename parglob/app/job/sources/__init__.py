"""The keys that say where a job's function comes from. A job has exactly one of them."""

from parglob.app.job.sources import builtin, command, file, formula, function

SOURCES = {
    "function": function.SOURCE,
    "formula": formula.SOURCE,
    "command": command.SOURCE,
    "builtin": builtin.SOURCE,
    "file": file.SOURCE,
}
