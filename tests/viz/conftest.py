import shutil
import sys
import tarfile
from pathlib import Path

import dask
import matplotlib
import pytest

import lakeice_xr as li
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record
from lakeice_xr.store.sources import Identity, Reading, Source
from tests.helpers import in_process_client
from tests.viz import records

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _closing_figures():
    with dask.config.set(scheduler="synchronous"):
        yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def _retrieved(made_once, name, cube, settings, retrieval):
    def make(top):
        records.write_cube(top / "out", *cube, records.sensor, **settings)
        with in_process_client():
            li.run(output=top / "out", stage="retrieve", settings=retrieval, quiet=True)
            li.run(output=top / "out", stage="phenology", quiet=True)

    return made_once(name, make) / "out"


@pytest.fixture(scope="session")
def out(made_once):
    """Six simulated winters around Lake Ladoga, by the classic method. Tests only read it."""
    settings = {"region.bbox": records.BBOX, "phenology.onset_percent": 20.0}
    cube = records.FIRST, records.LAST, records.tb
    return _retrieved(made_once, "classic", cube, settings, records.RETRIEVAL)


@pytest.fixture(scope="session")
def refined(made_once):
    """Lake Ladoga's simulated winter of 2003-04, by the refined method. Tests only read it."""
    cube, settings = ("2003-08-01", "2004-08-31", records.mixed), {"region.lakes": ["Ladoga"]}
    return _retrieved(made_once, "refined", cube, settings, {"retrieval.min_jump_k": 35})


@pytest.fixture
def format_1(tmp_path):
    """A folder as the first release wrote it, from simulated swaths."""
    with tarfile.open(Path(__file__).parents[1] / "workflow/released/format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "both_years"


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


@pytest.fixture(scope="session")
def awkward_report(refined, tmp_path_factory):
    """The refined record's report, had its lake, a granule and a cause been named `AWKWARD`."""
    from lakeice_xr.report.page import write_report

    path, domain = (
        tmp_path_factory.mktemp("report") / "a.html",
        Record.open(refined, "ice").domain(),
    )
    bad = Reading(Identity(f"{records.AWKWARD}.h5", 10), "", "damaged", records.AWKWARD)
    days = {"2003-09-01": {"AMSR-E": Source(readings=(bad,))}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Folder, "domain", lambda folder, key: domain)
        patch.setitem(domain.mask.names, int(domain.lake_id[0]), records.AWKWARD)
        patch.setattr("lakeice_xr.record.provenance.read_sources", lambda store: days)
        assert write_report(refined, path, None, force=False) == []
    return path
