"""A job file, read and checked: the Python call that it writes down."""

import contextlib
import io
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import create_model
from ruamel.yaml import YAML

from parglob import checks
from parglob.app.job.document import Document
from parglob.app.job.parts import Plan, blaming
from parglob.app.job.shapes import JobKeys, validate
from parglob.app.job.sources import SOURCES
from parglob.app.job.tasks import TASKS
from parglob.errors import InputError
from parglob.problem.source import load_reference
from parglob.problem.text import read_text, user_path

MAX_BYTES = 1_000_000
FILLED_NAME = "job.filled.yaml"
#: The keys whose value, in any task, is a reference such as model.py:energy.
_REFERENCES = ("callback", "features", "grad")
_OF_EVERY_TASK = tuple(JobKeys.model_fields)
#: What to write for tasks that people expect, where the nearest spelling would mislead.
_NOT_TASKS = {
    **dict.fromkeys(["maximize", "maximise"], "task: minimize and maximize: true"),
    "find_maxima": "task: find_minima and maximize: true",
    **dict.fromkeys(["fit", "curve_fit"], "task: least_squares"),
    **{kind: f"task: derivatives and kind: {kind}" for kind in ("gradient", "jacobian", "hessian")},
}


@dataclass(frozen=True)
class Job:
    """``keys`` is plain data of the right shapes. The folders are absolute."""

    document: Document
    keys: dict[str, Any]
    source: str
    workdir: Path
    output: Path

    @property
    def task(self) -> str:
        return self.keys["task"]

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Work in the job's folder, and point input errors at the job's lines."""
        with contextlib.chdir(self.workdir), self.document.locating(fun=self.source):
            yield

    def prepare(self, **overrides: Any) -> Plan:
        """Load the function and check every keyword. Call it inside :meth:`entered`."""
        keywords: dict[str, Any] = self.keys | {"output": self.output} | overrides
        with blaming(self.source):
            loaded = SOURCES[self.source].load(keywords.pop(self.source), keywords)
        del keywords["task"], keywords["workdir"]
        if isinstance(keywords.get("args"), list):
            keywords["args"] = tuple(keywords["args"])
        keywords |= {k: load_reference(keywords[k], k) for k in _REFERENCES if k in keywords}
        return TASKS[self.task].prepare(loaded, keywords)

    def filled(self, settled: dict[str, Any]) -> str:
        """Return the text of a job that repeats this one from inside its output folder."""
        own = [name for name in TASKS[self.task].keys.model_fields if name not in _OF_EVERY_TASK]
        names = ["task", self.source, *own, *_OF_EVERY_TASK]
        keys = {name: self.keys.get(name, settled.get(name)) for name in names if name != "output"}
        # A relative path lets the job's folder move, with its output inside.
        is_inside = self.output.is_relative_to(self.workdir)
        workdir = os.path.relpath(self.workdir, self.output) if is_inside else self.workdir
        keys["workdir"] = str(workdir)
        writer, text = YAML(typ="safe", pure=True), io.StringIO()
        writer.representer.sort_base_mapping_type_on_output = False
        writer.representer.ignore_aliases = lambda data: True
        writer.width = 100
        writer.dump(keys, text)
        return text.getvalue()


def read_job(
    path: Path, assignments: Sequence[str] = (), flags: Mapping[str, str] | None = None
) -> Job:
    """Read a job, changed by ``key=value`` assignments and by flags. None of its code is run."""
    document = Document.from_text(read_text(path, max_bytes=MAX_BYTES), str(path))
    for assignment in assignments:
        document.assign(assignment)
    for key, value in (flags or {}).items():
        document.put((key,), value, f"--{key} {value}")
    with document.locating():
        task = _task(document.data)
        keys = validate(job_shape(task), document.data | {"task": task})
        plain = keys.model_dump(exclude_none=True, warnings=False)
        workdir = _folder(path.parent, keys.workdir, "workdir")
        if not os.path.isdir(workdir) or not os.access(workdir, os.X_OK):
            raise InputError(f"There is no folder {workdir} to work in. Mend the path.", "workdir")
        base, name = (workdir, keys.output) if keys.output else (path.parent, f"./{path.stem}.out")
        return Job(document, plain, _source(plain), workdir, _folder(base, name, "output"))


@cache
def job_shape(task: str) -> type[JobKeys]:
    """Return the model of a whole job: the task's keys and those of the sources."""
    sources: dict[str, Any] = {name: (each.shape | None, None) for name, each in SOURCES.items()}
    return create_model(task, __base__=TASKS[task].keys, **sources)


def _task(data: dict[str, Any]) -> str:
    """Return the job's task, unless its keys show that another was meant."""
    written = data.get("task") or "minimize"
    if remedy := _NOT_TASKS.get(str(written).lower()):
        raise InputError(f"Unknown task {written!r}. Write {remedy}.", "task")
    task = checks.choice(written, TASKS, "task")
    known = job_shape(task).model_fields
    for key in (key for key in data if key not in known):
        if owners := [name for name, other in TASKS.items() if key in other.keys.model_fields]:
            raise InputError(
                f"The task {task} has no key {key!r}, which belongs to {', '.join(owners)}. "
                "Change the task, or remove the key.",
                key,
            )
    return task


def _source(keys: dict[str, Any]) -> str:
    given = [name for name in SOURCES if name in keys]
    if not given:
        raise InputError(f"The job names no function. Add one of the keys {', '.join(SOURCES)}.")
    if len(given) > 1:
        raise InputError(f"The job has both {given[0]} and {given[1]}. Keep one.", given[1])
    return given[0]


def _folder(base: Path, written: str, key: str) -> Path:
    folder = Path(os.path.realpath(base / user_path(written)))
    try:
        nearest = next(each for each in (folder, *folder.parents) if each.exists())
    except OSError as error:
        raise InputError(f"{error.strerror}. Choose another folder.", key) from None
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another name.", key)
    return folder
