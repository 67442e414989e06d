"""``file: sslp_5_25_50.cor``"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from parglob.app.job.parts import Source
from parglob.errors import InputError
from parglob.problem.text import user_path


class _Format(NamedTuple):
    #: How its files' names end. ``.gz`` may follow.
    endings: tuple[str, ...]
    tasks: tuple[str, ...]
    read: Callable[[Path], Any]


def _model(path: Path) -> Any:
    from parglob.scenarios.readers import read_file

    return read_file(path)


def _graph(path: Path) -> Any:
    from parglob.problems import max_clique

    try:
        return max_clique(path)
    except InputError as error:
        raise InputError(str(error), "file") from None


_SMPS = (".smps", ".cor", ".core", ".tim", ".time", ".sto", ".stoch", ".stoc")
_FORMATS = [
    _Format((*_SMPS, ".mps", ".lp", ".nl"), ("solve",), _model),
    _Format((".clq", ".col", ".dimacs", ".b"), ("minimize", "find_minima"), _graph),
]


def _load(written: str, keywords: dict[str, Any]) -> Any:
    path = user_path(written)
    for endings, tasks, read in _FORMATS:
        if path.name.lower().removesuffix(".gz").endswith(endings):
            if keywords["task"] not in tasks:
                raise InputError(
                    f"{written} is no file for the task {keywords['task']}. Write task: {tasks[0]}."
                )
            return read(path)
    known = ", ".join(ending for each in _FORMATS for ending in each.endings)
    raise InputError(
        f"{written} has no known suffix. Give it one of: {known}. "
        "A table to fit goes under data, and Python code under function."
    )


SOURCE = Source(str, _load)
