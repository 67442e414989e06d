"""The scripts of slurm/ on a real Slurm of one node."""

import os
import re
import shutil
import tempfile
from pathlib import Path

import pytest

from waiting import wait_until

CONFIGURATION = """\
ClusterName=test
SlurmctldHost={node}(127.0.0.1)
AuthInfo=socket={home}/munge.sock,cred_expire=10
StateSaveLocation={home}
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
MpiDefault=pmi2
NodeName={node} NodeAddr=127.0.0.1 CPUs=16 RealMemory=16000
PartitionName=test Nodes=ALL Default=YES State=UP
"""


@pytest.fixture
def slurm(new_host):
    if not shutil.which("slurmctld"):
        pytest.fail("Slurm is not installed. See docs/clusters.md.")
    # Not under tmp_path, because a socket's path must be short.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        node = os.uname().nodename.partition(".")[0]
        Path(home, "spool").mkdir()
        Path(home, "slurm.conf").write_text(CONFIGURATION.format(node=node, home=home))
        Path(home, "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        host = new_host("slurm")
        host.environment["SLURM_CONF"] = f"{home}/slurm.conf"
        host.ip("addr add 127.0.0.2/8 dev lo")  # Without it, Slurm cannot resolve 127.0.0.1.
        host.run("mungekey", "--create", f"--keyfile={home}/munge.key")
        files = (f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed"))
        host.start("munged", "--foreground", "--force", f"--socket={home}/munge.sock", *files)
        wait_until(Path(home, "munge.sock").exists)
        host.start("slurmctld", "-D", "-c")
        host.start("slurmd", "-D")
        wait_until(lambda: host.run("sinfo", "-h", "-o", "%t") == "idle")
        yield host


class Submitted:
    def __init__(self, slurm, *words, **env):
        self.slurm, self.id = slurm, slurm.run("sbatch", "--parsable", *words, env=env)

    def __getitem__(self, field):
        return re.search(rf"\b{field}=(\S+)", self.slurm.run("scontrol", "show", "job", self.id))[1]

    def has_ended(self):
        return self["JobState"] not in ("PENDING", "RUNNING", "COMPLETING")

    def warn(self):
        self.slurm.run("scancel", "--batch", "--signal=USR1", self.id)


@pytest.mark.parametrize("launcher", ["srun", "mpirun"])
def test_mpi_job_is_requeued_and_resumed(slurm, job, unbroken, repository, launcher):
    job.pause(0.3)
    words = ["--ntasks=3", repository / "slurm/mpi.sbatch", "job.yaml", "--fresh"]
    if launcher == "srun":  # Slurm itself warns of the wall time, within a minute.
        submitted = Submitted(slurm, "--time=3", *words)
    else:
        submitted = Submitted(slurm, *words, LAUNCHER=launcher)
        wait_until(lambda: len(job.calls) > 10)
        submitted.warn()
    wait_until(lambda: submitted["Restarts"] == "1")
    stopped = job.result
    job.pause(0.002)

    wait_until(submitted.has_ended)

    assert (stopped["details"]["stop"], stopped["nfev"] > 0) == ("interrupted", True)
    assert (submitted["JobState"], job.result) == ("COMPLETED", unbroken)
    assert len(job.calls) <= unbroken["nfev"] + 4  # Two workers, with two batches each.


def test_cancelled_job_stays_cancelled(slurm, job, repository):
    job.pause(0.3)
    submitted = Submitted(slurm, "--ntasks=3", repository / "slurm/mpi.sbatch", "job.yaml")
    wait_until(lambda: len(job.calls) > 10)

    slurm.run("scancel", submitted.id)

    wait_until(submitted.has_ended)
    assert (submitted["JobState"], submitted["Restarts"]) == ("CANCELLED", "0")
    assert job.result["details"]["stop"] == "interrupted"


def test_dask_job_outlives_its_workers_and_its_allocation(slurm, job, unbroken, repository):
    job.pause(0.3)
    submitted = Submitted(
        slurm,
        *(repository / "slurm/dask.sbatch", "job.yaml", "--jobs=1", "--cores=2", "--memory=2GB"),
        "--interface=lo",
        DRIVER=str(repository / "slurm/dask_cluster.py"),
    )
    wait_until(lambda: job.calls)
    first_worker = job.calls[0][1]
    slurm.run("scancel", first_worker)
    wait_until(lambda: job.calls[-1][1] != first_worker)
    submitted.warn()
    wait_until(lambda: submitted["Restarts"] == "1")
    job.pause(0.002)

    wait_until(submitted.has_ended)

    assert (submitted["JobState"], job.result) == ("COMPLETED", unbroken)
    wait_until(lambda: not slurm.run("squeue", "-h"), seconds=30)
    assert not list(job.folder.glob(".parglob-keys-*"))
