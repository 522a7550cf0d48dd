"""The default mask against third-party data: Natural Earth's lakes, and a measured day of Tb."""

import difflib
import json

import numpy as np
import pytest
import shapely
from pyproj import Transformer
from scipy import ndimage

from lakeice_xr.grid import GRID
from lakeice_xr.mask import find_lake, lake_table, load_mask
from lakeice_xr.mask.builtin import sea_percent
from lakeice_xr.mask.gazetteer import gazetteer
from lakeice_xr.mask.lakes import _key
from lakeice_xr.mask.load import GSHHG
from lakeice_xr.mask.sampling import repaired, to_grid

MASK = load_mask()


@pytest.fixture(scope="module")
def natural_earth(real_data):
    """The names, and the outlines on the grid."""
    text = (real_data / "outlines" / "ne_10m_lakes.json").read_text(encoding="utf-8")
    named = [f for f in json.loads(text)["features"] if f["properties"]["name"] and f["geometry"]]
    shapes = to_grid(repaired(np.array([shapely.geometry.shape(f["geometry"]) for f in named])))
    return np.array([feature["properties"]["name"] for feature in named]), shapely.STRtree(shapes)


def theirs_at(tree, place):
    return tree.query(shapely.Point(*GRID.project(place.lon, place.lat)), "dwithin", 3000)


def test_areas_of_the_thirty_largest_lakes(natural_earth):
    _, tree = natural_earth
    places = {place.name: place for place in gazetteer()}
    ratios = {}
    for name in lake_table(MASK)["name"][:32]:
        if not (found := theirs_at(tree, places[name])).size:
            assert name in ("Caspian Sea", "Kara-Bogaz-Gol")  # sea to Natural Earth
            continue
        own = MASK.cells[MASK.lake_id == find_lake(MASK, name)]
        around = np.add.outer([-GRID.size, 0, GRID.size], [-1, 0, 1]).ravel()
        km2 = MASK.water.flat[np.unique(own[:, None] + around)].sum() / 4  # with its shore cells
        ratios[name] = km2 / shapely.area(tree.geometries[found]).max() * 1e6
    assert len(ratios) == 30
    assert np.median(np.abs(np.array(list(ratios.values())) - 1)) < 0.03
    far = {name: ratio for name, ratio in ratios.items() if abs(ratio - 1) > 0.1}
    assert far == pytest.approx(
        {
            "Smallwood Reservoir": 1.27,  # its shore cells hold many other lakes
            "Lake Nasser": 1.53,  # Natural Earth has 3,565 km2 of a lake that is 5,250 when full
        },
        abs=0.05,
    )


def test_names_agree_with_natural_earth(natural_earth):
    names, tree = natural_earth
    agree, differ = 0, {}
    for place in gazetteer():
        theirs = names[theirs_at(tree, place)].tolist()
        ours = [_key(name) for name in (place.name, *place.other_names)]
        if any(difflib.get_close_matches(_key(name), ours, cutoff=0.75) for name in theirs):
            agree += 1
        elif theirs:
            differ[place.name] = theirs[0]
    print(f"{agree} names agree")
    assert agree >= 203
    assert differ == {  # Natural Earth joins these to a neighbour, as GSHHG does
        "Bukhtarma Reservoir": "Lake Zaysan",
        "Peter Pond Lake": "Churchill Lake",
        "Frobisher Lake": "Churchill Lake",
        "Kallavesi": "Lake Saimaa",
        "Keitele": "Pijnne",
        "Playgreen Lake": "Lake Winnipeg",
        "North Aral Sea": "Aral Sea",
        "Central Aral Sea": "Aral Sea",
    }


def test_water_explains_measured_tb_better_than_gshhg(real_data):
    """Fit Tb to the footprint's share of water, with a land Tb for each square of 250 km."""
    tb = np.fromfile(real_data / "nsidc0001" / "tb_f17_20190711_v5_n37h.bin", "<u2") / 10
    row, col = np.divmod(np.arange(tb.size), 304)
    lon, lat = Transformer.from_crs(3411, 4326, always_xy=True).transform(
        -3_837_500 + 25e3 * col, 5_837_500 - 25e3 * row
    )
    thawed = (tb > 0) & (lat < 63)
    tb, (x, y) = tb[thawed], GRID.project(lon[thawed], lat[thawed])
    inner = slice(500, 3100)
    at = np.array(~GRID.transform @ (x, y))[::-1] - 0.5 - inner.start

    def share(percent):
        seen = ndimage.gaussian_filter(percent[inner, inner], 44 / 2.355 / 5, output="f4")
        return ndimage.map_coordinates(seen, at, order=1) / 100

    old = load_mask(GSHHG)
    old_water, either = old.ocean * np.uint8(100), np.zeros(GRID.shape, "u1")
    old_water.flat[old.cells] = old.water_percent
    either.flat[np.union1d(old.cells, MASK.cells)] = 100
    near = (share(either) > 0.01) & (share(sea_percent()) < 0.001)
    square = np.unique(np.c_[x, y][near] // 250e3, axis=0, return_inverse=True)[1].ravel()

    def local(values):
        return values[near] - (np.bincount(square, values[near]) / np.bincount(square))[square]

    def misfit(percent):
        water = local(share(percent))
        return np.std(local(tb) - np.polyfit(water, local(tb), 1)[0] * water)

    before, after = misfit(old_water), misfit(MASK.water)
    print(f"{near.sum():,} cells: {before:.2f} K with GSHHG's pixels, {after:.2f} K now")
    assert near.sum() > 9000
    assert after < 0.9 * before
