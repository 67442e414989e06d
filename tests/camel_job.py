"""A job of a fixed length that logs its calls, for tests that stop it and resume it."""

import json

_MODEL = """\
import os, pathlib, socket, time

def camel(v):
    time.sleep(float(pathlib.Path("pause").read_text()))
    with open("calls", "a") as log:
        log.write(f"{socket.gethostname()} {os.environ.get('SLURM_JOB_ID')}\\n")
    x, y = v
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2
"""
KEYWORDS = {
    "bounds": [[-3, 3], [-2, 2]],
    "max_evals": 600,
    "stop": "none",
    "seed": 1,
    "window": 16,
}


class CamelJob:
    def __init__(self, folder):
        self.folder, self.output = folder, folder / "job.out"
        job = {"task": "find_minima", "function": "model.py:camel", **KEYWORDS}
        (folder / "job.yaml").write_text(json.dumps(job))
        (folder / "model.py").write_text(_MODEL)
        (folder / "calls").touch()
        self.pause(0.002)

    def pause(self, seconds):
        """Set how long each evaluation takes, even while the job runs."""
        (draft := self.folder / "pause.new").write_text(str(seconds))
        draft.replace(self.folder / "pause")

    @property
    def calls(self):
        """The host and the Slurm job of each evaluation."""
        return [line.split() for line in (self.folder / "calls").read_text().splitlines()]

    @property
    def result(self):
        return json.loads((self.output / "result.json").read_text())
