"""The ``parglob`` command. Every MPI rank runs this module, so it imports nothing heavy."""

import contextlib
import io
import os
import sys
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Iterator, Sequence
from typing import NoReturn, TextIO

import parglob
import parglob_workers
from parglob.app.commands import COMMANDS
from parglob.app.commands.command import Context, Exit
from parglob.errors import InputError, ParglobError
from parglob_workers import launcher

_EXAMPLES = """\
examples:
  parglob init                                 write an example, job.yaml
  parglob job.yaml                             run it on every core of this machine
  mpirun -n 64 parglob job.yaml                run it on MPI ranks
  parglob job.yaml --workers tcp://host:8786   run it on a Dask cluster
  parglob job.yaml --set seed=2 --fresh --json
  parglob status job.out                       see how far a run has got
  parglob run --help                           explain these options

exit status: 0 done, 1 the run failed, 2 bad input, 75 stopped early by a signal
"""


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:]}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status.

    Without ``argv`` this is the program itself, and ``--json`` takes over its standard output.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    return _reporting(lambda: _start(words, owns_process=argv is None), speaks=launcher.rank() == 0)


def _start(words: list[str], owns_process: bool) -> int:
    try:
        with contextlib.redirect_stdout(sys.stdout if launcher.rank() == 0 else io.StringIO()):
            options = _parse(words)
    except SystemExit:  # --help and --version
        return Exit.DONE
    execute = COMMANDS[options.command].execute
    with _standard_output(getattr(options, "json", False), owns_process) as stdout:
        if not launcher.launched():
            return execute(options, Context(stdout))
        with parglob_workers.Pool("mpi") as pool:
            return pool.lead(lambda: _reporting(lambda: execute(options, Context(stdout, pool))))


def _parse(words: list[str]) -> Namespace:
    parser = _Parser(
        prog="parglob",
        usage="parglob job.yaml [--workers W] [--output DIR] [--set KEY=VALUE]... [--json] "
        "[--fresh]\n       parglob COMMAND ...",
        description=parglob.__doc__,
        epilog=_EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"parglob {parglob.__version__}")
    commands = parser.add_subparsers(
        dest="command", title="commands", metavar="COMMAND", prog="parglob"
    )
    for name, command in COMMANDS.items():
        # An abbreviation would stop working on the day that a like option is added.
        command.add_arguments(
            commands.add_parser(
                name, help=command.summary, description=command.summary, allow_abbrev=False
            )
        )
    if not words:
        parser.error("name a job file, or write one with `parglob init`")
    if words[0] in ("help", "version") and not os.path.exists(words[0]):
        words = [*words[1:2], f"--{words[0]}"]
    if words[0] not in (*COMMANDS, "-h", "--help", "--version"):
        if words[0].isalpha() and not os.path.exists(words[0]):
            _refuse("command or job file", words[0], list(COMMANDS))
        words = ["run", *words]
    options, extra = parser.parse_known_args(words)
    if extra and extra[0].startswith("-"):
        flags = [f"--{name}" for name in vars(options) if name not in ("command", "job")]
        _refuse("option", extra[0].partition("=")[0], [*flags, "--help"])
    if extra:
        is_key = "=" in extra[0]
        remedy = f"Write --set {extra[0]}" if is_key else "Put quotes round a path with spaces"
        parser.error(f"unexpected argument {extra[0]!r}. {remedy}")
    return options


def _refuse(what: str, found: str, known: list[str]) -> NoReturn:
    from parglob.checks import suggest

    raise InputError(f"Unknown {what} {found!r}. {suggest(found, known)}")


def _reporting(work: Callable[[], int], speaks: bool = True) -> int:
    """Return the status of ``work``, turning each of our errors into one message."""
    try:
        return int(work())
    except ParglobError as error:
        message = str(error)
        status = Exit.BAD_INPUT if isinstance(error, InputError) else Exit.FAILED
    except KeyboardInterrupt as stop:
        message, status = str(stop) or "Interrupted.", Exit.STOPPED
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        message, status = "Standard output was closed before all was printed.", Exit.FAILED
    if speaks:
        print(f"parglob: {message}", file=sys.stderr, flush=True)
    return int(status)


@contextlib.contextmanager
def _standard_output(exclusive: bool, owns_process: bool) -> Iterator[TextIO]:
    """Yield standard output. If ``exclusive``, all else that is printed goes to standard error."""
    stdout = sys.stdout
    if owns_process and isinstance(stdout, io.TextIOWrapper):
        stdout.reconfigure(errors="backslashreplace")
    if not exclusive:
        yield stdout
    elif not owns_process:
        with contextlib.redirect_stdout(sys.stderr):
            yield stdout
    else:
        # C libraries and child processes write to the descriptor. It is never put back, because
        # C and Fortran empty their buffers only as the process exits.
        with open(os.dup(1), "w", encoding="utf-8") as stdout:
            os.dup2(2, 1)
            yield stdout
