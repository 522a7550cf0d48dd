"""Granules in, cubes and GeoTIFFs out."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyresample
import pytest
import rasterio
import xarray as xr

import lakeice_xr as li
from lakeice_xr.grid import GRID
from lakeice_xr.mask import load_mask
from lakeice_xr.readers import write_swath
from lakeice_xr.stages.export.geotiff import DailyMaps
from lakeice_xr.store.domain import Domain
from lakeice_xr.store.record import Record
from tests.science.brute_force import brute_force_idw
from tests.workflow import scene
from tests.workflow.scene import COL, ROW

MAP = "geotiff/2014/AMSR_LakeIce_Phen_5KM_2014_001_v01.tif"


def grid(source, out, **options):
    li.run(source, out, bbox=scene.BBOX, stage="grid", quiet=True, **options)
    return li.open_cube(out).tb.isel(y=ROW, x=COL).compute()


def test_the_freeze_up_is_found_across_new_year(clean):
    pixel = li.open_ice(clean).isel(y=ROW, x=COL).compute()
    np.testing.assert_array_equal(pixel.time, scene.days())
    np.testing.assert_array_equal(pixel.ice_state, scene.days() < np.datetime64(scene.FREEZE))
    np.testing.assert_allclose(pixel.threshold, 180, atol=3)
    assert (pixel.water_reference < pixel.threshold).all()
    assert (pixel.ice_reference > pixel.threshold).all()


def test_the_files_are_those_of_the_guide(clean):
    expected = {f"2013/AMSR_LakeIce_Phen_5KM_2013_{day}_v01.tif" for day in range(335, 366)}
    expected |= {f"2014/AMSR_LakeIce_Phen_5KM_2014_{day:03}_v01.tif" for day in range(1, 32)}
    assert set(scene.contents(clean / "geotiff")) == expected | {
        "Pixel_Water_Percent_v01.tif",
        "lake_ice.qml",
    }
    # The guide gives 928 to 951 KB, for maps of its own lakes and with fewer tags.
    assert (clean / MAP).stat().st_size == pytest.approx(940e3, rel=0.03)
    with rasterio.open(clean / "geotiff/Pixel_Water_Percent_v01.tif") as raster:
        water = raster.read(1)
    assert water.dtype == np.uint8 and water[ROW, COL] == 100
    assert set(np.unique(water)) <= {0, *range(50, 101)}


def test_a_map_holds_the_check_points_and_equals_the_cube(clean):
    with rasterio.open(clean / MAP) as raster:
        image, tags = raster.read(1), raster.tags()
        assert raster.nodata == -32768
    points = {(ROW, COL): 0, (1840, 878): 3, (2349, 2136): 3, (1846, 1139): -999, (1645, 701): -1}
    assert {point: image[point] for point in points} == points
    np.testing.assert_array_equal(li.open_ice(clean).ice_state.sel(time="2014-01-01"), image)
    assert tags["SENSOR"] == "AMSR2" and tags["TIFFTAG_SOFTWARE"].startswith("lakeice_xr")
    assert json.loads(tags["SETTINGS"])["retrieval"]["alpha"] == 0.005


@pytest.mark.skipif(not shutil.which("gdalinfo"), reason="needs GDAL's gdalinfo on the PATH")
def test_gdalinfo_sees_the_georeferencing(clean):
    info = json.loads(subprocess.check_output(["gdalinfo", "-json", clean / MAP]))
    assert info["coordinateSystem"]["wkt"].endswith('ID["EPSG",6931]]')
    assert info["cornerCoordinates"]["upperLeft"] == [-9e6, 9e6]
    assert info["cornerCoordinates"]["lowerRight"] == [9e6, -9e6]
    assert (info["size"], info["bands"][0]["type"]) == ([3600, 3600], "Int16")
    assert info["metadata"]["IMAGE_STRUCTURE"]["COMPRESSION"] == "LZW"


@pytest.mark.parametrize(("layout", "block"), [("strips", 1), ("tiled", 512), ("cog", 512)])
def test_every_layout_holds_the_same_hemisphere(layout, block):
    mask = load_mask()
    domain = Domain(mask, np.ones(mask.cells.size, bool))
    maps = DailyMaps(domain.background, domain.cells, {}, layout)
    maps.encode(np.ones(mask.cells.size))  # must leave no trace in the next
    states = np.random.default_rng(0).choice([0, 1, 4, 254], mask.cells.size)
    expected = domain.background.copy()
    expected.flat[mask.cells] = states
    with rasterio.MemoryFile(maps.encode(states)) as file, file.open() as raster:
        assert raster.block_shapes[0][0] == block and raster.transform == GRID.transform
        np.testing.assert_array_equal(raster.read(1), expected)


def test_plain_xarray_opens_a_year(clean):
    window = {"y": slice(ROW - 12, ROW + 12), "x": slice(COL - 12, COL + 12)}
    plain = xr.open_zarr(clean / "cache/tb/2014.zarr", decode_coords="all", chunks=None)
    ours = li.open_cube(clean).isel(window).sel(time="2014")
    assert plain.tb.dims == ("time", "y", "x") and plain.sizes["time"] == 365
    assert plain.rio.crs.to_epsg() == ours.rio.crs.to_epsg() == 6931
    assert (plain.x[0], plain.y[0]) == (-8997500, 8997500)
    np.testing.assert_allclose(plain.tb.isel(window).sel(time=ours.time), ours.tb, atol=1e-4)
    assert plain.tb.isel(window).sel(time="2014-06").isnull().all()

    plain = xr.open_zarr(clean / "cache/ice/2014.zarr", chunks=None).isel(window)
    ours = li.open_ice(clean, years=2014).isel(window)
    lake = ours.threshold.notnull().squeeze(drop=True)
    np.testing.assert_array_equal(plain.threshold, ours.threshold)
    np.testing.assert_array_equal(plain.ice_state.sel(time=ours.time), ours.ice_state.where(lake))


def test_retrieve_on_the_cube_gives_the_stored_states(clean):
    window = {"y": slice(ROW - 1, ROW + 2), "x": slice(COL - 1, COL + 2)}
    found = li.retrieve(li.open_cube(clean).tb.isel(window))
    assert found.ice_state.chunks
    np.testing.assert_array_equal(found.ice_state, li.open_ice(clean).ice_state.isel(window))


@pytest.mark.system
def test_worker_processes_and_file_order_change_nothing(clean, source, tmp_path):
    for number, path in enumerate(sorted(source.iterdir(), reverse=True)):
        (source / f"{number % 7}").mkdir(exist_ok=True)
        path.rename(source / f"{number % 7}" / path.name)
    (source / "notes.xml").write_text("<unrelated/>")
    inputs = ["--input", source / "[0-3]", "--input", source]
    done = scene.lakeice(
        "run", *inputs, "--output", tmp_path / "out", *scene.REGION, "--workers", 2
    )
    assert done.returncode == 0, done.stderr
    assert "62 daily maps of 2013-2014" in done.stdout and "Gridded 2013-2014." in done.stdout
    scene.assert_same_result(tmp_path / "out", clean)


def test_pixel_chunks_change_nothing(out, clean, monkeypatch):
    monkeypatch.setattr("lakeice_xr.stages.retrieve.tasks.PIXEL_CHUNK", 7)
    assert li.run(output=out, stage="retrieve", force=True, quiet=True).years
    assert scene.contents(out / "cache/ice") == scene.contents(clean / "cache/ice")


def test_scans_go_to_their_own_utc_day(tmp_path):
    scene.granule(tmp_path / "in", "2013-12-31", hour=24 - 4 / 3600)  # three scans on each side
    li.run(tmp_path / "in", tmp_path / "out", bbox=scene.BBOX, stage="grid", quiet=True)
    record = Record.open(tmp_path / "out", "tb")
    seen = ~np.isnan(record.read(record.domain().cells))
    latitude = record.domain().lonlat[1]
    assert record.days.astype(str).tolist() == ["2013-12-31", "2014-01-01"]
    assert latitude[seen[0]].mean() < latitude[seen[1]].mean()


def test_sensors_are_ordered_calibrated_and_never_blended(tmp_path):
    source = tmp_path / "in"
    scene.granules(source, "2011-06-01", "2011-06-02", format="ae_l2a", warmer=30)
    scene.granule(source, "2011-06-02", hour=21)
    tb = grid(source, tmp_path / "a")
    assert tb.sensor.values.tolist() == ["AMSR-E", "AMSR2"]
    np.testing.assert_allclose(tb, [170, 140], atol=5)
    settings = {"sensors": ["AMSR-E"], "calibration": {"AMSR-E": {"slope": 1.1, "offset_k": -2}}}
    other = grid(source, tmp_path / "b", settings={"gridding": settings})
    assert other.sensor.values.tolist() == ["AMSR-E", "AMSR-E"]
    assert float(other[0]) == pytest.approx(1.1 * float(tb[0]) - 2, abs=0.02)


def test_a_change_of_pass_does_not_call_the_old_granules_gone(tmp_path):
    afternoon = scene.granule(tmp_path / "in", "2014-01-05")
    first = grid(tmp_path / "in", tmp_path / "out")
    morning = {"gridding.overpass": "morning"}
    with pytest.raises(li.LakeIceError, match="needs regridding"):  # it would lose the day
        grid(tmp_path / "in", tmp_path / "out", settings=morning)
    warmer = scene.granule(tmp_path / "in", "2014-01-05", hour=9, warmer=20)
    warmer.rename(warmer.with_name(warmer.name.replace("A_L1", "D_L1")))
    second = grid(tmp_path / "in", tmp_path / "out", settings=morning)
    assert afternoon.exists() and float(second[0] - first[0]) == pytest.approx(20, abs=5)


def test_short_gaps_get_maps_and_outages_do_not(tmp_path):
    for day in ("2013-12-27", "2013-12-28", "2014-01-03", "2014-03-06"):
        scene.granule(tmp_path / "in", day)
    cropped = {"export.extent": "region"}
    li.run(tmp_path / "in", tmp_path / "out", bbox=scene.BBOX, settings=cropped, quiet=True)
    names = sorted(path.name[22:30] for path in (tmp_path / "out/geotiff").glob("*/*.tif"))
    expected = [f"2013_{day}" for day in range(361, 366)] + [f"2014_00{day}" for day in (1, 2, 3)]
    assert names == [*expected, "2014_065"]


@pytest.mark.system
def test_the_measured_ssmis_orbit_equals_brute_force(tmp_path):
    file = Path(pyresample.__file__).parent / "test/test_files/ssmis_swath.npz"
    lon, lat, tb = np.load(file)["data"].reshape(-1, 90, 3).transpose(2, 0, 1)
    time = np.datetime64("2010-01-01T12:00") + np.arange(len(tb)) * np.timedelta64(1900, "ms")
    write_swath(tmp_path / "in", lat, lon, tb, time, sensor="SSMIS-F17")
    settings = {"gridding.overpass": "both"}
    for stage in ("grid", "retrieve", "export"):  # a hemisphere's phenology would take longest
        li.run(tmp_path / "in", tmp_path / "out", settings=settings, stage=stage, quiet=True)
    record = Record.open(tmp_path / "out", "tb")
    found = record.read(record.domain().cells)[0]
    valid = (tb >= 50) & (tb <= 330) & (np.abs(lat) <= 90)
    expected = brute_force_idw(lon[valid], lat[valid], tb[valid], *record.domain().lonlat, 25)
    assert np.isfinite(expected).sum() > 3000
    np.testing.assert_allclose(found, expected, atol=0.02, rtol=0)
    assert (tmp_path / "out/geotiff/2010/AMSR_LakeIce_Phen_5KM_2010_001_v01.tif").exists()


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["run", "--input", "{in}"], 2, "no output folder"),
        (["run", "--output", "{out}"], 2, "no input"),
        (["run", "-i", "{in}", "-i", "{in}x", "-o", "{out}"], 2, "inx does not exist"),
        (["run", "-i", "{in}", "-o", "{out}", "--years", "2015-2002"], 2, "cannot read the years"),
        (["run", "-i", "{in}", "-o", "{out}", "--years", "2005"], 1, "there is for 2013-2014"),
        (["run", "-i", "{in}", "-o", "{out}", "--lake", "grate bear"], 2, "Great Bear"),
        (["run", "-i", "{in}", "-o", "{out}", "--set", "retrieval.alfa=1"], 2, "retrieval.alpha"),
        (["retrieve", "--output", "{out}"], 1, "nothing cached"),
        (["status", "{out}"], 1, "not an output folder"),
    ],
)
def test_bad_usage_is_explained_and_writes_nothing(cli, clean, tmp_path, arguments, status, words):
    places = {"in": clean.parent / "in", "out": tmp_path / "out"}
    code, text = cli(*(argument.format(**places) for argument in arguments))
    assert code == status and words in text
    assert not places["out"].exists()


def test_help_imports_nothing_heavy():
    arguments = [sys.executable, "-X", "importtime", "-m", "lakeice_xr", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"xarray", "dask", "numba", "numpy"}


def test_untimed_swaths_of_one_day_all_count_and_a_copy_does_not(tmp_path):
    lat, lon = np.meshgrid(scene.LAT + np.array([-0.03, 0.03]), scene.LON + np.array([-0.1, 0.1]))
    paths = [
        li.write_swath(tmp_path / "in", lat, lon + shift, np.full((2, 2), tb), "2014-01-05")
        for shift, tb in ((0, 140.0), (0.01, 200.0))
    ]
    (tmp_path / "in/again").mkdir()
    shutil.copy2(paths[0], tmp_path / "in/again")
    summary = li.run(tmp_path / "in", tmp_path / "out", bbox=scene.BBOX, stage="grid", quiet=True)
    assert [Path(path).name for path in summary.skipped] == [paths[0].name]
    assert 160 < li.open_cube(tmp_path / "out").tb[0, ROW, COL] < 180


def test_the_version_is_printed(cli):
    status, printed = cli("--version")
    assert status == 0
    assert li.__version__ in printed
