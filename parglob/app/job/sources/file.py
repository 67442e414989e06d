"""``file: sslp_5_25_50.cor``"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from parglob.app.job.parts import Source
from parglob.errors import InputError


def _model(path: Path) -> Any:
    from parglob.scenarios.readers import read_file

    return read_file(path)


def _graph(path: Path) -> Any:
    from parglob.problems import max_clique

    try:
        return max_clique(path)
    except InputError as error:
        raise InputError(str(error), "file") from None


#: What reads a file, by the end of its name. ``.gz`` may follow.
READERS: dict[tuple[str, ...], Callable[[Path], Any]] = {
    (".smps", ".cor", ".core", ".tim", ".time", ".sto", ".stoch", ".stoc"): _model,
    (".mps", ".lp", ".nl"): _model,
    (".clq", ".col", ".dimacs", ".b"): _graph,
}


def _load(written: str, keywords: dict[str, Any]) -> Any:
    path = Path(written.replace("\\", "/")).expanduser()  # As a job written on Windows spells it.
    for endings, read in READERS.items():
        if path.name.lower().removesuffix(".gz").endswith(endings):
            return read(path)
    known = ", ".join(ending for endings in READERS for ending in endings)
    raise InputError(f"{written} has no known suffix. Give it one of: {known}.")


SOURCE = Source(str, _load)
