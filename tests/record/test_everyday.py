"""The calls of the xarray and rioxarray user guides, on all that opens a record."""

import json
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import xarray as xr

import lakeice_xr as li
from lakeice_xr import codes
from lakeice_xr.errors import UsageError
from lakeice_xr.record import dense
from lakeice_xr.record.selection import Selection
from tests.viz.records import MIDDLE

#: Across New Year, so across two stores.
DAYS = slice("2003-12-20", "2004-01-29")
SUMMER = "2004-08-01"
TRIANGLE = [{"type": "Polygon", "coordinates": [[(31, 60.5), (32, 60.5), (31.5, 61), (31, 60.5)]]}]
YEARS = [2003, 2004]
OPENERS = {
    "record": lambda out: li.open_record(out, "Ladoga", years=YEARS)[["ice", "ice_state", "tb"]],
    "cubes": lambda out: (
        li.open_ice(out, YEARS)[["ice_state", "threshold"]]
        .lakeice.lake("Ladoga")
        .assign(tb=li.open_cube(out, YEARS).lakeice.lake("Ladoga").tb.variable)
    ),
}


@pytest.fixture(scope="module", params=OPENERS)
def lake(request, out):
    return OPENERS[request.param](out)


@pytest.fixture(scope="module")
def record(out):
    return OPENERS["record"](out)


def first(dataset):
    return next(iter(dataset.data_vars.values()))


def centre(ds):
    return {"x": float(ds.x.mean()), "y": float(ds.y.mean())}


#: Each leaves a raster that keeps its CRS.
RASTERS = {
    "slice": lambda ds: ds,
    "day": lambda ds: ds.isel(time=3),
    "every third, reversed": lambda ds: ds.isel(time=slice(None, None, -3), x=slice(2, None, 2)),
    "where with drop": lambda ds: ds.where(ds.water_percent == 100, drop=True),
    "mean": lambda ds: ds.mean("time"),
    "resample": lambda ds: ds.resample(time="MS").max(),
    "clip": lambda ds: ds.rio.clip(TRIANGLE, 4326),
    "clip, then mean": lambda ds: ds.rio.clip(TRIANGLE, 4326).max("time"),
    "reproject": lambda ds: ds.isel(time=[0, 1]).rio.reproject(4326),
    "comparison": lambda ds: (ds == 0).sum("time").astype("i2"),
}
OTHERS = {
    "nearest": lambda ds: ds.sel(centre(ds), method="nearest"),
    "points": lambda ds: ds.isel(y=xr.DataArray([9, 9, 4]), x=xr.DataArray([20, 20, 11])),
    "repeats": lambda ds: ds.isel(y=[15, 15, 16], x=[20, 3, 20]),
    "by sensor": lambda ds: ds.where(ds.sensor == "AMSR-E", drop=True),
    "groupby lake": lambda ds: ds.groupby("lake_id").mean(),
    "groupby month": lambda ds: ds.groupby("time.month").mean(),
    "groupby sensor": lambda ds: ds.groupby("sensor").count(),
    "bins": lambda ds: ds.groupby_bins("water_percent", [49, 90, 100]).mean(),
    "weighted": lambda ds: ds.weighted(ds.water_percent).mean(("y", "x")),
    "rolling": lambda ds: ds.rolling(time=5, center=True).mean(),
    "coarsen": lambda ds: ds.coarsen(y=2, x=2, boundary="trim").mean(),
    "quantile": lambda ds: first(ds).isel(y=15).quantile(0.9, "time"),
    "interpolate_na": lambda ds: first(ds).isel(y=15).interpolate_na("time"),
    "interp": lambda ds: ds.interp(centre(ds)),
    "polyfit": lambda ds: first(ds).isel(y=15, x=[19, 20]).polyfit("time", 1),
    "diff": lambda ds: ds.diff("time").shift(time=1),
    "stack": lambda ds: ds.stack(pixel=("y", "x")).dropna("pixel", how="all"),
    "concat": lambda ds: xr.concat([first(ds)[:5], first(ds)[5:]], "time"),
    "sortby": lambda ds: ds.sortby("y").transpose("x", "y", ...),
    "rechunk": lambda ds: ds.chunk(time=10),
    "clip_box": lambda ds: ds.rio.clip_box(31, 60.5, 32, 61, crs=4326),
    "pad_box": lambda ds: ds.rio.pad_box(*np.add(ds.rio.bounds(), [-1e4, -1e4, 1e4, 1e4])),
    "reproject_match": lambda ds: ds.rio.reproject_match(ds.isel(x=slice(0, None, 2))),
}


def test_calls_give_what_they_give_on_loaded_values(lake):
    lazily = lake.sel(time=DAYS)
    loaded = lazily.compute()
    for name, call in OTHERS.items():
        found = call(lazily.copy()).compute()
        xr.testing.assert_allclose(found, call(loaded), rtol=1e-5)
        assert all(found.sizes.values()), name


@pytest.mark.parametrize("name", RASTERS)
def test_gdal_finds_the_place_of_what_was_saved(lake, name, tmp_path):
    made = RASTERS[name](lake.sel(time=DAYS))
    made.to_netcdf(tmp_path / "saved.nc")
    with rasterio.open(f"netcdf:{tmp_path / 'saved.nc'}:{first(made).name}") as file:
        assert file.crs.to_epsg() == (4326 if name == "reproject" else 6931)
        np.testing.assert_allclose(file.xy(0, 0), (made.x[0], made.y[0]))
    back = xr.load_dataset(tmp_path / "saved.nc", decode_coords="all")
    assert back.rio.crs == made.rio.crs
    np.testing.assert_array_equal(
        first(back).fillna(codes.NODATA), first(made).fillna(codes.NODATA)
    )


def test_no_transform_is_saved_that_a_selection_outdates(lake):
    assert "GeoTransform" not in lake.spatial_ref.attrs
    cell = first(lake).isel(time=0, y=[9], x=[20])
    x, y = cell.x.item(), cell.y.item()
    assert cell.rio.bounds() == (x - 2500, y - 2500, x + 2500, y + 2500)


@pytest.mark.skipif(not shutil.which("gdalinfo"), reason="needs GDAL's gdalinfo on the PATH")
def test_the_systems_gdal_finds_it_too(record, tmp_path):
    made = RASTERS["clip, then mean"](record.sel(time=DAYS)).ice
    made.to_netcdf(tmp_path / "saved.nc")
    info = json.loads(
        subprocess.check_output(["gdalinfo", "-json", f"NETCDF:{tmp_path}/saved.nc:ice"])
    )
    assert "EASE-Grid 2.0 North" in info["coordinateSystem"]["wkt"]
    assert info["cornerCoordinates"]["upperLeft"] == [made.x[0] - 2500, made.y[0] + 2500]


@pytest.mark.filterwarnings("ignore::zarr.errors.UnstableSpecificationWarning")
def test_selections_save_as_zarr(lake, tmp_path):
    for name, part in {"lake": lake, "pixel": lake.lakeice.at(**MIDDLE)}.items():
        part = part.sel(time=slice("2003-12-29", "2004-03-01"))
        part.to_zarr(tmp_path / name)
        back = xr.open_zarr(tmp_path / name, decode_coords="all")
        xr.testing.assert_equal(back, part)
        assert back.rio.crs.to_epsg() == 6931


def test_a_large_record_is_in_even_dask_chunks(out, record, monkeypatch):
    monkeypatch.setattr(dense, "SMALL", 1000)
    monkeypatch.setattr("lakeice_xr.record.lazy.SMALL", 1000)
    large = li.open_record(out, years=YEARS)
    for opened in (large, li.open_ice(out), large.lakeice.lake("Ladoga")):
        assert set(opened.chunksizes["time"][:-1]) == {32}
    xr.testing.assert_equal(large.lakeice.lake("Ladoga")[list(record)], record)


def test_no_cut_or_warp_invents_ice(out, tmp_path):
    for opened in (li.open_record(out, "Ladoga"), li.open_ice(out).lakeice.lake("Ladoga")):
        day = opened[["ice_state"]].sel(time=[SUMMER])
        assert not (day.ice_state == 0).any()
        clipped = day.rio.clip(TRIANGLE, 4326)
        assert clipped.lakeice.ice_fraction().fillna(0).item() == 0
        day.ice_state.rio.to_raster(tmp_path / "day.tif")
        day.to_netcdf(tmp_path / "day.nc")
        saved = rioxarray.open_rasterio(tmp_path / "day.tif"), xr.load_dataset(tmp_path / "day.nc")
        for state in (
            clipped.ice_state,
            OTHERS["pad_box"](day).ice_state,
            day.rio.reproject(4326).ice_state,
            saved[0].rio.clip(TRIANGLE, 4326),
            saved[1].ice_state.rio.clip(TRIANGLE, 4326),
        ):
            assert (state == codes.NODATA).any() and not (state == codes.ICE).any()


def test_the_accessor_passes_over_what_a_clip_left_out(record):
    winter = record.sel(time=slice("2003-09", "2004-08"))
    clipped = winter.rio.clip(TRIANGLE, 4326)
    fraction = clipped.lakeice.ice_fraction()
    assert (fraction.sel(time="2004-02-01"), fraction.sel(time=SUMMER)) == (1, 0)
    np.testing.assert_array_equal(
        fraction, winter.where(clipped.ice.notnull().any("time")).lakeice.ice_fraction()
    )
    assert clipped.lakeice.plot_map(SUMMER).has_data()


def test_a_quantity_made_from_the_states_keeps_its_zeros_when_saved(record, tmp_path):
    frozen = (record.ice_state.sel(time=DAYS) == 0).astype("u1")
    frozen.to_netcdf(tmp_path / "frozen.nc")
    np.testing.assert_array_equal(xr.load_dataarray(tmp_path / "frozen.nc"), frozen)


def test_plots(lake):
    values = first(lake).sel(time=DAYS)
    assert values.isel(time=0).plot().get_array().shape == values.shape[1:]
    assert values.isel(time=[0, 9]).plot(col="time").axs.size == 2
    plt.figure()
    assert values.isel(y=15, x=20).plot()[0].get_ydata().size == 41


def test_what_only_the_record_can_do(record):
    days = record.sel(time=DAYS)
    table = days.lakeice.at(**MIDDLE).to_dataframe()
    assert table.index.tolist() == pd.date_range(DAYS.start, DAYS.stop).tolist()
    assert len(days.to_dataframe()) == days.ice.size
    assert days.where(days.lat > 61, drop=True).sizes["y"] < days.sizes["y"]
    assert (days.ice.where(days.ice == 1, drop=True).fillna(1) == 1).all()
    assert days.ice.isel(time=0).plot(x="lon", y="lat").axes.get_xlim()[0] > 29


def _zoned(ds, zone, convert):
    index = ds.indexes["time"]
    zoned = index.tz_localize("UTC").tz_convert(zone) if convert else index.tz_localize(zone)
    return ds.assign_coords(time=zoned)


TIMES = {
    "cftime": lambda ds: ds.convert_calendar("standard", use_cftime=True),
    "noleap": lambda ds: ds.convert_calendar("noleap"),
    "seconds": lambda ds: ds.assign_coords(time=ds.time.astype("datetime64[s]")),
    "noon": lambda ds: ds.assign_coords(time=ds.time + np.timedelta64(12, "h")),
    "converted to a zone": lambda ds: _zoned(ds, "America/Toronto", convert=True),
    "dates in a zone": lambda ds: _zoned(ds, "Asia/Tokyo", convert=False),
    "dates": lambda ds: ds.assign_coords(time=ds.indexes["time"].date),
    "periods": lambda ds: ds.assign_coords(time=ds.indexes["time"].to_period("D")),
    "text": lambda ds: ds.assign_coords(time=ds.time.dt.strftime("%Y-%m-%d")),
}


@pytest.mark.parametrize("kind", TIMES)
def test_time_axes(record, kind):
    plain = record.sel(time=DAYS)
    expected, other = plain.lakeice.ice_fraction(), TIMES[kind](plain)
    assert np.unique(expected).size > 5
    found = other.lakeice.ice_fraction()
    np.testing.assert_array_equal(found, expected)
    assert found.indexes["time"].equals(other.indexes["time"])
    backwards = other.isel(time=slice(None, None, -1))
    np.testing.assert_array_equal(backwards.lakeice.ice_fraction(), expected[::-1])
    assert Selection(other).day(other.indexes["time"][13]) == np.datetime64("2004-01-02")
    if kind != "dates in a zone":  # xarray drops the zone of a single time
        assert Selection(other.isel(time=13)).day(None) == np.datetime64("2004-01-02")
    assert other.isel(time=14).lakeice.ice_fraction() == plain.isel(time=14).lakeice.ice_fraction()


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (xr.date_range("2004-02-29", periods=2, calendar="360_day"), "no day of the real calendar"),
        ([0, 1], "decode_times"),
        (pd.to_datetime(["2004-01-01", None]), "NaT"),
    ],
)
def test_a_time_that_is_no_day_is_refused(record, time, message):
    with pytest.raises(UsageError, match=message):
        record.isel(time=[0, 1]).assign_coords(time=time).lakeice.ice_fraction()
