import shutil
import sys

import numpy as np
import pytest
from distributed import Client, LocalCluster

from lakeice_xr.cli import main
from lakeice_xr.workflow.run import run
from tests.analysis import records


@pytest.fixture(scope="module")
def client():
    """A cluster in this process, which the stages pick up. It spares each test a start-up."""
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="session")
def _made():
    return {}


@pytest.fixture(scope="module")
def record(client, _made, tmp_path_factory):
    """Six winters of `records.LAKES`, with their phenology. Tests only read it."""
    if not _made:
        out = tmp_path_factory.mktemp("record") / "out"
        days = np.setdiff1d(records.dates("2007-06-04", "2013-12-31"), records.OUTAGE)
        records.write_record(out, records.LAKES, days, records.winters(days), simulated=True)
        run(output=out, stage="phenology", quiet=True)
        _made["out"] = out
    return _made["out"]


@pytest.fixture
def out(record, tmp_path):
    return shutil.copytree(record, tmp_path / "out")


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command line in this process, and return its exit status and all that it printed."""
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["lakeice", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, "".join(capsys.readouterr())

    return call
