"""What the cluster tests share. Everything that they start listens on loopback."""

import subprocess
import sys
import time
from pathlib import Path

import psutil

from lakeice_xr.settings.cluster import ClusterSettings

DEPLOY = Path(__file__).parents[2] / "deploy"
LAKEICE = [sys.executable, "-m", "lakeice_xr"]
ON_SLURM = {"kind": "slurm", "queue": "debug", "cores": 1, "interface": "lo"}


def on_slurm(**settings):
    return ClusterSettings(**ON_SLURM | settings)


def until(condition, connection=None, seconds=120):
    """Wait as the driver does, and return the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        if connection:
            connection.check()
        time.sleep(0.05)
    return value


def result(connection, function, *args):
    future = connection.client.submit(function, *args, pure=False)
    until(future.done, connection)
    return future.result()


def queue(*options):
    """Return the ids of the trial Slurm's jobs."""
    return subprocess.check_output(["squeue", "-h", "-o%i", *options], text=True).split()


def listening(*pids):
    sockets = [s for pid in pids for s in psutil.Process(pid).net_connections()]
    return {s.laddr.ip for s in sockets if s.status == "LISTEN"}


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
