"""Fixtures that tests of several parts share."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party files, which the repository does not hold."""
    folder = os.environ.get("LAKEICE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs third-party data: set LAKEICE_TEST_DATA to its folder")
    return Path(folder)
