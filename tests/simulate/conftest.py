import pytest

from lakeice_xr.simulate import Scene


@pytest.fixture(scope="session")
def scene():
    return Scene()
