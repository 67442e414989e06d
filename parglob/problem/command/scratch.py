"""A folder for each run of a program. Those of the first few failures of each cause are kept."""

import contextlib
import os
import re
import secrets
import shutil
import tempfile
from pathlib import Path


class Scratch:
    def __init__(self, folder: str | None, keep: int) -> None:
        """``folder`` may hold environment variables, which are those of the worker."""
        self._folder, self._keep, self._home = folder, keep, Path.cwd()
        # The system's folder is shared with other commands.
        self._prefix = "" if folder else f"parglob-{secrets.token_hex(4)}-"
        self._swept_by = 0

    def open(self) -> Path:
        """Make a folder. Its name tells whose it is, in case this process is killed."""
        base = self._base()
        base.mkdir(parents=True, exist_ok=True)
        mine = f"{self._prefix}unfinished-{os.uname().nodename}-"
        if self._swept_by != os.getpid():  # A new process may be the successor of a killed one.
            self._swept_by = os.getpid()
            for name in os.listdir(base):
                owner = re.fullmatch(rf"{re.escape(mine)}(\d+)-\w+", name)
                if owner and not _is_alive(int(owner[1])):
                    self.keep(base / name, "killed")
        return Path(tempfile.mkdtemp(prefix=f"{mine}{os.getpid()}-", dir=base))

    def keep(self, folder: Path, cause: str) -> str:
        """Keep a failure's folder if there is room, and say where such folders are."""
        words = "-".join(re.findall(r"[A-Za-z0-9]+", cause))[:60]
        stem = self._base() / f"{self._prefix}failed-{words}"
        for number in range(1, self._keep + 1):
            # A rename fails if the name is taken, so workers need no other agreement.
            with contextlib.suppress(OSError):
                folder.rename(f"{stem}-{number}")
                break
        self.discard(folder)
        return f"The folders of the first such failures are {stem}-*" if self._keep else ""

    def discard(self, folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)

    def _base(self) -> Path:
        written = os.path.expandvars(self._folder) if self._folder else tempfile.gettempdir()
        return self._home / os.path.expanduser(written)


def _is_alive(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True
