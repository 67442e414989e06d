"""Pack a program so that it opens in any process, on any machine with the same libraries."""

import contextlib
import io
import os
import pickle
import sys
import traceback
import types
from typing import Any, NamedTuple

from parglob_workers import messages, sources
from parglob_workers.backend import Handler, Program
from parglob_workers.errors import InputError, WorkerError


class Package(NamedTuple):
    """A program as it travels."""

    handler: bytes
    modules: dict[str, sources.Source]
    #: The coordinator's working directory and import path, used where the worker has them too.
    folder: str
    import_path: tuple[str, ...]
    timeout: float | None
    preload: tuple[str, ...]

    def open(self) -> Handler:
        """Set this process up like the coordinator's, and return the handler."""
        with contextlib.suppress(OSError):
            os.chdir(self.folder)
        sys.path += [folder for folder in self.import_path if folder not in sys.path]
        sources.install(self.modules)
        try:
            return pickle.loads(self.handler)
        except BaseException as error:
            raise WorkerError(
                f"The function could not be loaded on worker host {os.uname().nodename}. Workers "
                "need the same Python and libraries as the caller, and the files that its modules "
                "read.\n" + "".join(traceback.format_exception(error))
            ) from None


def pack(program: Program) -> bytes:
    """Return the message that carries ``program``, or raise if part of it cannot travel."""
    handler, modules = _pickle(program.handler)
    folders = [os.path.abspath(folder) for folder in sys.path]
    package = Package(
        handler,
        sources.gather(modules),
        os.getcwd(),
        tuple(folder for folder in folders if not sources.is_installed(folder)),
        program.timeout,
        program.preload,
    )
    return messages.encode(messages.Kind.PROGRAM, value=package)


def _pickle(value: Any) -> tuple[bytes, set[str]]:
    """Return the pickle of ``value`` and the names of the modules that it needs."""
    import cloudpickle

    modules: set[str] = set()

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            modules.update(_modules_named_by(part))
            if isinstance(part, types.CodeType):
                return _named_code, (part.co_filename, *self.dispatch_table[types.CodeType](part))
            return super().reducer_override(part)

    buffer = io.BytesIO()
    try:
        Pickler(buffer).dump(value)
    except Exception as error:
        raise InputError(
            f"The function, or something that it or its arguments refer to, cannot be sent to "
            f"workers: {error}. Create that object inside the function, or at the top of a module "
            "that the function is imported from."
        ) from error
    return buffer.getvalue(), modules


def _named_code(filename: str, build: Any, arguments: tuple[Any, ...]) -> types.CodeType:
    """Rebuild code with the file name that cloudpickle drops and that tracebacks need."""
    return build(*arguments).replace(co_filename=filename)


def _modules_named_by(part: Any) -> list[str]:
    if isinstance(part, types.ModuleType):
        return [part.__name__]
    if isinstance(part, types.CodeType):  # A function sent by value may import when it is called.
        return list(sources.imported_by(part))
    home = getattr(part, "__module__", None) if callable(part) else None
    return [home] if isinstance(home, str) else []
