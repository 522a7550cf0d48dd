import shutil

import pytest

import lakeice_xr as li
from tests.workflow import scene


@pytest.fixture(scope="module", autouse=True)
def _on_the_client(client):
    """Every test here uses the cluster in this process."""


@pytest.fixture(scope="module")
def clean(client, made_once):
    """The scene after one clean run, beside its granules in ../in. Tests only read it."""

    def make(top):
        scene.granules(top / "in")
        li.run(top / "in", top / "out", bbox=scene.BBOX, quiet=True)

    return made_once("clean", make) / "out"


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
