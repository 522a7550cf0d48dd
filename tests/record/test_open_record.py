"""`li.open_record`, and `lakeice extract`, which saves it."""

import shutil
import socket

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
import xarray as xr

import lakeice_xr as li
from lakeice_xr import codes
from lakeice_xr.errors import StoreError, UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.results.dates import lake_dates
from tests.dates import records
from tests.dates.records import FORMULA, LAKES, dates

BBOX = (31.0, 60.5, 32.0, 61.0)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """Two winters of three lakes with a probability and no Tb."""
    days = dates("2007-09-01", "2009-08-31")
    states = records.winters(days)
    states[0] = [0, 1, 3, 4, 10, 12, 11]
    folder = tmp_path_factory.mktemp("small")
    return records.write_record(folder, LAKES, days, states, True, np.where(states, 0.2, 1.0))


def test_ice_is_one_zero_or_unknown(small):
    record = li.open_record(small)
    assert dict(record.sizes) == {"time": 731, "y": 172, "x": 102}
    assert list(record) == ["ice", "ice_state", "ice_probability"]
    day = record.isel(time=0)
    lakes = day.lake_id.values > 0
    np.testing.assert_array_equal(day.ice.values[lakes], [1, 0, np.nan, np.nan, 1, np.nan, 0])
    np.testing.assert_allclose(day.ice_probability.values[lakes], [1, *[0.2] * 6])
    assert np.isnan(day.ice.values[~lakes]).all() and (day.ice_state.values[~lakes] == -1).all()
    position = day.lon.values[lakes], day.lat.values[lakes]
    np.testing.assert_allclose(position, GRID.lonlat(LAKES.cells), atol=1e-4)


def test_a_code_for_the_whole_year_says_nothing_in_an_outage(tmp_path, monkeypatch):
    days = dates("2008-01-01", "2008-01-03")[[0, 2]]
    monkeypatch.setattr(codes, "NO_OBSERVATION", codes.WATER_ALL_YEAR)  # fills the outage
    records.write_record(tmp_path, LAKES, days, np.full((2, 7), codes.WATER_ALL_YEAR))
    pixel = li.open_record(tmp_path, 3).isel(y=1, x=1)
    assert pixel.ice_state.values.tolist() == [11, 11, 11]
    np.testing.assert_array_equal(pixel.ice, [0, np.nan, 0])


def test_a_lake_is_that_of_the_two_cubes(out, ice, cube):
    record = li.open_record(out, "ladoga", years=2004)
    assert record.attrs["method"] == "classic" and "year" not in record.coords
    for name, whole in (("ice_state", ice), ("tb", cube)):
        expected = whole.sel(time="2004").lakeice.lake("Ladoga")[name]
        xr.testing.assert_equal(record[name].drop_vars(["lat", "lon"]), expected)
    steps = record.lakeice.diagnose(60.8, 31.5).sel(time="2004")
    np.testing.assert_array_equal(steps.ice_state, record.lakeice.at(60.8, 31.5).ice_state)


def test_a_bbox_holds_the_pixels_whose_centre_is_in_it(out):
    record = li.open_record(out, bbox=BBOX, years=2004)
    inside = (abs(record.lon - 31.5) <= 0.5) & (abs(record.lat - 60.75) <= 0.25)
    np.testing.assert_array_equal(record.ice.notnull().any("time"), inside & (record.lake_id > 0))
    assert record.lakeice._selection.cells().size == (inside & (record.lake_id > 0)).sum()


def test_several_lakes_and_a_lake_of_one_pixel(small):
    assert li.open_record(small, ["Alpha", 3]).lakeice.ice_fraction().lake_id.values.tolist() == [
        1,
        3,
    ]
    pond = li.open_record(small, 3).isel(time=0)
    assert pond.ice.shape == (3, 3) and pond.ice.count() == 1


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"lake": "Baikal"}, "Baikal lies outside the region"),
        ({"lake": []}, "empty"),
        ({"bbox": (104, 51, 110, 56)}, "all lie outside the region"),
        ({"bbox": (31, 61, 32, 60)}, "west, south, east, north"),
    ],
)
def test_a_choice_that_holds_nothing_is_refused(out, choice, message):
    with pytest.raises(UsageError, match=message):
        li.open_record(out, **choice)


@pytest.mark.filterwarnings("ignore:the ice states")
def test_tb_that_has_gone_is_left_out_and_damaged_tb_is_refused(copy):
    shutil.rmtree(copy / "cache/tb/2003.zarr")
    known = li.open_record(copy, "Ladoga", years="2003-2004").tb.notnull().any(("y", "x"))
    assert not known.sel(time="2003").any() and known.sel(time="2004").any()
    with pytest.warns(UserWarning, match="without its Tb"):
        assert "tb" not in li.open_record(copy, years=2003)
    next((copy / "cache/tb/2004.zarr/tb").glob("c.*")).unlink()
    with pytest.raises(StoreError, match="damaged"):
        li.open_record(copy)


def test_extract_writes_a_small_cf_netcdf(refined, tmp_path, cli, monkeypatch):
    import netCDF4
    from compliance_checker.cf.cf import CF1_10Check
    from compliance_checker.suite import CheckSuite

    path = tmp_path / "new" / "ladoga.nc"
    status, text = cli("extract", refined, "--lake", "Ladoga", "--years", 2004, "--to", path)
    assert status == 0 and "Lake Ladoga, 2004-01-01 to 2004-08-30 (simulated)" in text
    assert path.stat().st_size < 2e6
    saved = xr.load_dataset(path)
    xr.testing.assert_equal(saved, li.open_record(refined, "Ladoga", years=2004))
    assert {"ice_probability", "tb", "tb_lake", "tb_land", "footprint_water"} < saved.keys()
    assert saved.attrs["method"] == "refined"
    with rasterio.open(f"netcdf:{path}:ice_state") as file:
        assert (file.crs.to_epsg(), file.nodata, file.count) == (6931, codes.NODATA, 243)

    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("it used the network"))
    monkeypatch.setattr(CheckSuite, "checkers", {"cf": CF1_10Check})
    with netCDF4.Dataset(path) as file:
        results, crashes = CheckSuite().run_all(file, ["cf"])["cf"]
    assert results and not crashes
    assert [(r.name, r.msgs) for r in results if r.value[0] < r.value[1]] == []


def test_extract_writes_outlines_with_dates(small, tmp_path, cli):
    assert cli("extract", "--output", small, "--to", tmp_path / "all.gpkg")[0] == 0
    about, _, outlines, columns = pyogrio.raw.read(tmp_path / "all.gpkg")
    found, expected = dict(zip(about["fields"], columns, strict=True)), lake_dates(small)
    assert list(found) == list(expected) and about["crs"] == "EPSG:6931"
    assert found["lake_name"].tolist() == ["Alpha", "Alpha", FORMULA, FORMULA, "", ""]
    assert found["freeze_onset"].dtype == "datetime64[D]"
    assert str(found["freeze_onset"][1]) == "2008-11-02" and np.isnat(found["freeze_onset"][5])
    np.testing.assert_array_equal(found["ice_cover_days"], expected["ice_cover_days"])
    shapes = shapely.from_wkb(outlines)
    assert (shapely.area(shapes) / 5000**2).tolist() == [4, 4, 2, 2, 1, 1]
    assert shapes[5].centroid.coords[0] == (GRID.x[1300], GRID.y[1700])

    lon, lat = GRID.lonlat(LAKES.cells[0])
    corner = ["--bbox", lon - 0.01, lat - 0.01, lon + 0.01, lat + 0.01, "--years", 2009]
    assert "1 lake, 1 winter" in cli("extract", small, *corner, "--to", tmp_path / "one.gpkg")[1]
    assert shapely.from_wkb(pyogrio.raw.read(tmp_path / "one.gpkg")[2][0]).equals(shapes[0])


def test_extract_refuses_without_harm(small, tmp_path, cli):
    (mine := tmp_path / "mine.nc").write_text("mine")
    for arguments, message in [
        (["--to", mine], "--force"),
        (["--to", tmp_path / "a.csv"], "ends in .nc"),
        (["--to", mine, "--force", "--lake", "Omega"], "Omega"),
        (["--to", tmp_path / "a.gpkg", "--years", 1999], "they end in 2008 to 2009"),
    ]:
        status, text = cli("extract", small, *arguments)
        assert status == 2 and message in text
    assert cli("extract", small, "--lake", 3, "--to", mine / "below.nc")[0] == 1
    assert (list(tmp_path.iterdir()), mine.read_text()) == ([mine], "mine")
    assert cli("extract", small, "--lake", 3, "--to", mine, "--force")[0] == 0
    assert xr.load_dataset(mine).ice.shape == (731, 3, 3)
