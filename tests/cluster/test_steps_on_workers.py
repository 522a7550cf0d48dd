"""The three steps on the demo's granules, with workers in processes of their own."""

import pandas as pd
import pytest
import xarray as xr

import lakeice_xr as li
from tests.workflow import scene


@pytest.mark.system
def test_they_give_the_values_of_the_demos_run(demo_output, tmp_path):
    small = {"settings": {"export.extent": "region"}, "quiet": True}
    damaged = scene.granule(tmp_path / "damaged", "2014-01-01")
    damaged.write_bytes(damaged.read_bytes()[:3000])
    with li.start_cluster(workers=2):
        cube = li.grid_swaths(demo_output / "simulated_granules", lake="Great Bear")
        li.write_record(li.retrieve(cube), tmp_path / "out", **small)
        with pytest.warns(UserWarning, match=f"Skipped .*{damaged.name}"):
            li.grid_swaths(damaged, bbox=scene.BBOX).compute()
    found, expected = li.open_record(tmp_path / "out"), li.open_record(demo_output, "Great Bear")
    xr.testing.assert_equal(found, expected[list(found)])
    assert len(found) == 4 and found.attrs["method"] == "refined"
    dates = li.phenology(demo_output).lakes.iloc[:1]
    pd.testing.assert_frame_equal(li.phenology(tmp_path / "out").lakes, dates)
