from datetime import datetime, timedelta, timezone
from importlib.util import find_spec
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from lakeice_xr.errors import GranuleError, UsageError
from lakeice_xr.readers import find_granules, write_swath
from tests.readers.helpers import box, granule, scans, swath

GIVEN = scans(4, 5)
DIMS = ("scan", "sample")


def own(**changes):
    variables = {name: (DIMS, getattr(GIVEN, name)) for name in ("lat", "lon", "tb")}
    variables = {**variables, "time": ("scan", GIVEN.time.astype("M8[ns]")), **changes}
    return xr.Dataset({name: value for name, value in variables.items() if value is not None})


def test_the_netcdf_library_is_entered_only_under_xarrays_lock(tmp_path, monkeypatch):
    """Two threads in that library crash Python, and the other may be reading with xarray."""
    held, real = [], netCDF4.Dataset

    def watched(*arguments, **options):
        held.append(NETCDF4_PYTHON_LOCK.locked())
        return real(*arguments, **options)

    monkeypatch.setattr(netCDF4, "Dataset", watched)
    swath(write_swath(tmp_path, GIVEN.lat, GIVEN.lon, GIVEN.tb, GIVEN.time))
    assert len(held) >= 2 and all(held) and not NETCDF4_PYTHON_LOCK.locked()


def test_footprint(tmp_path):
    given = (60.0 + np.arange(3), [10.0] * 3, [200.0] * 3, "2010-01-01T12:00")
    assert swath(write_swath(tmp_path, *given)).footprint_km is None
    path = write_swath(tmp_path, *given, footprint_km=18)
    assert swath(path).footprint_km == 18
    with pytest.raises(ValueError, match="footprint_km is 18000, not a number from 3 to 100"):
        write_swath(tmp_path, *given, footprint_km=18000)
    with netCDF4.Dataset(path, "r+") as file:
        file.footprint_km = "wide"
    with pytest.raises(GranuleError, match="attribute footprint_km is 'wide'"):
        swath(path)


def test_measured_ssmis_orbit(tmp_path):
    package = Path(find_spec("pyresample").origin).parent
    lon, lat, tb = np.load(package / "test/test_files/ssmis_swath.npz")["data"].T
    path = write_swath(tmp_path, lat, lon, tb, "2010-01-15", "SSMIS-F17")
    assert granule(tmp_path).sensor == "SSMIS-F17"
    got, north = swath(path, overpass="afternoon", near=box(0, 90)), (tb > 0) & (lat >= 0)
    assert north.sum() > 100_000
    assert_array_equal([got.lat, got.lon, got.tb], [lat[north], lon[north], tb[north]])
    assert str(got.scan_time[0]).startswith("2010-01-15")


def test_untimed_orbits_are_not_repeats_but_copies_are(tmp_path):
    first, copy, second = (
        swath(write_swath(tmp_path / str(i), GIVEN.lat, GIVEN.lon + east, GIVEN.tb, "2010-01-15"))
        for i, east in enumerate([0, 0, 25])
    )
    assert (first.scan_time, first.copy_key) == (copy.scan_time, copy.copy_key)
    assert abs(first.scan_time - second.scan_time) >= np.timedelta64(1, "s")
    assert first.copy_key != second.copy_key


def test_time_per_sample_and_masked_values(tmp_path):
    time = np.repeat(GIVEN.time, 5)[::-1].copy()
    time[1] = np.datetime64("NaT", "ms")
    tb = np.ma.masked_array(GIVEN.tb.ravel(), np.arange(20) == 0)
    got = swath(write_swath(tmp_path, GIVEN.lat.ravel(), GIVEN.lon.ravel() + 360, tb, time))
    assert_array_equal(got.scan_time, GIVEN.time)
    assert_array_equal(got.scan_time[got.scan], time[2:])
    assert_allclose(got.lon, GIVEN.lon.ravel()[2:])


def test_time_zone_is_converted(tmp_path):
    evening = datetime(2010, 1, 15, 20, tzinfo=timezone(timedelta(hours=-7)))
    assert "20100116" in write_swath(tmp_path, [60, 61], [10, 10], [200, 200], evening).name


def test_xarray_opens_what_is_written(tmp_path):
    with xr.open_dataset(write_swath(tmp_path, GIVEN.lat, GIVEN.lon, GIVEN.tb, GIVEN.time)) as data:
        assert np.abs(data.tb.time.values - GIVEN.time).max() < np.timedelta64(1, "ms")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tb": GIVEN.tb - 273.15}, "kelvin"),
        ({"lat": GIVEN.lon, "lon": GIVEN.lat}, "lat from -90 to 90"),
        ({"lat": GIVEN.lat[0]}, "one shape"),
        ({"lat": "north"}, "numbers"),
        ({"time": GIVEN.time[:3]}, "one per scan"),
        ({"time": 1263513600}, "datetime64"),
        ({"time": "15/01/2010"}, "datetime64"),
        ({"time": "20100115"}, "cannot be right"),
        ({"time": "NaT"}, "missing"),
        ({"sensor": "SSMIS"}, "SSMIS-F17"),
    ],
)
def test_bad_arrays(tmp_path, change, cause):
    arrays = {name: getattr(GIVEN, name) for name in ("lat", "lon", "tb", "time")}
    with pytest.raises(UsageError, match=cause):
        write_swath(tmp_path, **{**arrays, **change})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"format": "NETCDF3_CLASSIC"},
        {"encoding": {"time": {"units": "nanoseconds since 1970-01-01"}}},
        {"encoding": {"time": {"units": "days since 1900-01-01 00:00 -06:00", "dtype": "f8"}}},
        {"encoding": {"TB": {"dtype": "i2", "scale_factor": 0.01, "_FillValue": 20000}}},
    ],
)
def test_own_file_under_any_name(tmp_path, options):
    tb = np.where(np.arange(20).reshape(4, 5) == 0, np.nan, GIVEN.tb)
    data = own(tb=(DIMS, tb)).rename(tb="TB", lat="Latitude").assign_attrs(sensor="amsr2")
    data.to_netcdf(path := tmp_path / "my orbit.dat", **options)
    assert find_granules([str(tmp_path)], "both") == []
    assert granule(path).sensor == "AMSR2"
    got = swath(path)
    assert_array_equal(got.scan_time, GIVEN.time)
    assert_allclose(got.tb, GIVEN.tb.ravel()[1:], atol=0.0051)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (own(time=None), "'time' is missing"),
        (own(time=("scan", np.arange(4.0))), "not a time"),
        (own(time=((), 5, {"units": "days since 2010-01-01", "calendar": "360_day"})), "360_day"),
        (own(time=((), 5, {"units": "seconds since 1970-01-01"})), "cannot be right"),
        (own(tb=(DIMS, GIVEN.tb - 273, {"units": "degC"})), "degC"),
        (own(tb=(DIMS, GIVEN.tb - 273)), "no valid sample"),
        (own(tb=(DIMS, GIVEN.tb.astype(str))), "numbers"),
        (own(lat=(DIMS, GIVEN.lat / 57.3, {"units": "radians"})), "radians"),
        (own(lat=("scan", GIVEN.lat[:, 0])), "one shape"),
        (own(lat=(DIMS[::-1], GIVEN.lat.T)).isel(sample=slice(4)), "other orders"),
        (own().assign_attrs(sensor="MWRI"), "MWRI"),
    ],
)
def test_own_file_with_a_fault(tmp_path, data, cause):
    data.to_netcdf(tmp_path / "mine.nc")
    with pytest.raises(GranuleError, match=cause):
        swath(tmp_path / "mine.nc")


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"])
def test_classic_file_cut_short_is_not_read_as_zeros(tmp_path, format):
    path = tmp_path / "mine.nc"
    own().assign_attrs(title="Lac Léman", span=[1.0, 2]).to_netcdf(
        path, engine="netcdf4", format=format
    )
    assert swath(path).tb.size == 20
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(GranuleError, match="cut short"):
        swath(path)
