import shutil
import sys

import dask
import matplotlib
import pytest
from distributed import Client, LocalCluster

import lakeice_xr as li
from lakeice_xr.cli import main
from tests.viz import records

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _closing_figures():
    with dask.config.set(scheduler="synchronous"):
        yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def out(tmp_path_factory):
    """Six simulated winters around Lake Ladoga, through the real stages. Tests only read it."""
    out = tmp_path_factory.mktemp("viz") / "out"
    settings = {"region.bbox": records.BBOX, "phenology.onset_percent": 20.0}
    records.write_cube(out, records.FIRST, records.LAST, records.tb, records.sensor, **settings)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster,
        Client(cluster),
    ):
        li.run(output=out, stage="retrieve", settings=records.RETRIEVAL, quiet=True)
        li.run(output=out, stage="phenology", quiet=True)
    return out


@pytest.fixture
def copy(out, tmp_path):
    return shutil.copytree(out, tmp_path / "out")


@pytest.fixture
def imported(copy):
    """The same states as an import leaves them, with no Tb."""
    records.drop_tb(copy)
    return copy


@pytest.fixture(scope="session")
def ice(out):
    return li.open_ice(out)


@pytest.fixture(scope="session")
def cube(out):
    return li.open_cube(out)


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
