"""What a subcommand provides, and what it is given."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TextIO


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    STOPPED = 75  # EX_TEMPFAIL, which batch scripts take as "try again".


@dataclass(frozen=True)
class Context:
    #: The real standard output, even while ``--json`` turns everything else away from it.
    stdout: TextIO
    #: The launcher's ranks, as a pool, or None when there is no launcher.
    pool: Any = None


@dataclass(frozen=True)
class Command:
    summary: str
    add_arguments: Callable[[ArgumentParser], None]
    #: Under a launcher this runs on rank 0 alone. It may raise any ``ParglobError``.
    execute: Callable[[Namespace, Context], Exit]
