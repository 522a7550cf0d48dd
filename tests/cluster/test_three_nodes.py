"""A login node with two networks, and compute nodes that are on one of them."""

import re
import shlex
import shutil
import socket
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest

from lakeice_xr.cluster import joining
from lakeice_xr.simulate.formats import nsidc_daily
from tests.cluster.helpers import LAKEICE, until
from tests.cluster.three_nodes import INSIDE, OUTSIDE, PROGRAMS, UNSHARE, three_nodes

CHECKOUT = Path(__file__).parents[2]
STEP = (CHECKOUT / "docs/tutorial.md").read_text("utf-8").partition("Move to Slurm")[2]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    if missing := [program for program in PROGRAMS if not shutil.which(program)]:
        pytest.skip(f"needs Slurm and iproute2, but {missing[0]} is not on PATH")
    trial = [*UNSHARE, "ip", "link", "add", "one", "type", "veth", "peer", "name", "two"]
    if (made := subprocess.run(trial, capture_output=True, text=True)).returncode:
        pytest.skip(f"cannot make network namespaces: {made.stderr.strip()}")
    with three_nodes(tmp_path_factory.mktemp("site")) as site:
        yield site


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT))


def on_login(site, *command):
    done = subprocess.run(site.command("login", *command), capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


#: The stand-in archive is on the login node's loopback, so the compute nodes cannot reach it.
WITH_ARCHIVE = """
import pathlib, subprocess, sys
from tests.fetch.archive import serving
with serving(pathlib.Path()) as archive:
    archive.publish(pathlib.Path("published").iterdir(), "NSIDC-0001", described=False)
    sys.exit(subprocess.call(sys.argv[1:], env=archive.environment()))
"""


def test_the_tutorials_step_works_as_it_is_written(site, tmp_path):
    (tmp_path / "site.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", STEP)[1])
    check, run = (shlex.split(line) for line in re.findall(r"(?m)^\$ lakeice (.*)", STEP))
    (tmp_path / "published").mkdir()
    nsidc_daily.write(tmp_path / "published", date(2021, 3, 1), {"SSMIS-F17": 220})

    status, said = on_login(site, *LAKEICE, *check, "--input", "published")
    assert status == 0 and "A worker came up on node" in said, said
    assert "The worker can read" in said
    status, said = on_login(site, sys.executable, "-c", WITH_ARCHIVE, *LAKEICE, *run)
    assert status == 0 and "1 daily map of 2021" in said, said
    until(lambda: not site.queue())


def test_a_network_that_the_nodes_lack_is_named(site):
    settings = ["kind=slurm", "cores=1", "scheduler_options={interface='eth0'}"]
    flags = [word for setting in settings for word in ("--set", f"cluster.{setting}")]
    status, said = on_login(site, *LAKEICE, "cluster", "check", *flags)
    assert status == 1 and "Traceback" not in said
    assert f"It tried {OUTSIDE} (Network is unreachable). Set cluster.interface" in said


CUT_OFF = """
import dask, os, pathlib, socket, subprocess
dask.config.set({"distributed.comm.timeouts.tcp": "12s"})
from lakeice_xr.cluster import connect, fleet
from lakeice_xr.settings.cluster import ClusterSettings
from tests.cluster.helpers import result, until
fleet.LOST_S, fleet.CANCEL_WAIT_S = 2, 1
said, settings = [], ClusterSettings(kind="slurm", cores=1, directives=("--exclusive",))
with connect(settings, log_dir=pathlib.Path("logs"), say=said.append) as connection:
    first = result(connection, socket.gethostname)
    until(lambda: "The first worker is up." in said)
    subprocess.run(["ip", "link", "set", f"to-{first}", "down"], check=True)
    print("from", first, "to", result(connection, socket.gethostname))
    subprocess.run(["ip", "link", "set", f"to-{first}", "up"], check=True)
print(*said)
"""


def test_a_node_that_is_cut_off_is_named_and_replaced(site):
    status, said = on_login(site, sys.executable, "-c", CUT_OFF)
    assert status == 0, said
    first, second = re.search(r"from (\w+) to (\w+)", said).groups()
    assert first != second
    assert re.search(f"has lost its workers, on the node at {INSIDE[first]}", said), said


def test_the_first_address_is_preferred_among_those_that_answer(monkeypatch):
    monkeypatch.setattr(joining, "PREFERENCE_S", 30)
    with socket.create_server(("127.0.0.2", 0)) as second:
        port = second.getsockname()[1]
        with socket.create_server(("127.0.0.3", port)):
            assert joining.first_to_answer(["127.0.0.3", "127.0.0.2"], port, None) == "127.0.0.3"
        monkeypatch.setattr(joining, "PREFERENCE_S", 0.01)
        assert joining.first_to_answer(["127.0.0.3", "127.0.0.2"], port, None) == "127.0.0.2"


@pytest.mark.parametrize("command", ["distributed.cli.dask_worker", "dask worker"])
def test_any_worker_command_gets_the_address_that_answers(monkeypatch, command):
    words = ["-m", *command.split(), "tcp://10.0.0.1:86", "--nthreads", "1"]
    monkeypatch.setattr(sys, "argv", ["joining.py", "10.0.0.1,10.0.0.2", *words])
    monkeypatch.setattr(sys, "orig_argv", ["python", "-u", "-m", "joining", *sys.argv[1:]])
    monkeypatch.setattr(joining, "first_to_answer", lambda hosts, port, tls: hosts[1])
    started = []
    monkeypatch.setattr("os.execv", lambda python, line: started.append(" ".join(line[1:])))
    joining.main()
    assert started == [f"-u -m {command} tcp://10.0.0.2:86 --nthreads 1"]
