"""Worker jobs on a real one-node Slurm."""

import os
import signal
import subprocess
import sys
import time

import pytest
import tomli_w
from distributed import Client, Security
from typer.testing import CliRunner

from lakeice_xr.cli import app
from lakeice_xr.cluster import connect
from lakeice_xr.cluster.guest import Guest
from lakeice_xr.cluster.session import start_cluster
from lakeice_xr.errors import LakeIceError
from tests.cluster.helpers import ON_SLURM, listening, on_slurm, queue, result, until

pytestmark = pytest.mark.usefixtures("slurm")


def test_jobs_are_private_and_are_replaced_when_they_retire(tmp_path):
    settings = on_slurm(worker_extra_args=["--lifetime", "3s", "--lifetime-stagger", "0s"])
    said, logs = [], tmp_path / "logs 100%"
    with connect(settings, log_dir=logs, say=said.append) as connection:
        worker = result(connection, os.getpid)
        assert listening(os.getpid(), worker) == {"127.0.0.1"}
        first = result(connection, os.getenv, "SLURM_JOB_ID")
        assert result(connection, os.getenv, "NUMBA_NUM_THREADS") == "1"

        (keys,) = logs.glob(".tls-*")
        assert [path.stat().st_mode & 0o077 for path in (keys, *keys.iterdir())] == [0, 0, 0]
        address = connection.client.scheduler.address
        stranger = Security.temporary()
        stranger.tls_ca_file = str(keys / "cert.pem")  # so that it is the scheduler that objects
        for where, security in [(address.replace("tls", "tcp"), None), (address, stranger)]:
            with pytest.raises(OSError):
                Guest(where, security=security, timeout=0.5, set_as_default=False)
        cert, key = str(keys / "cert.pem"), str(keys / "key.pem")
        owner = Security(tls_ca_file=cert, tls_client_cert=cert, tls_client_key=key)
        Client(address, security=owner, set_as_default=False).close()

        until(lambda: any(f"Job {first} has ended (COMPLETED)" in x for x in said), connection)
        assert result(connection, os.getenv, "SLURM_JOB_ID") != first
    assert not queue()
    assert not keys.exists()


def test_work_starts_while_other_jobs_are_queued_and_a_failure_cancels_them(tmp_path):
    said = []
    settings = on_slurm(jobs=3, adaptive=True, directives=("--exclusive",))
    with (
        pytest.raises(ZeroDivisionError),
        connect(settings, log_dir=tmp_path, say=said.append) as c,
    ):
        time.sleep(0.6)
        assert not queue(), "an adaptive cluster waits for work"
        futures = c.client.map(time.sleep, [600, 601], priority=-1)
        until(lambda: any("1 job queued (PENDING, Resources)" in line for line in said), c)
        until(lambda: any(c.client.processing().values()), c)
        assert len(queue()) == len(futures)
        raise ZeroDivisionError
    assert not queue()


def test_an_adaptive_cluster_gives_back_idle_jobs_but_no_result(tmp_path, monkeypatch):
    monkeypatch.setattr("lakeice_xr.cluster.fleet.IDLE_S", 0)
    with connect(on_slurm(adaptive=True), log_dir=tmp_path, say=print) as connection:
        future = connection.client.submit(os.getenv, "SLURM_JOB_ID")
        until(future.done, connection)
        time.sleep(1.5)
        assert queue() == [future.result()]
        del future
        until(lambda: not queue(), connection)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"queue": "nosuch"}, r"invalid partition specified: nosuch.*logs to {logs}"),
        (
            {"jobs": 2, "prologue": ("echo no such module >&2", "exit 1")},
            r"FAILED, NonZeroExitCode.*{logs}/lakeice-worker-\d+.err ends:\s+no such module",
        ),
        ({"walltime": "30-0"}, r"PENDING, Partition\w+, so it can never start.*{logs}"),
    ],
    ids=["refused", "dies at start", "can never start"],
)
def test_jobs_that_give_no_worker_end_the_wait(tmp_path, settings, message):
    with (
        pytest.raises(LakeIceError, match="(?s)" + message.format(logs=tmp_path)),
        connect(on_slurm(**settings), log_dir=tmp_path, say=print) as connection,
    ):
        result(connection, os.getpid)
    assert not queue()


WAITING_SCRIPT = """
import pathlib, sys, time
from lakeice_xr.cluster import connect
from lakeice_xr.cluster.session import start_cluster
from lakeice_xr.settings.cluster import ClusterSettings

settings = {settings}
if sys.argv[1] == "exit":
    client = start_cluster(**settings)
    sys.stdin.read()
else:
    with connect(ClusterSettings(**settings), log_dir=pathlib.Path("lakeice-logs"), say=print):
        time.sleep(600)
"""


def test_no_job_is_left_behind_however_the_driver_ends(tmp_path):
    settings = ON_SLURM | {"jobs": 2, "directives": ["--begin=now+1hour"]}
    code = WAITING_SCRIPT.format(settings=settings)
    options = {"cwd": tmp_path, "stdin": subprocess.PIPE, "start_new_session": True}
    drivers = {
        how: subprocess.Popen([sys.executable, "-c", code, how], **options)
        for how in ("SIGINT", "SIGTERM", "SIGHUP", "exit")
    }
    try:
        until(lambda: len(queue()) == 2 * len(drivers))
        for how, driver in drivers.items():
            if how != "exit":
                os.killpg(driver.pid, signal.Signals[how])
            driver.communicate(timeout=60)
    finally:
        for driver in drivers.values():
            driver.kill()
    assert [driver.returncode for driver in drivers.values()] == [-signal.SIGINT, 143, 129, 0]
    assert not queue()
    assert not list((tmp_path / "lakeice-logs").iterdir())


def test_a_notebook_learns_of_a_refusal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with start_cluster(**ON_SLURM | {"queue": "nosuch"}) as client:
        future = client.submit(os.getpid)
        until(future.cancelled)
    assert "invalid partition" in capsys.readouterr().err


def test_check_reports_each_fault(tmp_path):
    (tmp_path / "in" / "2005").mkdir(parents=True)
    (tmp_path / "in" / "2005" / "granule.h5").write_bytes(b"data")
    other = tmp_path / "other" / "pyhdf-0.1.dist-info"
    other.mkdir(parents=True)
    (other / "METADATA").write_text("Name: pyhdf\nVersion: 0.1\n")
    cluster = ON_SLURM | {"jobs": 5, "prologue": [f"export PYTHONPATH={other.parent}"]}
    settings = {"output": "out", "input": {"paths": ["in", "gone/*.h5"]}, "cluster": cluster}
    (tmp_path / "s.toml").write_text(tomli_w.dumps(settings))

    ran = CliRunner().invoke(app, ["cluster", "check", "--config", str(tmp_path / "s.toml")])
    assert isinstance(ran.exception, LakeIceError)
    for line in (
        "Submitting 1 slurm job of 1 worker",
        "From another machine: ssh -N -L",
        "ok     A worker came up on",
        "FAILED The worker's versions differ: pyhdf is 0.1 there",
        f"ok     The worker can read {tmp_path}/in (tried granule.h5).",
        f"FAILED The worker finds no file at {tmp_path}/gone/*.h5.",
        f"ok     The worker can write {tmp_path}/out.",
    ):
        assert line in ran.stdout
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["logs"]
    assert not queue()
