"""How a program is started: its words and its input files, checked once."""

import hashlib
import logging
import os
import shlex
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from parglob.errors import InputError
from parglob.problem.command.filling import Form
from parglob.problem.fingerprint.syntax import spell_module
from parglob.problem.text import missing_file, read_text, user_path
from parglob.problem.variables import Variable

STDOUT, STDERR = "stdout.txt", "stderr.txt"

_EVERY_VALUE = "{*}"
_SHELL_SIGNS = {"|", "<", ">", ">>", "2>", "2>&1", "&&", "||"}
_SCRIPTS = {".py", ".sh", ".bash", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".awk", ".lua", ".jar"}
_LARGEST_TEMPLATE = 100_000_000


class Invocation:
    """Paths are relative to the working directory at the time that it is made."""

    def __init__(
        self,
        run: Any,
        variables: Sequence[Variable],
        templates: Any,
        files: Any,
        written: Sequence[str],
    ) -> None:
        """``written`` names the files that the program makes in its folder."""
        if not isinstance(templates, Mapping | None):
            raise InputError(
                "templates maps each input file to its template, as in {input.dat: input.tmpl}.",
                "templates",
            )
        self._templates = {
            inner_path(name, "templates"): _template(path, variables, name)
            for name, path in (templates or {}).items()
        }
        listed = files if isinstance(files, list | tuple) else [] if files is None else [files]
        self._files = [_existing(each) for each in listed]
        #: The names that are in the folder when the program starts.
        self.inputs = {*self._templates, *(path.name for path in self._files)}
        self._given = program, *arguments = _words(run, variables)
        self._program = _find_program(program, self.inputs)
        self._arguments = [Form(word, variables, "The command") for word in arguments]
        self._paths = [_anchored(word, {*self.inputs, *written}) for word in arguments]
        _check_use(variables, [*self._arguments, *self._templates.values()])

    def prepare(self, folder: Path, x: Sequence[float]) -> list[str]:
        """Put the input files in ``folder``, and return the words to run there."""
        for path in self._files:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, folder / path.name)
        for name, template in self._templates.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(template.fill(x), encoding="utf-8")
        if self._program.removeprefix("./") in self._templates:
            (folder / self._program).chmod(0o700)
        pairs = zip(self._arguments, self._paths, strict=True)
        return [self._program, *(path or form.fill(x) for form, path in pairs)]

    def __fingerprint__(self) -> Any:
        # Other files among the arguments may be logs, which change without changing the problem.
        scripts = [Path(p) for p in self._paths if p and Path(p).suffix.lower() in _SCRIPTS]
        program = [Path(self._program)] if os.path.isabs(self._program) else []
        templates = {name: form.text for name, form in self._templates.items()}
        return self._given, templates, [_content(path) for path in program + scripts + self._files]


def inner_path(name: Any, key: str) -> str:
    """Check the name of a file in the scratch folder."""
    text = os.fspath(name).replace("\\", "/") if isinstance(name, str | os.PathLike) else ""
    if not Path(text).parts or os.path.isabs(text) or ".." in Path(text).parts or "\0" in text:
        raise InputError(
            f"{key} must name a file inside the evaluation's own folder, such as result.dat, not "
            f"{name!r}. Evaluations run side by side, so they cannot share one.",
            key,
        )
    return os.path.normpath(text)


def _words(run: Any, variables: Sequence[Variable]) -> list[str]:
    if isinstance(run, str):
        try:
            run = shlex.split(run)
        except ValueError as error:
            raise InputError(f"The command cannot be split into words: {error}.") from None
    kinds = (str, os.PathLike, int, float)
    if not isinstance(run, list | tuple) or not run or not all(isinstance(w, kinds) for w in run):
        raise InputError(
            f'A command is a list of words, such as [./simulate, "{{x}}"], not {run!r}.'
        )
    words = []
    for word in map(str, run):
        if "\0" in word:
            raise InputError(f"A command cannot hold a null character, as {word!r} does.")
        if word in _SHELL_SIGNS:
            raise InputError(
                f"The command has {word!r}, but it runs without a shell. Use stdin and read for "
                "its input and output, or put the line in a script."
            )
        words += [f"{{{each.name}}}" for each in variables] if word == _EVERY_VALUE else [word]
    return words


def _find_program(word: str, inputs: set[str]) -> str:
    word = word.replace("\\", "/")
    if os.path.normpath(word) in inputs:
        return f"./{os.path.normpath(word)}"
    if "/" not in word and shutil.which(word):
        return word  # Each worker finds its own.
    path = Path(os.path.expanduser(word)).absolute()
    if not os.path.isfile(path):
        if "/" in word and " " not in word:
            raise missing_file(Path(word))
        raise InputError(
            f"There is no program {word!r}, on the PATH or in {Path.cwd()}. Give its path, and "
            "each argument as a word of its own."
        )
    if not os.access(path, os.X_OK):
        raise InputError(
            f"{word} is not executable. Run chmod +x on it, or put its interpreter first, as in "
            "[python, model.py]."
        )
    return str(path)


def _anchored(word: str, inner: set[str]) -> str | None:
    """Return an argument that names one of the user's files, with that file's full path."""
    option, equals, value = word.partition("=") if word.startswith("-") else ("", "", word)
    path = os.path.expanduser(value)
    is_inner = os.path.normpath(value) in {*inner, "."}
    # A bare word such as "results" is more likely a setting than a folder that happens to exist.
    exists = os.path.exists(path) if "/" in value else os.path.isfile(path)
    if is_inner or "{" in word or not exists:
        return None
    return option + equals + os.path.join(os.getcwd(), path)


def _template(path: Any, variables: Sequence[Variable], name: str) -> Form:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The template of {name} must be a path, not {path!r}.", "templates")
    text = read_text(user_path(path), "templates", name, max_bytes=_LARGEST_TEMPLATE)
    return Form(text, variables, f"The template {path}")


def _existing(given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"files must be paths, not {given!r}.", "files")
    if not os.path.exists(user_path(given)):
        raise missing_file(user_path(given), "files")
    path = Path(os.path.abspath(user_path(given)))
    if Path.cwd().is_relative_to(path):
        raise InputError(f"files has {given}, which holds the whole job. Name its files.", "files")
    return path


def _check_use(variables: Sequence[Variable], forms: list[Form]) -> None:
    used = {name for form in forms for name in form.used}
    unused = [each.name for each in variables if each.name not in used]
    if not used:
        raise InputError(
            f'The program is given no variable. Add "{{{unused[0]}}}" to its arguments or to a '
            f'template, or "{_EVERY_VALUE}" for them all.'
        )
    if unused:
        logging.getLogger("parglob").warning("The program is not given %s.", ", ".join(unused))


def _content(path: Path) -> Any:
    if path.is_dir():
        return {each.name: _content(each) for each in path.iterdir() if each.name != "__pycache__"}
    try:
        if path.suffix == ".py":
            return spell_module(path.read_bytes())
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
