"""A program as a function of the variables."""

import os
import shlex
import signal
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parglob import checks
from parglob.arrays import Floats
from parglob.errors import InputError
from parglob.problem.command.invocation import STDERR, STDOUT, Invocation, inner_path
from parglob.problem.command.reading import Outputs
from parglob.problem.command.scratch import Scratch
from parglob.problem.declared import Declared
from parglob.problem.evaluation import Refusal
from parglob.problem.variables import Variable, read_variables

StrPath = str | os.PathLike[str]

#: How many bytes are read from the end of the answer's file, and quoted from that of stderr.
_LONGEST_ANSWER, _LONGEST_QUOTE = 2**28, 2000


class _Latest(NamedTuple):
    point: bytes
    values: Floats
    #: The ids of the parts that this run has served.
    served: set[int]


class Command(Declared):
    """A function that runs a program, without a shell, in a new folder for each evaluation.

    ``command[name]``, ``command[index]`` and ``command[1:]`` are functions that give some of its
    outputs. At one point, one run of the program serves them all.

    Parameters
    ----------
    run : list of str, or str
        The program and its arguments. ``{name}`` stands for a variable and ``{*}`` for them all.
    bounds
        As for a search. A search or derivative uses them unless it is given others, which must
        have the same names, order and integers.
    templates : mapping
        For each input file to write, the path of a text with ``{name}`` in it.
    files : list of paths
        Files and folders to copy in.
    stdin : str
        One of those input files, to feed to the program.
    read : str
        The file in which the program leaves its answer. The default is its standard output.
    outputs : int, "all", list of str, or mapping
        By default the function returns the last number. Otherwise it returns a vector: that many
        last numbers, all of them, one of the last for each name, or the number after each
        name's label.
    scratch : path
        Where to make the folders. The default is the worker's folder for temporary files.
    keep : int
        How many folders of failed evaluations to keep, for each cause.
    """

    #: Searches and derivatives run it under supervision, which kills all that the program starts.
    needs_isolation = True

    def __init__(
        self,
        run: Sequence[StrPath] | str,
        bounds: Any,
        *,
        templates: Mapping[str, StrPath] | None = None,
        files: Sequence[StrPath] | None = None,
        stdin: str | None = None,
        read: str | None = None,
        outputs: int | str | Sequence[str] | Mapping[str, str] | None = None,
        scratch: StrPath | None = None,
        keep: int = 10,
    ) -> None:
        self._variables = read_variables(bounds)
        self._read = STDOUT if read is None else inner_path(read, "read")
        self._invocation = Invocation(run, self._variables, templates, files, [self._read])
        self._stdin = None if stdin is None else inner_path(stdin, "stdin")
        if self._stdin and self._stdin not in self._invocation.inputs:
            hint = checks.suggest(self._stdin, self._invocation.inputs)
            raise InputError(f"stdin must name one of templates or files. {hint}", "stdin")
        self._outputs = Outputs(outputs)
        if not isinstance(scratch, str | os.PathLike | None):
            raise InputError(f"scratch must be the path of a folder, not {scratch!r}.", "scratch")
        keep = checks.whole(keep, "keep", at_least=0)
        self._scratch = Scratch(os.fspath(scratch) if scratch else None, keep)
        self._latest: _Latest | None = None

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The variables that its bounds describe."""
        return self._variables

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the outputs, if they have any."""
        return self._outputs.names

    def __call__(self, x: Any) -> Any:
        if self._outputs.is_single:
            return float(self._evaluate(self._point(x))[0])
        return self._values(x)

    def __getitem__(self, which: str | int | slice) -> "Output":
        if isinstance(which, str):
            checks.known_keys([which], self.outputs, "output")
            which = self.outputs.index(which)
        count = self._outputs.count
        if isinstance(which, int) and count and not -count <= which < count:
            raise InputError(f"There is no output {which} among {count}. Set outputs.", "outputs")
        return Output(self, which)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": None}

    def __fingerprint__(self) -> Any:
        outputs = self._outputs
        return self._invocation, self._stdin, self._read, outputs.count, outputs.labels

    def _values(self, x: Any, part: "Output | None" = None) -> Floats:
        point, latest = self._point(x), self._latest
        # A part that asks again is making a new evaluation, of a program that may be noisy.
        if latest is None or latest.point != point.tobytes() or id(part) in latest.served:
            latest = self._latest = _Latest(point.tobytes(), self._evaluate(point), set())
        if part is not None:
            latest.served.add(id(part))
        return latest.values.copy()

    def _point(self, x: Any) -> Floats:
        point = np.array(x, dtype=float, ndmin=1)
        if point.shape != (len(self._variables),):
            raise InputError(
                f"The command takes one point of {len(self._variables)} values, not shape "
                f"{point.shape}. Give it the search's bounds, and leave vectorized off."
            )
        return point

    def _evaluate(self, point: Floats) -> Floats:
        try:
            folder = self._scratch.open()
        except OSError as error:
            raise Refusal("found no place for its folder", f"{error}. Set scratch.") from None
        try:
            self._execute(folder, point)
            values = self._outputs.read(self._answer(folder))
        except Refusal as refusal:
            cause, detail, _, is_error = refusal.failure[:4]
            quote = _tail(folder / STDERR, _LONGEST_QUOTE).strip()
            parts = [detail, quote and f"Its stderr ends:\n{quote}"]
            parts.append(self._scratch.keep(folder, cause))
            detail = "\n".join(filter(None, parts))
            raise Refusal(f"the program {cause}", detail, is_error=is_error) from None
        finally:
            self._scratch.discard(folder)
        return np.array(values)

    def _execute(self, folder: Path, point: Floats) -> None:
        try:
            words = self._invocation.prepare(folder, point.tolist())
            redirection = f" < {shlex.quote(self._stdin)}" if self._stdin else ""
            (folder / "command.txt").write_bytes(os.fsencode(f"{shlex.join(words)}{redirection}\n"))
            with (
                open(folder / self._stdin if self._stdin else os.devnull, "rb") as stdin,
                open(folder / STDOUT, "wb") as stdout,
                open(folder / STDERR, "wb") as stderr,
            ):
                # It stays in this process group, so that the supervisor's kill reaches it.
                status = subprocess.call(
                    words,
                    cwd=folder,
                    env=os.environ | {"PWD": str(folder)},
                    stdin=stdin,
                    stdout=stdout,
                    stderr=stderr,
                )
        except OSError as error:
            raise Refusal(
                "could not be started",
                f"{error}. Workers need the program and its files at the same paths. A script "
                "needs a first line such as #!/bin/sh, and Unix line ends.",
            ) from None
        if status > 0:
            raise Refusal(f"exited with status {status}")
        if status < 0:
            name = signal.Signals(-status).name if -status in list(signal.Signals) else -status
            raise Refusal(f"was killed by {name}")

    def _answer(self, folder: Path) -> str:
        if not (folder / self._read).is_file():
            raise Refusal(f"wrote no file {self._read}")
        return _tail(folder / self._read, _LONGEST_ANSWER)


class Output(Declared):
    """Some of a command's outputs, as a function."""

    needs_isolation = True

    def __init__(self, command: Command, which: int | slice) -> None:
        self._command, self._which = command, which

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self._command.variables

    def __call__(self, x: Any) -> Any:
        return self._command._values(x, self)[self._which]

    def __fingerprint__(self) -> Any:
        return self._command, repr(self._which)


def _tail(path: Path, size: int) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - size, 0))
            return file.read().decode("utf-8-sig", errors="replace")
    except OSError:
        return ""
