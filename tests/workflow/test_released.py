"""Output folders of every released store format still open. Never regenerate these files.

format_1.tar.xz holds two folders made from `scene.granules`, which are simulated and have since
been deleted: both_years is a plain run, and one_year a run with `--years 2014`, so with a margin.
format_2.tar.xz holds the folder `refined`, a run on the same granules with maps cut to its region.
format_3.tar.xz holds the same run by version 0.3.0.
"""

import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest

import lakeice_xr as li
from lakeice_xr.store.record import Record
from lakeice_xr.workflow.status import status
from lakeice_xr.workflow.verify import verify
from tests.workflow import scene

NEW_DAYS = ("2014-02-01", "2014-02-03")
RELEASE = [
    "0d0f5a6ff3e8ee907968",
    "d35da5a29a1e44a036e6",
    "61126de1b795b976f3ac",
    "61126de1b795b976f3ac",
]


def unpacked(format, folder):
    with tarfile.open(Path(__file__).parent / f"released/format_{format}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def released(tmp_path):
    return unpacked(1, tmp_path)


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


def test_format_1_stays_classic_and_takes_new_days_as_its_release_did(released, tmp_path):
    out = released / "both_years"
    before, text = scene.stamps(out), status(out)
    assert "stale" not in text and text.count("done") == 7
    scene.granules(tmp_path / "new", "2014-02-01", "2014-02-03", freeze="2014-02-03")
    assert scene.stamps(out) == before
    li.run(tmp_path / "new", out, quiet=True)
    tb, ice = Record.open(out, "tb"), Record.open(out, "ice")
    assert tb.variables == ["tb"] and {store.method for store in ice.stores.values()} == {"classic"}
    assert "GSHHG" in tb.domain().mask.source and "OpenStreetMap" not in tb.domain().mask.source
    # The fingerprints of these days in a run of that release.
    assert [record.stores[2014].days[day] for record in (tb, ice) for day in NEW_DAYS] == RELEASE
    assert "whole" in verify(out) and not li.run(output=out, quiet=True).years


def test_format_1_needs_its_granules_to_become_refined(released, tmp_path):
    out, refined = released / "one_year", {"retrieval.method": "refined"}
    before = scene.stamps(out)
    scene.granule(tmp_path / "in", "2014-01-05")
    with pytest.raises(li.LakeIceError, match=r"refined method needs the land.*granules.*gone"):
        li.run(tmp_path / "in", out, years=2014, settings=refined)
    with pytest.raises(li.LakeIceError, match="refined method needs the land"):
        li.run(output=out, stage="retrieve", settings=refined)
    with pytest.raises(li.LakeIceError, match="Regrid it from its granules"):
        li.run(output=tmp_path / "other", cache=out, settings=refined)
    assert scene.stamps(out) == before

    tb = li.open_cube(out).lakeice.at(scene.LAT, scene.LON).tb.values
    scene.granules(tmp_path / "in")
    done = li.run(tmp_path / "in", out, years=2014, settings=refined, quiet=True)
    assert done.years["grid"] == [2014]
    np.testing.assert_array_equal(li.open_cube(out).lakeice.at(scene.LAT, scene.LON).tb, tb)
    assert li.open_ice(out).lakeice.at(scene.LAT, scene.LON).ice_probability[-1] > 0.99


def test_format_2_opens_whole(tmp_path):
    out = unpacked(2, tmp_path) / "refined"
    assert "4 stores and 67 exported files are whole" in verify(out)
    record = li.open_record(out)
    means = {"tb": 182.6485, "tb_lake": 182.6474, "tb_land": 182.0158, "footprint_water": 1}
    for name, mean in (means | {"ice_probability": 0.5306, "ice": 1 - 0.4677}).items():
        assert np.nanmean(record[name].values, dtype=float) == pytest.approx(mean, abs=1e-3)
    assert str(li.phenology(out).lakes["freeze_onset"][0]).startswith(scene.FREEZE)
    assert "ice_concentration" not in record


def test_format_2_is_stale_and_is_renewed_without_its_granules(tmp_path):
    out = unpacked(2, tmp_path) / "refined"
    before = scene.stamps(out / "cache/tb")
    assert status(out).count("made by revision 1 of the refined method") == 2
    with pytest.warns(UserWarning, match="retrieved by revision 1"):
        li.open_record(out).lakeice.diagnose(scene.LAT, scene.LON, 2014)
    assert li.run(output=out, quiet=True).years["retrieve"] == [2013, 2014]
    assert scene.stamps(out / "cache/tb") == before and "stale (" not in status(out)
    pixel = li.open_record(out).lakeice.at(scene.LAT, scene.LON)
    frozen = scene.days() >= np.datetime64(scene.FREEZE)
    np.testing.assert_allclose(pixel.ice_concentration, frozen, atol=0.2)


def test_format_2_keeps_the_states_of_years_whose_tb_was_deleted(tmp_path):
    out = unpacked(2, tmp_path) / "refined"
    shutil.rmtree(out / "cache/tb")
    before = scene.stamps(out / "cache/ice")
    assert not li.run(output=out, stage="retrieve", quiet=True).years
    assert scene.stamps(out / "cache/ice") == before and "only from its granules" in status(out)


def test_format_3_opens_whole(tmp_path):
    out = unpacked(3, tmp_path) / "refined"
    assert "4 stores and 67 exported files are whole" in verify(out)
    record = li.open_record(out)
    for name, mean in {"tb": 182.6485, "ice_concentration": 0.53, "ice": 1 - 0.4677}.items():
        assert np.nanmean(record[name].values, dtype=float) == pytest.approx(mean, abs=0.01)
    assert str(li.phenology(out).lakes["freeze_onset"][0]).startswith(scene.FREEZE)
