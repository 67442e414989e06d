import subprocess
import sys


def test_importing_parglob_loads_no_heavy_library():
    script = "import sys, parglob; parglob.minimize; print(*sys.modules)"

    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout

    packages = {name.partition(".")[0] for name in loaded.split()}
    assert "parglob_scheduler" in packages
    assert not packages & {"scipy", "distributed", "mpi4py", "pydantic", "rich", "numba", "highspy"}
