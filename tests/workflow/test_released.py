"""Output folders of every released store format still open. Never regenerate these files.

format_1.tar.xz holds two folders made from `scene.granules`, which are simulated and have since
been deleted: both_years is a plain run, and one_year a run with `--years 2014`, so with a margin.
"""

import tarfile
from pathlib import Path

import numpy as np
import pytest

import lakeice_xr as li
from lakeice_xr.workflow.verify import verify
from tests.workflow import scene


@pytest.fixture
def released(tmp_path):
    with tarfile.open(Path(__file__).parent / "released/format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def test_format_1_opens_whole(released):
    out = released / "both_years"
    assert "4 stores and 67 exported files are whole" in verify(out)
    tb = li.open_cube(out).lakeice.lake("Great Bear").tb.values
    steps = np.rint(tb[np.isfinite(tb)].astype(float) * 100)
    assert (steps.size, steps.sum()) == (1550, 28_310_521)

    pixel = li.open_ice(out).lakeice.at(scene.LAT, scene.LON)
    np.testing.assert_array_equal(pixel.time, scene.days())
    np.testing.assert_array_equal(pixel.ice_state, scene.days() < np.datetime64(scene.FREEZE))
    assert set(pixel.sensor.values) == {"AMSR2"}
    levels = [pixel[name] for name in ("water_reference", "threshold", "ice_reference")]
    np.testing.assert_allclose(levels, [[140.2] * 2, [180.1] * 2, [219.9] * 2], atol=0.06)
    assert str(li.phenology(out).lakes["freeze_onset"][0]).startswith(scene.FREEZE)


def test_format_1_is_retrieved_again_without_its_granules(released):
    out = released / "one_year"
    before = scene.stamps(out / "cache/tb")
    assert not li.run(output=out, stage="grid", years=2014, quiet=True).years
    li.run(output=out, stage="retrieve", settings={"retrieval.threshold_fraction": 0.25})
    threshold = li.open_ice(out).lakeice.at(scene.LAT, scene.LON).threshold
    assert threshold.values.item() == pytest.approx(160.1, abs=0.1)  # from the margin
    assert scene.stamps(out / "cache/tb") == before
