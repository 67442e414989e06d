"""Run every benchmark in turn, passing on the arguments (such as --quick)."""

import subprocess
import sys
from pathlib import Path

folder = Path(__file__).parent
scripts = [path for path in sorted(folder.glob("*.py")) if "\n    main(" in path.read_text()]
failed = [
    script.name
    for script in scripts
    if subprocess.run([sys.executable, script, *sys.argv[1:]]).returncode
]
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
