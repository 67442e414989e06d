"""What the benchmarks share: the command line, timing and tables.

Each benchmark is a script that prints Markdown tables. ``--quick`` runs a small version of it, and
naming parts runs only those.
"""

import argparse
import os
import statistics
import sys
import time
from pathlib import Path

#: Public instances, which are not part of the repository. Parts that need them skip without.
DATA = Path(os.environ.get("PARGLOB_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def main(doc, **parts):
    """Call each chosen ``part(quick)``."""
    parser = argparse.ArgumentParser(description=doc)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(parts)}")
    parser.add_argument("--quick", action="store_true", help="a small version, to see that it runs")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        if name not in parts:
            parser.error(f"no part is named {name}")
        print(f"\n## {Path(sys.argv[0]).stem}: {name}\n", flush=True)
        parts[name](arguments.quick)


def seconds(call, repeats=1):
    """Return the median wall time of ``call()``."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def heading(*columns):
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    texts = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("| " + " | ".join(texts) + " |", flush=True)


def has_data(name):
    if not (DATA / name).exists():
        print(f"Skipped: {name} is absent. Set PARGLOB_DATA to the folder of public instances.")
    return (DATA / name).exists()
