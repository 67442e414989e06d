import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from parglob.app.cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory. Modules imported from it are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    for name, module in list(sys.modules.items()):
        if Path(getattr(module, "__dict__", {}).get("__file__") or "/").is_relative_to(tmp_path):
            del sys.modules[name]


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def parglob_command(folder, capsys):
    """Run the command line in this process."""
    return lambda *words: Outcome(main([str(word) for word in words]), *capsys.readouterr())
