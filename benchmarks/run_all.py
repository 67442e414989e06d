"""Run every benchmark in turn, passing on the arguments (such as --quick)."""

import re
import subprocess
import sys
from pathlib import Path

_RUNS_PARTS = re.compile(r"^    (harness\.)?main\(", re.MULTILINE)

folder = Path(__file__).parent
scripts = [path for path in sorted(folder.glob("*.py")) if _RUNS_PARTS.search(path.read_text())]
failed = [
    script.name
    for script in scripts
    if subprocess.run([sys.executable, script, *sys.argv[1:]]).returncode
]
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
