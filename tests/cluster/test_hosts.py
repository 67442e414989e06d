"""MPI and Dask across a link between two hosts, and who can reach a Dask cluster."""

import subprocess

import pytest

from waiting import wait_until

NEAR, FAR = "10.77.0.1", "10.77.0.2"
NO_DASHBOARD = ("--no-dashboard", "--dashboard-address=127.0.0.1:0")
AS_FAR = ("unshare", "--uts", "sh", "-c", 'hostname far; exec "$@"', "sh")


@pytest.fixture
def hosts(new_host):
    near, far = both = new_host("near"), new_host("far")
    near.ip(f"link add wire type veth peer name wire netns {far.name}")
    for host, address in [(near, NEAR), (far, FAR)]:
        host.ip(f"addr add {address}/24 dev wire")
        host.ip("link set wire up")
    # MPI overlooks a link that is still coming up.
    wait_until(lambda: all(h.run("cat", "/sys/class/net/wire/operstate") == "up" for h in both))
    return both


def calls_on_far(job):
    return sum(host == "far" for host, _ in job.calls)


def test_mpi_across_two_hosts(hosts, job, unbroken):
    near, far = hosts
    (shell := job.folder / "ssh").write_text(
        "#!/bin/bash\nwhile [[ $1 == -* ]]; do shift; done; shift\n"
        f'exec ip netns exec {far.name} unshare --uts sh -c "hostname far; $*"\n'
    )
    shell.chmod(0o755)

    near.run(
        *("mpirun", "-launcher", "ssh", "-launcher-exec", shell, "-iface", "wire"),
        *("-genv", "UCX_TLS", "tcp", "-hosts", f"{NEAR}:1,{FAR}:2", "-n", 3, "parglob", "job.yaml"),
    )

    assert job.result == unbroken
    assert calls_on_far(job) == unbroken["nfev"]
    # Each point has crossed the link, rather than shared memory.
    assert int(near.run("cat", "/sys/class/net/wire/statistics/tx_bytes")) > 16 * unbroken["nfev"]


def test_dask_survives_a_cut_link(hosts, job, unbroken):
    near, far = hosts
    address = f"tcp://{NEAR}:8786"
    worker = ("dask", "worker", address, "--nthreads=2", "--no-nanny", *NO_DASHBOARD)
    near.start("dask", "scheduler", "--host", NEAR, *NO_DASHBOARD)
    near.start(*worker)
    far.start(*AS_FAR, *worker)
    job.pause(0.3)
    run = near.start("parglob", "job.yaml", "--workers", address)
    wait_until(lambda: calls_on_far(job) >= 6)

    far.ip("link set wire down")
    job.pause(0.002)

    assert run.wait(timeout=200) == 0
    assert job.result == unbroken


def test_cluster_that_parglob_starts_listens_on_loopback_only(hosts, job):
    near, _ = hosts
    job.pause(0.3)
    near.start("parglob", "job.yaml", "--workers", "dask")
    wait_until(lambda: job.calls)

    assert near.listening() == {"127.0.0.1"}


def test_tls_settings_of_the_manifests_pass_through(new_host, job, unbroken, repository):
    host, keys, address = new_host("tls"), job.folder / "keys", "tls://127.0.0.1:8786"
    host.run(repository / "deploy/make-keys.sh", keys)
    text = (repository / "deploy/tls.env").read_text().replace("/etc/dask-tls", str(keys))
    tls = dict(line.split("=") for line in text.splitlines())
    host.start("dask", "scheduler", "--protocol=tls", "--host=127.0.0.1", *NO_DASHBOARD, env=tls)
    host.start("dask", "worker", address, "--nthreads=2", *NO_DASHBOARD, env=tls)

    host.run("parglob", "job.yaml", "--workers", address, env=tls)

    assert job.result == unbroken
    keyless = host.start(
        *("parglob", "job.yaml", "--workers", address, "--fresh"),
        env={"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"},
        stderr=subprocess.PIPE,
    )
    assert "Cannot connect to the Dask scheduler" in keyless.communicate(timeout=60)[1]
    assert keyless.returncode == 1
