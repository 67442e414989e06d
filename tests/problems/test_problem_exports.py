"""What job files and worker processes rely on."""

import inspect
import subprocess
import sys

import pytest

from parglob import problems


@pytest.mark.parametrize("name", problems.__all__)
def test_every_export_is_a_function_that_returns_a_problem(name):
    returned = inspect.signature(getattr(problems, name)).return_annotation.__name__
    assert returned == ("TwoStage" if name == "trim_loss" else "Problem")


def test_importing_the_problems_does_not_import_scipy():
    script = "import sys, parglob.problems; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
