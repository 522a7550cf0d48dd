"""The local cluster, and clusters that someone else started."""

import gc
import io
import os
import re
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import closing

import dask
import pytest
from distributed import Client, LocalCluster

from lakeice_xr.cluster import connect
from lakeice_xr.cluster.guest import Guest
from lakeice_xr.cluster.session import start_cluster
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.settings.cluster import ClusterSettings
from tests.cluster.helpers import alive, listening, result, until

pytestmark = pytest.mark.system


def pools():
    import numba
    import zarr

    return (
        numba.config.NUMBA_NUM_THREADS,
        int(zarr.config.get("threading.max_workers")),
        int(os.environ["OMP_NUM_THREADS"]),
        int(os.environ["GDAL_NUM_THREADS"]),
    )


def test_local_workers_are_capped_private_quiet_and_replaced(tmp_path, capfd):
    said, environment = [], dict(os.environ)
    with connect(ClusterSettings(workers=1), log_dir=tmp_path, say=said.append) as connection:
        first = result(connection, os.getpid)
        assert first != os.getpid()
        assert result(connection, pools) == (1, 1, 1, 1)
        assert listening(first, os.getpid()) == {"127.0.0.1"}
        assert connection.client.scheduler.address.startswith("tls://127.0.0.1:")
        with pytest.raises(ZeroDivisionError):
            result(connection, divmod, 1, 0)

        [link] = re.findall(r"http://127.0.0.1:\d+/status", said[0])
        assert "ssh" not in str(said)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(link) as page:
            assert b"Bokeh" in page.read()
        assert not list(tmp_path.iterdir())

        os.kill(first, signal.SIGKILL)
        second = result(connection, os.getpid)
        assert "signal 9" in said[-1]
        assert str(next(tmp_path.iterdir())) in said[-1]
    assert second != first
    assert not alive(second)
    assert capfd.readouterr() == ("", "")
    assert dict(os.environ) == environment


def test_workers_that_cannot_start_end_the_wait(tmp_path, monkeypatch):
    python = tmp_path / "python"
    python.write_text("#!/bin/sh\necho no such library >&2\nexit 7\n")
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    with (
        pytest.raises(LakeIceError, match=r"(?s)exit status 7.*no such library"),
        connect(ClusterSettings(workers=2), log_dir=tmp_path, say=print) as connection,
    ):
        result(connection, os.getpid)


UNGUARDED_SCRIPT = """
import os, pathlib, time
from lakeice_xr.cluster import connect
from lakeice_xr.settings.cluster import ClusterSettings

try:
    with connect(ClusterSettings(workers=1), log_dir=pathlib.Path(), say=len) as connection:
        worker = connection.client.submit(os.getpid).result()
        future = connection.client.submit(time.sleep, 600)
        print(worker, flush=True)
        future.result()
except KeyboardInterrupt:
    pass
"""


@pytest.mark.parametrize("how", ["ctrl-c", "sigkill"])
def test_no_worker_outlives_a_script_without_a_main_guard(tmp_path, how):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, start_new_session=True, **pipes
    ) as driver:
        worker = int(driver.stdout.readline())
        if how == "ctrl-c":
            os.killpg(driver.pid, signal.SIGINT)
        else:
            driver.kill()
        assert driver.communicate(timeout=60) == (b"", b"")
    until(lambda: not alive(worker))


@pytest.fixture
def foreign():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(
        n_workers=0, processes=False, scheduler_kwargs={"dashboard": False}, **options
    ) as cluster:
        yield cluster


def test_the_current_client_is_used_and_left_open(foreign, tmp_path):
    with Client(foreign) as client:
        with connect(ClusterSettings(kind="slurm"), log_dir=tmp_path, say=print) as connection:
            assert connection.client is client
        assert client.status == "running"


def test_an_address_is_used_and_its_loss_reported(foreign, tmp_path):
    settings = ClusterSettings(scheduler=foreign.scheduler_address)
    foreign.scale(1)
    with connect(settings, log_dir=tmp_path, say=print) as connection:
        assert result(connection, abs, -3) == 3
    with connect(settings, log_dir=tmp_path, say=print) as connection:
        foreign.close()
        with pytest.raises(LakeIceError, match="scheduler was lost"):
            until(lambda: False, connection)


def test_a_wrong_address_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("lakeice_xr.cluster.choosing.CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = deaf.getsockname()[1]
        for address, error in [
            (f"tcp://127.0.0.1:{port}", LakeIceError),
            (f"tls://127.0.0.1:{port}", LakeIceError),
            (f"http://127.0.0.1:{port}", UsageError),
            ("tcp://127.0.0.1:port", UsageError),
        ]:
            settings = ClusterSettings(scheduler=address)
            with (
                pytest.raises(error, match=address) as caught,
                connect(settings, log_dir=tmp_path, say=print),
            ):
                pass
            assert caught.value.__cause__  # which keeps the client from being collected
            assert {c.status for c in gc.get_objects() if type(c) is Guest} == {"closed"}
    assert dask.delayed(abs)(-3).compute() == 3  # the user's own dask work goes on


def test_a_notebook_keeps_its_cluster_across_runs(tmp_path, monkeypatch, capsys):
    red = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    monkeypatch.setattr(sys, "stderr", red)
    with closing(start_cluster(workers=1)) as client:
        workers = set()
        for _ in range(2):
            with connect(ClusterSettings(), log_dir=tmp_path, say=print) as connection:
                assert connection.client is client
                workers.add(result(connection, os.getpid))
    assert [alive(pid) for pid in workers] == [False]
    assert (red.getvalue(), "Started 1 local worker" in capsys.readouterr().out) == ("", True)
