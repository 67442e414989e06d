"""Run this folder's tests on three real ranks, within a time limit.

A rank that fails an assertion before a collective call would leave the others waiting for ever.
"""

import subprocess
import sys
from pathlib import Path

options = ["--with-mpi", "-q", "-x", "-p", "no:cacheprovider", "--timeout", "120"]
tests = sys.argv[1:] or [str(Path(__file__).parent)]
command = ["mpirun", "-n", "3", sys.executable, "-m", "pytest", *options, *tests]
sys.exit(subprocess.run(command, timeout=400).returncode)
