"""The user's own modules, gathered on the coordinator and made importable on a worker."""

import contextlib
import dis
import functools
import importlib.abc
import importlib.machinery
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

_OURS = ("parglob", "parglob_scheduler", "parglob_workers")


class Source(NamedTuple):
    path: str
    text: bytes
    #: Where a package keeps its submodules; None for a plain module.
    folders: tuple[str, ...] | None


@functools.cache
def _installation_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths[name] for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)


@functools.lru_cache(maxsize=4096)
def is_installed(path: str) -> bool:
    """Tell whether a file or folder belongs to Python or to an installed library."""
    real = os.path.realpath(path) + os.sep
    return real.startswith(_installation_folders()) or f"{os.sep}site-packages{os.sep}" in real


def gather(names: Iterable[str]) -> dict[str, Source]:
    """Return the sources of those of these modules that are the user's, and of all they import."""
    sources: dict[str, Source] = {}
    pending, seen = list(names), {"", "__main__"}
    while pending:
        name = pending.pop()
        if name in seen or name.partition(".")[0] in _OURS:
            continue
        seen.add(name)
        parent = name.rpartition(".")[0]
        pending.append(parent)
        path, folders = _locate(name)
        if path and path.endswith(".py") and not is_installed(path) and os.path.isfile(path):
            sources[name] = Source(path, Path(path).read_bytes(), folders)
            pending += _imports(sources[name].text, parent if folders is None else name)
    for name in list(sources):
        while (name := name.rpartition(".")[0]) and name not in sources:
            path, folders = _locate(name)
            if path is None:  # A folder with no __init__.py.
                sources[name] = Source(f"<{name}>", b"", folders or ())
    return dict(sorted(sources.items()))


def _locate(name: str) -> tuple[str | None, tuple[str, ...] | None]:
    """Return a module's file and its submodules' folders, without importing anything."""
    if name in sys.modules:
        attributes = getattr(sys.modules[name], "__dict__", {})
        path, folders = attributes.get("__file__"), attributes.get("__path__")
    else:
        parent = name.rpartition(".")[0]
        search = _locate(parent)[1] if parent else sys.path
        spec = _find(name, [folder for folder in search or () if not is_installed(folder)])
        path, folders = (spec.origin, spec.submodule_search_locations) if spec else (None, None)
    return path, None if folders is None else tuple(folders)


def _find(name: str, folders: list[str]) -> importlib.machinery.ModuleSpec | None:
    # By its last part alone: the full name of a bare folder would need its parent imported.
    return importlib.machinery.PathFinder.find_spec(name.rpartition(".")[2], folders)


@functools.lru_cache(maxsize=1024)
def _imports(text: bytes, package: str) -> tuple[str, ...]:
    try:
        # Not ast.parse, which in Python 3.11 can fail when two threads call it at once.
        return tuple(imported_by(compile(text, "", "exec", dont_inherit=True), package))
    except (SyntaxError, ValueError):
        return ()  # The worker reports it, should the module ever be imported.


def imported_by(code: CodeType, package: str = "") -> Iterator[str]:
    """Yield the names of the modules that code may import, in its functions too."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with contextlib.suppress(ImportError):
                base = importlib.util.resolve_name("." * level.argval + step.argval, package)
                yield from [base, *(f"{base}.{member}" for member in members.argval or ())]
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from imported_by(inner, package)


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.SourceLoader):  # type: ignore[misc]
    def __init__(self) -> None:
        self.sources: dict[str, Source] = {}

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        source = self.sources.get(fullname)
        if source is None:
            return None
        spec = importlib.machinery.ModuleSpec(fullname, self, origin=source.path)
        spec.has_location = True
        spec.submodule_search_locations = None if source.folders is None else list(source.folders)
        return spec

    def get_filename(self, fullname: str) -> str:
        return self.sources[fullname].path

    def get_data(self, path: str) -> bytes:
        for source in self.sources.values():
            if source.path == path:
                return source.text
        return Path(path).read_bytes()


_importer = _Importer()


def install(sources: dict[str, Source]) -> None:
    """Have imports in this process prefer these sources, dropping modules that they outdate."""
    known = _importer.sources
    if any(known.get(name, source) != source for name, source in sources.items()):
        for name in known:
            sys.modules.pop(name, None)
        known.clear()
    known.update(sources)
    if _importer not in sys.meta_path:
        sys.meta_path.insert(0, _importer)
