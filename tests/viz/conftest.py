import shutil
import sys

import dask
import matplotlib
import pytest

import lakeice_xr as li
from tests.helpers import in_process_client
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
    with in_process_client():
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
