import shutil

import numpy as np
import pytest

from lakeice_xr.workflow.run import run
from tests.dates import records


@pytest.fixture(scope="module")
def record(client, made_once):
    """Six winters of `records.LAKES`, with their phenology. Tests only read it."""

    def make(top):
        days = np.setdiff1d(records.dates("2007-06-04", "2013-12-31"), records.OUTAGE)
        records.write_record(
            top / "out", records.LAKES, days, records.winters(days), simulated=True
        )
        run(output=top / "out", stage="phenology", quiet=True)

    return made_once("record", make) / "out"


@pytest.fixture
def out(record, tmp_path):
    return shutil.copytree(record, tmp_path / "out")
