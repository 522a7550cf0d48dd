import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Transformer

from lakeice_xr.errors import GranuleError
from lakeice_xr.readers import Selection, find_granules, grids, read
from lakeice_xr.sensors import footprint_km
from tests.readers.helpers import box, day_of, granule, swath

V1 = "NSIDC-0630-EASE2_N3.125km-AQUA_AMSRE-2010001-36H-{}-SIR-RSS-v1.3.nc".format
V2 = "NSIDC0630_SIR_EASE2_N3.125km_AQUA_AMSRE_E_36H_20100101_v2.0.nc"


def build(folder, name=V2, left=-2_000_000, cell=3125, days=(13880,), raw=16184, **attributes):
    """Write a subset, 100 km by 50 km."""
    folder.mkdir(exist_ok=True)
    x = left + cell * (np.arange(100_000 // cell) + 0.5)
    y = 1_400_000 - cell * (np.arange(50_000 // cell) + 0.5)
    with netCDF4.Dataset(folder / name, "w") as file:
        for dim, values in {"time": days, "y": y, "x": x}.items():
            file.createDimension(dim, len(values))
            file.createVariable(dim, "f8", dim)[:] = values
        file["time"].units = "days since 1972-01-01 00:00:00"
        tb = file.createVariable("TB", "u2", ("time", "y", "x"), fill_value=0)
        tb[:] = raw
        tb[0, 0, :2] = 0, 60000
        tb.setncatts({"scale_factor": np.float32(0.01), "add_offset": 0.0, **attributes})
    return folder / name


def test_real_subset_agrees_with_xarray(real_data, tmp_path):
    (path,) = (real_data / "cetb").glob("*-37H-M-*")
    assert find_granules([str(path.parent)], "afternoon") == []
    assert find_granules([str(path.parent)], "morning") == [granule(path)]
    got = swath(path)
    assert (got.spacing_km, str(got.scan_time[0])[:10]) == (3.125, "2010-01-01")
    with pytest.warns(xr.SerializationWarning), xr.open_dataset(path) as data:
        expected = data["TB"].load()
    x, y = Transformer.from_crs(4326, 6931, always_xy=True).transform(got.lon, got.lat)
    assert_allclose(got.tb, expected.values.ravel(), atol=1e-4)
    assert_allclose([x, y], [a.ravel() for a in np.meshgrid(expected.x, expected.y)], atol=0.1)

    expected.drop_encoding().to_netcdf(tmp_path / path.name)
    assert_allclose(swath(tmp_path / path.name).tb, got.tb, atol=1e-4)


def test_real_version_2_layout(real_data, tmp_path):
    (real,) = (real_data / "cetb").glob("*_v2.0.nc")
    path = tmp_path / real.name.replace("19H", "37H")
    path.symlink_to(real)
    got = swath(path, overpass="afternoon")
    assert got.spacing_km == pytest.approx(25.025, abs=0.001)
    assert got.tb.max() == np.float32(100.01)
    assert 66 < np.abs(got.lat).max() < 67.06


def test_fills(tmp_path):
    got = swath(build(tmp_path), min_tb_k=0, max_tb_k=700)
    assert (got.tb.size, set(got.tb)) == (32 * 16 - 2, {np.float32(161.84)})


def test_near_cells_are_complete_and_found_once(tmp_path):
    whole, calls = swath(build(tmp_path)), []
    edge = np.median(whole.lat)

    def near(lat, lon):
        calls.append(lat.size)
        return box(edge - 6 / 111, 90)(lat, lon)  # with the slack that the real one has

    tomorrow = build(tmp_path, V2.replace("0101", "0102"), days=[13881], raw=20000)
    first, second = swath(tmp_path / V2, near=near), swath(tomorrow, near=near)
    assert set(whole.lat[whole.lat >= edge]) <= set(first.lat) < set(whole.lat)
    assert_array_equal(first.lat, second.lat)
    assert (set(second.tb), len(calls)) == ({200}, 1)
    assert second.scan_time - first.scan_time == np.timedelta64(1, "D")
    grids.near_cells.cache_clear()


def test_coarse_cells_widen_the_footprint(tmp_path):
    coarse = build(tmp_path, V2.replace("3.125", "25"), cell=25_000)
    own = footprint_km(granule(coarse).sensor)
    assert swath(build(tmp_path)).footprint_km == pytest.approx(own, abs=0.3)
    assert swath(coarse).footprint_km == pytest.approx(np.hypot(own, 17), abs=0.1)


def test_overlapping_subsets_give_each_cell_once(tmp_path):
    west, east = build(tmp_path / "west", left=0), build(tmp_path / "east", left=25_000)
    morning = build(tmp_path, V2.replace("_E_", "_M_"), left=0)
    cells = {
        place for got in map(swath, (west, east)) for place in zip(got.lat, got.lon, strict=True)
    }
    assert len(cells) < swath(west).tb.size + swath(east).tb.size
    assert day_of(west, east)[1].tb.size == len(cells)
    assert day_of(west, morning)[1].tb.size == 2 * swath(west).tb.size


def test_copies_share_a_scan_time_and_other_files_do_not(tmp_path):
    own = swath(build(tmp_path))
    for copy in (
        build(tmp_path / "copy"),
        build(tmp_path, V1("E"), raw=17000),
        build(tmp_path, V2.replace("3.125", "25"), cell=25_000),
    ):
        assert (swath(copy).scan_time, swath(copy).copy_key) == (own.scan_time, own.copy_key)
    for other in (build(tmp_path / "east", left=0), build(tmp_path, V2.replace("_E_", "_M_"))):
        assert abs(swath(other).scan_time - own.scan_time) >= np.timedelta64(1, "s")
        assert swath(other).copy_key != own.copy_key


@pytest.mark.parametrize(("starts", "afternoon"), [((19, 7), "E"), ((-5, 7), "E"), ((5, 17), "M")])
def test_amsr_afternoon_follows_the_files_own_hours(tmp_path, starts, afternoon):
    for letter, start in zip("ME", starts, strict=True):
        build(tmp_path, V1(letter), temporal_division_local_start_time=np.float32(start))
    granules = find_granules([str(tmp_path)], "afternoon")
    used = [g.path for g in granules if read(g, Selection()).scan_time.size]
    assert used == [str(tmp_path / V1(afternoon))]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"raw": 0}, "no valid sample"),
        ({"days": [13881]}, "2010-01-02, contradicts"),
        ({"days": [13880, 13881]}, "not that of one day"),
        ({"frequency_and_polarization": "36V"}, "channel 36V"),
        ({"name": V2.replace("3.125", "25")}, "not those of a 25 km grid"),
        ({"temporal_division_local_start_time": 19.0}, "contradict the pass"),
    ],
)
def test_faults(tmp_path, fault, cause):
    with pytest.raises(GranuleError, match=cause):
        swath(build(tmp_path, **fault))
