import sys
from pathlib import Path

# The tests share the benchmarks' problems.
sys.path.append(str(Path(__file__).resolve().parents[2] / "benchmarks"))
