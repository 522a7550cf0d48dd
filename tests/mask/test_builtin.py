"""The mask that ships in the package, and its names."""

import difflib
import json
import subprocess
import sys

import numpy as np
import pytest
import shapely

from lakeice_xr.grid import GRID
from lakeice_xr.mask import find_lake, lake_table, load_mask, nearest_pixel
from lakeice_xr.mask.builtin import PATH
from lakeice_xr.mask.gazetteer import gazetteer
from lakeice_xr.mask.lakes import _key
from tests.mask.helpers import cell_at, lake_at

MASK = load_mask()
PLACES = [place for place in gazetteer() if not place.absent]


def test_is_well_formed():
    assert (np.diff(MASK.cells) > 0).all()
    assert (MASK.water_percent.min(), MASK.water_percent.max()) == (50, 100)
    assert MASK.lake_id.min() > 0
    assert GRID.lonlat(MASK.cells)[1].min() > 0
    assert not MASK.ocean.flat[MASK.cells].any()
    assert (len(MASK.cells), len(set(MASK.lake_id)), len(MASK.names)) == (60_471, 2_904, 196)


def test_is_shared_and_read_only():
    assert load_mask() is MASK
    with pytest.raises(ValueError, match="read-only"):
        MASK.ocean[0, 0] = True


def test_is_small_and_credited():
    assert PATH.stat().st_size < 1e6
    assert "Wessel" in MASK.source
    assert "Lesser General Public License" in PATH.with_name("NOTICE").read_text()


def test_loads_without_heavy_libraries():
    code = (
        "import sys; from lakeice_xr.mask import *; select_pixels(load_mask(), lakes=['ladoga']);"
        "print({'rasterio', 'xarray', 'shapely', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("name", "row", "col", "lake_id"),
    [
        ("Great Bear Lake", 1529, 1342, 180507),
        ("Lake Superior", 1840, 878, 1805021),
        ("Lake Ladoga", 2349, 2136, 180513),
        ("Lake Baikal", 1548, 2564, 180506),
    ],
)
def test_check_points_and_their_ids(name, row, col, lake_id):
    assert MASK.lake_id[MASK.cells == row * GRID.size + col].tolist() == [lake_id]
    assert MASK.names[lake_id] == name


@pytest.mark.parametrize(
    ("lat", "lon", "kind"),
    [
        pytest.param(60, -86, "ocean", id="Hudson Bay"),
        pytest.param(43, 34, "ocean", id="Black Sea"),
        pytest.param(56.95, 9.1, "ocean", id="Limfjord"),
        pytest.param(90, 0, "ocean", id="pole"),
        pytest.param(60, 180, "ocean", id="Bering Sea at 180"),
        pytest.param(-55, 45, "ocean", id="Southern Ocean"),
        pytest.param(42, 50.5, "lake", id="Caspian"),
        pytest.param(65.38, -179.92, "lake", id="lake across 180"),
        pytest.param(39, -98, "land", id="Kansas"),
        pytest.param(67, 179.99, "land", id="Chukotka west of 180"),
        pytest.param(67, -179.99, "land", id="Chukotka east of 180"),
        pytest.param(48.0, -88.85, "land", id="Isle Royale"),
        pytest.param(51.4, -68.7, "land", id="island in Manicouagan"),
        pytest.param(-1, 33, "land", id="Victoria south of the equator"),
        pytest.param(-25, 135, "land", id="Australia"),
        pytest.param(-78, 135, "land", id="Antarctica"),
    ],
)
def test_classes(lat, lon, kind):
    found = "ocean" if MASK.ocean.flat[cell_at(lat, lon)] else "land"
    assert ("lake" if lake_at(MASK, lat, lon) else found) == kind


@pytest.mark.parametrize(
    ("name", "km2"),
    [("superior", 82_100), ("michigan", 57_800), ("huron", 59_600), ("erie", 25_700)],
)
def test_great_lakes_stand_apart(name, km2):
    assert lake_table(MASK, name).area_km2.item() == pytest.approx(km2, rel=0.04)


def test_rivers_and_false_lakes_are_left_out():
    rivers = set(range(187104, 187160)) & set(MASK.lake_id)
    assert [MASK.names[id_] for id_ in rivers] == ["Gorky Reservoir"]
    assert nearest_pixel(MASK.cells, 66.5, -70, 40) is None  # the islands of Nettilling Lake


def test_each_name_lies_on_its_own_lake():
    assert {lake_at(MASK, place.lat, place.lon): place.name for place in PLACES} == MASK.names
    assert len(PLACES) == len(MASK.names)
    assert not any(lake_at(MASK, p.lat, p.lon) for p in gazetteer() if p.absent)


def test_no_name_is_shared():
    keys = [key for p in PLACES for key in {_key(name) for name in (p.name, *p.other_names)}]
    assert len(keys) == len(set(keys))
    for place in PLACES[::20]:
        for name in (place.name, *place.other_names):
            assert MASK.names[find_lake(MASK, name)] == place.name


def test_the_largest_northern_lakes_have_names():
    table = lake_table(MASK).query("lat > 30")
    assert (table["name"][:100] != "").all()


def test_names_agree_with_natural_earth(real_data):
    text = (real_data / "outlines" / "ne_10m_lakes.json").read_text(encoding="utf-8")
    named = [f for f in json.loads(text)["features"] if f["properties"]["name"] and f["geometry"]]
    tree = shapely.STRtree([shapely.geometry.shape(feature["geometry"]) for feature in named])
    agree, differ = 0, {}
    for place in gazetteer():
        near = tree.query(shapely.Point(place.lon, place.lat), "dwithin", 0.03)
        theirs = [named[index]["properties"]["name"] for index in near]
        ours = [_key(name) for name in (place.name, *place.other_names)]
        if any(difflib.get_close_matches(_key(name), ours, cutoff=0.75) for name in theirs):
            agree += 1
        elif theirs:
            differ[place.name] = theirs[0]
    assert agree >= 176
    assert differ == {  # Natural Earth joins these to a neighbour, as GSHHG does
        "Bukhtarma Reservoir": "Lake Zaysan",
        "Peter Pond Lake": "Churchill Lake",
        "Frobisher Lake": "Churchill Lake",
        "Kallavesi": "Lake Saimaa",
        "Keitele": "Pijnne",
        "Playgreen Lake": "Lake Winnipeg",
    }
