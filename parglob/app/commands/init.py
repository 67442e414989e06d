"""``parglob init``"""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from parglob.app.commands.command import Command, Context, Exit
from parglob.errors import InputError

_EXAMPLE = """\
# Run this job with `parglob FILE`, or on a cluster with `mpirun -n 64 parglob FILE`.

task: find_minima            # every local minimum; minimize looks for the lowest only

# Keep one of formula, function and builtin.
formula: "(x^2 + y - 11)^2 + (x + y^2 - 7)^2"
# function: model.py:energy  # def energy(v), where v is a NumPy vector in the order of bounds
# builtin: six_hump_camel

bounds:
  x: [-5, 5]
  y: [-5, 5]
  # rate: {range: [1e-6, 1], scale: log}
  # count: {range: [1, 20], integer: true}

# constraints:
#   - "x + y <= 1"

max_evals: 20000             # a hard cap; most runs end sooner by themselves
# max_time: 3600             # seconds
seed: 1
"""


def _add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "job", type=Path, nargs="?", default=Path("job.yaml"), help="the file to write (job.yaml)"
    )


def _execute(options: Namespace, context: Context) -> Exit:
    path: Path = options.job
    try:
        if path.is_dir() or not path.suffix:
            path /= "job.yaml"
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(_EXAMPLE)
    except OSError as error:
        raise InputError(
            f"{path} was not written: {error.strerror}. Choose another name: parglob init new.yaml"
        ) from None
    print(f"Wrote {path}. Run it with: parglob {shlex.quote(str(path))}", file=context.stdout)
    return Exit.DONE


COMMAND = Command("write an example job to start from", _add_arguments, _execute)
