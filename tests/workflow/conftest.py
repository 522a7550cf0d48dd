import shutil

import pytest

import lakeice_xr as li
from tests.helpers import in_process_client
from tests.workflow import scene


@pytest.fixture(scope="module", autouse=True)
def client():
    """A cluster in this process, which `li.run` picks up. It spares each test a start-up."""
    with in_process_client() as client:
        yield client


@pytest.fixture(scope="session")
def _made():
    return {}


@pytest.fixture(scope="module")
def clean(client, _made, tmp_path_factory):
    """The scene after one clean run, beside its granules in ../in. Tests only read it."""
    if not _made:
        top = tmp_path_factory.mktemp("clean")
        scene.granules(top / "in")
        li.run(top / "in", top / "out", bbox=scene.BBOX, quiet=True)
        _made["out"] = top / "out"
    return _made["out"]


@pytest.fixture
def source(clean, tmp_path):
    """A copy of the granules."""
    return shutil.copytree(clean.parent / "in", tmp_path / "in")


@pytest.fixture
def out(clean, source, tmp_path):
    """A copy of the finished output folder, whose input is `source`."""
    out = shutil.copytree(clean, tmp_path / "out")
    assert not li.run(source, out, stage="grid", quiet=True).years
    return out
