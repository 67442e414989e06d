"""Load what a reference such as ``model.py:energy`` or ``package.module:energy`` names."""

import importlib
import importlib.util
import sys
import sysconfig
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from parglob import checks
from parglob.errors import InputError
from parglob.problem.text import missing_file, user_path

#: The files imported here, by module name. Only these may give way to a namesake.
_imported: dict[str, Path] = {}


def load_reference(reference: str, *key: checks.Key) -> Any:
    """Import the file or module before the colon and return the object named after it.

    Paths are relative to the working directory. A file becomes a real module, named after it, and
    its folder goes to the front of ``sys.path`` so that it can import its neighbours.
    """
    home, _, name = (part.strip() for part in reference.rpartition(":"))
    if not home or not all(part.isidentifier() for part in name.split(".")):
        raise InputError(
            f"{reference!r} does not name a function. Write the file, a colon and the function's "
            "name alone, as in model.py:energy or package.module:energy.",
            *key,
        )
    is_module = not home.endswith(".py") and all(part.isidentifier() for part in home.split("."))
    found: Any = _import_module(home, key) if is_module else _import_file(home, key)
    for part in name.split("."):
        if not hasattr(found, part):
            offered = [
                each
                for each, value in getattr(found, "__dict__", {}).items()
                if not each.startswith("_") and not isinstance(value, ModuleType)
            ]
            raise InputError(f"{home} has no {name!r}. {checks.suggest(part, offered)}", *key)
        found = getattr(found, part)
    return found


def _import_module(name: str, key: tuple[checks.Key, ...]) -> ModuleType:
    _search_first(Path.cwd())
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(
                f"There is no module {name!r}. Install it, or name a file, as in model.py:energy.",
                *key,
            ) from None
        raise _import_failure(name, error, key) from None


def _import_file(written: str, key: tuple[checks.Key, ...]) -> ModuleType:
    path = _find_file(written, key)
    name = path.stem.replace(".", "_")
    present = sys.modules.get(name)
    if present is not None and getattr(present, "__file__", None) == str(path):
        return present
    if name not in _imported and (present is not None or name in sys.stdlib_module_names):
        raise InputError(
            f"{written} would hide Python's module {name!r}. Rename it, say to my_{path.name}.",
            *key,
        )
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise InputError(f"{written} is not a Python file. Its name must end in .py.", *key)
    _search_first(path.parent)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    _imported[name] = path
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        sys.modules.pop(name, None)
        raise _import_failure(written, error, key) from None
    return module


def _find_file(written: str, key: tuple[checks.Key, ...]) -> Path:
    path = user_path(written)
    try:
        if path.is_file():
            return path.resolve()
    except (OSError, RuntimeError) as error:
        raise InputError(f"{written} cannot be read: {error}", *key) from None
    raise missing_file(path, *key)


def _search_first(folder: Path) -> None:
    if sys.path[:1] != [str(folder)]:
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


def _import_failure(home: str, error: BaseException, key: tuple[checks.Key, ...]) -> InputError:
    paths = sysconfig.get_paths()
    libraries = (
        paths["stdlib"],
        paths["purelib"],
        paths["platlib"],
        f"{Path(__file__).parents[1]}/",
    )
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(("<frozen", *libraries))
    ]
    report = "".join(traceback.format_list(frames) + traceback.format_exception_only(error))
    if isinstance(error, SystemExit):
        report += 'Put what the file does as a script under `if __name__ == "__main__":`.'
    return InputError(f"Importing {home} failed:\n{report.rstrip()}", *key)
