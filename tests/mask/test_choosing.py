"""Finding lakes by name, box and position, and listing them."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod
from typer.testing import CliRunner

from lakeice_xr.cli import app
from lakeice_xr.errors import UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.mask import find_lake, lake_table, load_mask, nearest_pixel, select_pixels
from lakeice_xr.mask.load import GSHHG
from tests.mask.helpers import lake_at

MASK = load_mask()
LON, LAT = GRID.lonlat(MASK.cells)
BEAR, SLAVE, LADOGA = 180507, 180508, 180513


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("great bear", "Great Bear Lake"),
        (" LAKE  Great_Bear ", "Great Bear Lake"),
        ("Superior", "Lake Superior"),
        ("vanern", "Vänern"),
        ("issyk kul", "Issyk-Kul"),
        ("Lake St. Jean", "Lac Saint-Jean"),
        ("lake of the woods", "Lake of the Woods"),
        ("caspian", "Caspian Sea"),
        ("winnipeg", "Lake Winnipeg"),
        ("Peipsi", "Lake Peipus"),
        ("байкал", "Lake Baikal"),
        ("khantayskoye", "Lake Khantayskoye"),
        ("Khantayskoye Reservoir", "Khantayka Reservoir"),
        ("180513", "Lake Ladoga"),
        (np.int64(180513), "Lake Ladoga"),
    ],
)
def test_finds(text, name):
    assert MASK.names[find_lake(MASK, text)] == name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ladgoa", "Did you mean Lake Ladoga"),
        ("graet bear", "Did you mean Great Bear Lake"),
        ("slave", "Great Slave Lake .* or Lesser Slave Lake"),
        ("Cheboksary", "in neither built-in mask"),
        ("xyzzy", "'xyzzy'. `lakeice lakes`"),
        ("lake", "no lake called"),
        ("", "no lake called"),
        (7, "no lake with the id 7"),
        ("9" * 30, "no lake with the id"),
    ],
)
def test_does_not_guess(text, message):
    with pytest.raises(UsageError, match=message):
        find_lake(MASK, text)


@pytest.mark.parametrize("name", ["Nettilling", "Khantayskoye Reservoir"])
def test_says_which_mask_has_a_lake(name):
    with pytest.raises(UsageError, match="but the default mask has"):
        find_lake(load_mask(GSHHG), name)


def test_namesakes_need_an_id():
    mask = replace(MASK, names={BEAR: "Trout Lake", SLAVE: "Trout Lake", LADOGA: "Lake Trout"})
    with pytest.raises(UsageError, match=rf"2 lakes .*{BEAR}, 66.0 N 121.0 W.*{SLAVE}"):
        find_lake(mask, "trout lake")
    assert find_lake(mask, "lake trout") == LADOGA


def test_other_names_belong_to_one_place():
    assert find_lake(replace(MASK, names={LADOGA: "Ladozhskoye"}), "ladoga") == LADOGA
    with pytest.raises(UsageError):
        find_lake(replace(MASK, names={BEAR: "Ladozhskoye"}), "ladoga")


def test_selects_lakes():
    assert select_pixels(MASK).all()
    chosen = select_pixels(MASK, lakes=["great bear", str(LADOGA)])
    assert np.array_equal(chosen, np.isin(MASK.lake_id, [BEAR, LADOGA]))
    assert np.array_equal(select_pixels(MASK, lakes="ladoga"), MASK.lake_id == LADOGA)
    both = select_pixels(MASK, lakes=["ladoga"], bbox=(0, 61, 90, 90))
    assert np.array_equal(both, (MASK.lake_id == LADOGA) & (LAT >= 61))


@pytest.mark.parametrize(
    ("bbox", "inside"),
    [
        ((-125, 60, -110, 68), (LON >= -125) & (LON <= -110)),
        ((235, 60, 250, 68), (LON >= -125) & (LON <= -110)),
        ((170, 60, -160, 68), (LON >= 170) | (LON <= -160)),
        ((170, 60, 200, 68), (LON >= 170) | (LON <= -160)),
        ((-180, 60, 180, 68), True),
        ((0, 60, 360, 68), True),
    ],
)
def test_selects_a_box(bbox, inside):
    assert np.array_equal(select_pixels(MASK, bbox=bbox), inside & (LAT >= 60) & (LAT <= 68))


@pytest.mark.parametrize(
    ("bbox", "message"),
    [
        ((60, -125, 68, -110), "south < north"),
        ((-125, 68, -110, 60), "south < north"),
        ((10, 60, 10, 68), "two different longitudes"),
        ((-400, 60, 10, 68), "two different longitudes"),
        ((np.nan, 60, 10, 68), "two different longitudes"),
        ((-40, 30, -30, 40), "holds no lake pixel"),
        ((1, 2, 3), "four numbers"),
    ],
)
def test_refuses_a_bad_box(bbox, message):
    with pytest.raises(UsageError, match=message):
        select_pixels(MASK, bbox=bbox)


@given(st.integers(0, 1500), st.floats(-2, 2), st.floats(-2, 2), st.floats(1, 300))
def test_nearest_pixel_equals_brute_force(index, north, east, max_km):
    cells, lons, lats = MASK.cells[::40], LON[::40], LAT[::40]
    lat, lon = lats[index] + north, (lons[index] + east) % 360
    metres = Geod(ellps="WGS84").inv(lons, lats, 0 * lons + lon, 0 * lats + lat)[2]
    expected = metres.argmin() if metres.min() <= max_km * 1000 else None
    assert nearest_pixel(cells, lat, lon, max_km) == expected


def test_nearest_pixel_edge_cases():
    assert nearest_pixel([], 60, 30, 10) is None
    assert nearest_pixel(MASK.cells[:9], -90, 0, 10) is None
    with pytest.raises(UsageError, match="no position"):
        nearest_pixel(MASK.cells, -120.6, 66, 10)


def test_table_positions_lie_on_their_lakes():
    table = lake_table(MASK)
    assert list(table) == ["lake_id", "name", "pixels", "area_km2", "lat", "lon"]
    assert table.area_km2.is_monotonic_decreasing
    assert table.pixels.sum() == len(MASK.cells)
    assert all(lake_at(MASK, row.lat, row.lon) == row.lake_id for row in table.itertuples())


def test_lakes_command():
    def lakes(*arguments):
        return CliRunner().invoke(app, ["lakes", *arguments], catch_exceptions=False).output

    assert "Vänern" in lakes()
    assert "5,170 lakes with no name" in lakes()
    assert "2,708 lakes with no name" in lakes("--mask", "gshhg")
    assert [line.split()[0] for line in lakes("slave").splitlines()[1:]] == [str(SLAVE), "180628"]
    assert "180568" in lakes("180568")
    assert len(pd.read_csv(io.StringIO(lakes("--csv")))) == len(set(MASK.lake_id))
    with pytest.raises(UsageError, match="Did you mean Lake Baikal"):
        lakes("baikall")
