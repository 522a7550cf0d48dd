"""The masks that ship in the package, and their names."""

import hashlib
import json
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from pyproj import Geod
from scipy import ndimage

from lakeice_xr.grid import GRID
from lakeice_xr.mask import find_lake, lake_table, load_mask, nearest_pixel
from lakeice_xr.mask.builtin import DATA
from lakeice_xr.mask.gazetteer import gazetteer
from lakeice_xr.mask.identify import NEW_IDS
from lakeice_xr.mask.lakes import _key
from lakeice_xr.mask.load import GSHHG
from tests.mask.helpers import cell_at, lake_at

MASK, OLD = load_mask(), load_mask(GSHHG)
PLACES = [place for place in gazetteer() if not place.absent]


def test_is_well_formed():
    assert (np.diff(MASK.cells) > 0).all()
    assert (MASK.water_percent.min(), MASK.water_percent.max()) == (50, 100)
    assert MASK.lake_id.min() > 0
    assert GRID.lonlat(MASK.cells)[1].min() > 0
    assert not MASK.ocean.flat[MASK.cells].any()
    assert (len(MASK.cells), len(set(MASK.lake_id)), len(MASK.names)) == (63_540, 5_427, 257)
    assert (MASK.water.shape, MASK.water.dtype, MASK.water.max()) == (GRID.shape, np.uint8, 100)
    assert (MASK.water.flat[MASK.cells] >= MASK.water_percent).all()


def test_gshhg_is_the_released_mask():
    """Folders hold this mask, so the checksum must never change."""
    text = json.dumps([sorted(OLD.names.items()), OLD.source]).encode()
    parts = OLD.cells, OLD.water_percent, OLD.lake_id, np.packbits(OLD.ocean), text
    assert hashlib.sha256(b"".join(map(bytes, parts))).hexdigest()[:16] == "46d7041695cc4a16"
    assert np.array_equal(OLD.water, MASK.water)


def test_is_shared_and_read_only():
    assert load_mask() is MASK
    with pytest.raises(ValueError, match="read-only"):
        MASK.ocean[0, 0] = True
    assert not (MASK.water.flags.writeable or OLD.water.flags.writeable)


def test_is_small_and_credited():
    assert sum(path.stat().st_size for path in DATA.iterdir()) < 2e6
    assert all(credit in MASK.source for credit in ("OpenStreetMap contributors", "Wessel"))
    assert "Lesser General Public License" in (DATA / "NOTICE").read_text()
    assert "Open Database License" in (DATA / "NOTICE.osm").read_text()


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
        pytest.param(45.0, 59.96, "land", id="the Aral's eastern bed"),
        pytest.param(13.9, 13.4, "land", id="Chad's northern bed"),
        pytest.param(33.77, 8.46, "land", id="Chott el Djerid"),
        pytest.param(30.2, -90.1, "ocean", id="Pontchartrain"),
        pytest.param(55.1, 21.0, "lake", id="Curonian Lagoon"),
        pytest.param(55.3, 20.5, "ocean", id="Baltic beyond its spit"),
        pytest.param(54.5, 19.4, "ocean", id="Baltic beyond the Vistula spit"),
        pytest.param(52.72, 5.37, "lake", id="IJsselmeer"),
        pytest.param(63.04, 25.9, "lake", id="Keitele, which only GSHHG has"),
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


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("Nettilling", 190),
        ("Sarygamysh", 140),
        ("Zeya", 70),
        ("Robert-Bourassa", 100),
        ("Caniapiscau", 120),
        ("Vilyuy", 60),
    ],
)
def test_has_the_lakes_that_gshhg_lacks(name, pixels):
    assert np.sum(MASK.lake_id == find_lake(MASK, name)) > pixels


def test_rivers_and_false_lakes_are_left_out():
    rivers = set(range(187104, 187160)) & set(MASK.lake_id)
    assert [MASK.names[id_] for id_ in rivers] == ["Gorky Reservoir"]
    assert nearest_pixel(OLD.cells, 66.5, -70, 40) is None  # the islands of Nettilling Lake


def test_water_has_coasts_shores_and_the_far_side_of_the_equator():
    assert MASK.water.flat[[cell_at(60, -86), cell_at(-1, 33), cell_at(25, 10)]].tolist() == [
        100,
        100,
        0,
    ]
    assert MASK.water[MASK.ocean].min() >= 50
    assert np.count_nonzero(MASK.water[MASK.ocean] < 100) > 50_000
    row, col = divmod(cell_at(62, 27.5), GRID.size)  # Finland's lakeland is about a quarter water
    around = MASK.water[row - 15 : row + 15, col - 15 : col + 15]
    assert 20 < around.mean() < 30
    assert np.mean((around > 0) & (around < 50)) > 0.6


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        (47.37, -90.00),
        (61.61, -114.08),
        (66.51, -121.12),
        (-0.75, 33.75),
        (40.98, 53.93),
        (40.98, 51.59),
    ],
)
def test_no_seam_where_a_lake_was_cut(lat, lon):
    row, col = divmod(cell_at(lat, lon), GRID.size)
    assert (MASK.water[row - 2 : row + 3, col - 2 : col + 3] == 100).all()


def test_no_line_of_land_crosses_a_large_lake():
    """Islands dent a few cells of open water. A seam would dent a long row of them."""
    for id_ in lake_table(MASK).lake_id[:30]:
        rows, cols = np.divmod(MASK.cells[MASK.lake_id == id_], GRID.size)
        water = MASK.water[rows.min() : rows.max() + 1, cols.min() : cols.max() + 1]
        offshore = ndimage.minimum_filter(water, 3, mode="constant") >= 85
        dents, _ = ndimage.label(offshore & (water < 100), np.ones((3, 3)))
        spans = [side.stop - side.start for box in ndimage.find_objects(dents) for side in box]
        assert max(spans, default=0) <= 7, MASK.names[id_]


def test_every_released_id_finds_its_water():
    gone = np.setdiff1d(OLD.lake_id, MASK.lake_id)
    assert len(gone) == 7
    for id_ in gone:  # joined to another lake
        cells = MASK.cells[MASK.lake_id == find_lake(MASK, id_)]
        assert np.isin(OLD.cells[OLD.lake_id == id_], cells).any()
    old, new = (lake_table(mask).set_index("lake_id") for mask in (OLD, MASK))
    old, new = old.align(new, "inner", axis=0)
    km = Geod(ellps="WGS84").inv(old.lon, old.lat, new.lon, new.lat)[2] / 1000
    assert (km < 50 + 10 * np.sqrt(np.maximum(old.pixels, new.pixels))).all()
    _, ours, theirs = np.intersect1d(MASK.cells, OLD.cells, return_indices=True)
    kept = MASK.lake_id[ours] == OLD.lake_id[theirs]
    assert np.mean(kept[OLD.lake_id[theirs] != find_lake(OLD, "Aral Sea")]) > 0.999
    assert OLD.names.items() <= MASK.names.items()


def test_the_arals_basins_are_lakes_of_their_own():
    west, north = lake_at(MASK, 45.0, 58.5), lake_at(MASK, 46.44, 60.65)
    assert (west, MASK.names[north]) == (180504, "North Aral Sea")
    assert lake_at(MASK, 46.6, 61.37) == north  # a bay, beyond narrows that the grid has lost
    assert GRID.lonlat(MASK.cells[MASK.lake_id == west])[0].max() < 59.4
    assert GRID.lonlat(MASK.cells[MASK.lake_id == north])[1].min() > 46


def test_a_new_lakes_id_is_its_first_cell():
    ids, first = np.unique(MASK.lake_id, return_index=True)
    new = ~np.isin(ids, OLD.lake_id)
    assert np.array_equal(ids[new], NEW_IDS + MASK.cells[first[new]])


def test_each_name_lies_on_its_own_lake():
    assert {lake_at(MASK, place.lat, place.lon): place.name for place in PLACES} == MASK.names
    assert len(PLACES) == len(MASK.names)
    assert not any(lake_at(MASK, p.lat, p.lon) for p in gazetteer() if p.absent)


def test_no_name_is_shared():
    keys = Counter(key for p in PLACES for key in set(map(_key, (p.name, *p.other_names))))
    assert [key for key, lakes in keys.items() if lakes > 1] == ["khantayskoye"]  # see test_finds
    for place in PLACES[::40]:
        for name in (place.name, *place.other_names):
            assert MASK.names[find_lake(MASK, name)] == place.name


def test_the_largest_northern_lakes_have_names():
    table = lake_table(MASK).query("lat > 30")
    assert (table["name"][:150] != "").all()
