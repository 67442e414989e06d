"""The user's own modules, gathered on the coordinator and made importable on a worker."""

import contextlib
import dis
import functools
import importlib.abc
import importlib.machinery
import importlib.util
import itertools
import os
import pickle
import site
import sys
import sysconfig
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

_OURS = ("parglob", "parglob_scheduler", "parglob_workers")
_STORES, _LITERALS = ("STORE_NAME", "STORE_GLOBAL"), ("LOAD_CONST", "LOAD_SMALL_INT")


class Source(NamedTuple):
    """One of the user's modules as it travels."""

    path: str
    text: bytes
    #: Where a package keeps its submodules; None for a plain module.
    folders: tuple[str, ...] | None
    #: Pickles of the module's constants that have been given other values since its import.
    changes: tuple[tuple[str, bytes], ...] = ()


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
            text = Path(path).read_bytes()
            imports, constants = _scan(text, parent if folders is None else name)
            sources[name] = Source(path, text, folders, tuple(_changes(name, constants)))
            pending += imports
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
def _scan(text: bytes, package: str) -> tuple[list[str], dict[str, Any]]:
    """Return what a module imports, and the names that it sets once, to a literal."""
    try:
        # Not ast.parse, which in Python 3.11 can fail when two threads call it at once.
        code = compile(text, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return [], {}  # The worker reports it, should the module ever be imported.
    stores = [pair for pair in itertools.pairwise(_steps(code)) if pair[1].opname in _STORES]
    times = Counter(store.argval for _, store in stores)
    constants = {
        store.argval: load.argval
        for load, store in stores
        if load.opname in _LITERALS and times[store.argval] == 1
    }
    return list(imported_by(code, package)), constants


def _changes(module: str, constants: dict[str, Any]) -> Iterator[tuple[str, bytes]]:
    """Yield assignments such as ``model.RATE = 5``, which a fresh import would silently undo."""
    variables = getattr(sys.modules.get(module), "__dict__", {})
    for name, written in constants.items():
        value = variables.get(name, written)
        is_data = type(value).__module__ in ("builtins", "numpy") and not name.startswith("_")
        if is_data and (type(value) is not type(written) or value != written):
            with contextlib.suppress(Exception):  # What cannot travel is made again by the worker.
                yield name, pickle.dumps(value)


def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]


def imported_by(code: CodeType, package: str = "") -> Iterator[str]:
    """Yield the names of the modules that code may import, in its functions too."""
    steps = _steps(code)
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

    def exec_module(self, module: ModuleType) -> None:
        changes = self.sources[module.__name__].changes
        super().exec_module(module)
        vars(module).update((name, pickle.loads(value)) for name, value in changes)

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
