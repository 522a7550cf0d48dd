"""Output folders of every released store format still open. Never regenerate these files.

format_1.tar.xz holds two folders made from `scene.granules`, which are simulated and have since
been deleted: both_years is a plain run, and one_year a run with `--years 2014`, so with a margin.
format_2.tar.xz holds the folder `refined`, a run on the same granules with maps cut to its region.
format_2_margin.tar.xz holds one_year again, and `fetched`: two days of AMSR2 and two of NSIDC-0001
that `grid --fetch` took from a stand-in archive.
format_3.tar.xz holds the same run by version 0.3.0.
format_4.tar.xz holds it with `--years 2014`. It also has two days of SSMIS: one is hidden, and one
is set aside with gridding.neighbours=2.
format_5.tar.xz holds `mine`, which `write_record` made from those granules by a rule of a user's,
and mine.nc, that record as a saved Dataset.
"""

import shutil
import subprocess
import sys
import tarfile
from datetime import date
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lakeice_xr as li
from lakeice_xr.simulate.formats import nsidc_daily
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record
from lakeice_xr.store.sources import Identity, read_sources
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
    li.run(output=out, stage="retrieve", settings={"retrieval.threshold_fraction": 0.25})
    threshold = li.open_ice(out).lakeice.at(scene.LAT, scene.LON).threshold
    assert threshold.values.item() == pytest.approx(160.1, abs=0.1)  # from the margin
    assert scene.stamps(out / "cache/tb") == before


def test_format_1_stays_classic_and_takes_new_days_as_its_release_did(released, tmp_path):
    out = released / "both_years"
    before, text = scene.stamps(out), status(out)
    assert text.count("done") == 6 and "phenology: stale (an earlier release" in text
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
    np.testing.assert_array_equal(li.open_cube(out, 2014).lakeice.at(scene.LAT, scene.LON).tb, tb)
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


def test_format_4_opens_whole_with_what_it_hides(tmp_path):
    out = unpacked(4, tmp_path) / "refined"
    assert "4 stores and 36 exported files are whole" in verify(out)
    assert np.nanmean(li.open_cube(out).lakeice.lake("Great Bear").tb.values, dtype=float) == (
        pytest.approx(182.6485, abs=1e-3)
    )
    assert (li.open_ice(out).lakeice.at(scene.LAT, scene.LON).ice_state == 0).all()
    ssmis = {"output": out, "stage": "grid", "allow_gone": True, "quiet": True}
    for neighbours, expected in {8: {"2014-01-11": 180}, 2: {"2014-01-10": 170}}.items():
        li.run(settings={"gridding": {"sensors": "SSMIS-F17", "neighbours": neighbours}}, **ssmis)
        assert {str(day)[:10]: round(tb) for day, tb in scene.tb_of(out).items()} == expected


def test_format_5_opens_whole_and_so_does_a_dataset_that_it_saved(tmp_path):
    out = unpacked(5, tmp_path) / "mine"
    assert "2 stores and 67 exported files are whole" in verify(out)
    assert li.phenology(li.open_record(out)).lakes["made_from"][0].endswith("method: over 180 K")
    for record in (li.open_record(out), xr.load_dataset(tmp_path / "mine.nc")):
        assert record.lakeice.ice_fraction().values.tolist() == [0] * 29 + [1] * 33
        assert li.phenology(record).lakes["simulated"].all()


@pytest.mark.parametrize("sample", [1, "2_margin"])
def test_a_margin_store_joins_the_cube_and_the_folder_goes_on(tmp_path, sample):
    out = unpacked(sample, tmp_path) / "one_year"
    assert "3 stores" in verify(out) and "sensors" not in Folder(out).remembered()["gridding"]
    scene.granules(tmp_path / "new", "2013-03-01", "2013-03-02")
    scene.granule(tmp_path / "new", "2014-02-01")
    li.run(tmp_path / "new", out, settings={"export.extent": "region"}, quiet=True)
    assert "4 stores" in verify(out) and not (out / "cache/margins").exists()
    scene.granules(tmp_path / "new")
    li.run(tmp_path / "new", tmp_path / "fresh", bbox=scene.BBOX, stage="grid", quiet=True)
    assert scene.tb_of(out).count() == 65 and scene.tb_of(out).equals(
        scene.tb_of(tmp_path / "fresh")
    )
    pixel = li.open_ice(out, 2014).lakeice.at(scene.LAT, scene.LON)
    assert (pixel.ice_state == 0).all() and pixel.threshold[0].values == pytest.approx(180, abs=1)


def test_a_margin_store_that_its_release_had_dropped_comes_back(released, tmp_path):
    out, other = released / "one_year", tmp_path / "other"
    shutil.copytree(released / "both_years", other)
    for part in ("cache/tb/2013.zarr", "cache/ice", "geotiff"):
        shutil.rmtree(other / part)
    scene.granule(tmp_path / "new", "2013-03-01")
    li.run(tmp_path / "new", other, stage="grid", quiet=True)
    shutil.copytree(other / "cache/tb/2013.zarr", out / "cache/tb/2013.zarr")
    li.run(output=out, stage="grid", quiet=True)
    assert scene.tb_of(out).count() == 63


def test_a_damaged_margin_store_is_named_and_put_away(cli, released):
    out = released / "one_year"
    (out / "cache/margins/2014/2013.zarr/tb/c.11.0.0").unlink()
    code, text = cli("grid", out)
    assert code == 1 and "--years 2013 --force" in text
    assert "taken out of use" in cli("grid", out, "--years", 2013, "--force")[1]
    assert scene.tb_of(out)["2013"].count() == 18 and "whole" in verify(out)


def test_format_1_goes_on_as_classic_after_a_refined_year(released, tmp_path):
    out, new = released / "both_years", tmp_path / "new"
    scene.granules(new, "2016-06-01", "2016-06-02")
    li.run(new, out, years=2016, stage="grid", settings={"retrieval.method": "refined"}, quiet=True)
    with pytest.raises(li.LakeIceError, match=r"--set retrieval\.method=classic"):
        li.run(output=out)
    scene.granule(new, "2014-02-01")
    classic = {"retrieval.method": "classic", "export.extent": "region"}
    assert li.run(output=out, settings=classic, quiet=True).years["export"] == [2013, 2014, 2016]
    held = {year: store.variables for year, store in Record.open(out, "tb").stores.items()}
    assert held[2014] == ["tb"] and "tb_lake" in held[2016] and scene.tb_of(out).count() == 65


def test_fetched_days_of_format_2_keep_their_inputs_and_their_rank(tmp_path):
    out = unpacked("2_margin", tmp_path) / "fetched"
    sources = read_sources(Folder(out).store("tb", 2014))
    orbit = "1C.GCOMW1.AMSR2.XCAL2016-V.20140101-S200000-E200007.068094.V07A.HDF5"
    assert sources["2014-01-01"]["AMSR2"].used[0].identity == Identity(
        orbit, 33416, None, True, True
    )
    last = {sensor: len(source.used) for sensor, source in sources["2014-01-04"].items()}
    assert last == {"SSMIS-F17": 0, "SSMIS-F18": 1}
    (new := tmp_path / "new").mkdir()
    for day in (3, 5):
        nsidc_daily.write(new, date(2014, 1, day), {"SSMIS-F17": 190}, product="0080")
    li.run(new, out, stage="grid", quiet=True)
    np.testing.assert_allclose(scene.tb_of(out), [220, 220, 150, 210, 190], atol=4)


NEW_SENSOR = """
import sys
from lakeice_xr import sensors
sensors.RADIOMETERS = {"CIMR": sensors.Radiometer(5.0)} | sensors.RADIOMETERS
sensors.SENSORS = tuple(sensors.RADIOMETERS)
import lakeice_xr as li
from tests.helpers import in_process_client
source, out = sys.argv[1:]
lat, lon, tb = [[66.0, 66.01]], [[-120.6, -120.6]], [[200.0, 200.0]]
li.write_swath(source, lat, lon, tb, "2014-02-05", sensor="CIMR")
with in_process_client():
    print(li.run(source, out, stage="grid", quiet=True).years, li.open_cube(out).sensor.values[-1])
"""


def test_a_sensor_is_one_row_and_regrids_only_its_own_days(tmp_path):
    out = unpacked(3, tmp_path) / "refined"
    before = scene.stamps(out / "cache/tb", "**/c.*.0.0")
    command = [sys.executable, "-c", NEW_SENSOR, tmp_path / "new", out]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.stdout.strip() == "{'grid': [2014]} CIMR", done.stderr
    assert before.items() < scene.stamps(out / "cache/tb", "**/c.*.0.0").items()
