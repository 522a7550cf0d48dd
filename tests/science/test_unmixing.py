"""The land correction, against plain sums on a small made-up shore."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

from lakeice_xr.grid import GRID
from lakeice_xr.science.gridding import idw
from lakeice_xr.science.near import NearLakes
from lakeice_xr.science.unmixing import Unmixer, lake_tb

ROW, COL, LAKE, LAND = 2300, 2100, 140.0, 270.0


@pytest.fixture(scope="module")
def shore():
    """A round lake 200 km wide, a narrow one to its east, ponds, and a lagoon by the sea."""
    y, x = np.ogrid[-ROW : GRID.size - ROW, -COL : GRID.size - COL]
    water, ocean = np.zeros(GRID.shape, "u1"), np.zeros(GRID.shape, bool)
    box = np.s_[ROW - 70 : ROW + 70, COL - 70 : COL + 70]
    water[box] = np.random.default_rng(0).integers(0, 12, (140, 140))
    water[y * y + x * x <= 400] = 100
    water[ROW - 10 : ROW + 10, COL + 32] = water[ROW, COL - 50] = 90
    cells = np.flatnonzero(water >= 50)
    ocean[box[0], COL - 70 : COL - 50] = True
    water[ocean] = 100
    return water, ocean, cells


def scatter(seed, count, reach_km=330):
    x, y = np.random.default_rng(seed).uniform(-reach_km, reach_km, (2, count)) * 1000
    return GRID.unproject(GRID.x[COL] + x, GRID.y[ROW] + y)


def slow_share(water, lon, lat, width_km):
    rows, cols = np.mgrid[ROW - 90 : ROW + 90, COL - 90 : COL + 90]
    variance = (width_km * 1000) ** 2 / (8 * np.log(2)) - 5000**2 / 12
    for x, y in zip(*GRID.project(lon, lat), strict=True):
        weight = np.exp(-((GRID.x[cols] - x) ** 2 + (GRID.y[rows] - y) ** 2) / (2 * variance))
        yield np.average(water[rows, cols], weights=weight) / 100


def unmix(unmixer, cells, lon, lat, tb):
    share, land = unmixer.survey(lon, lat, tb)
    options = {"radius_km": 10, "neighbours": 8, "min_distance_m": 1}
    tb, share = idw(lon, lat, [tb, share], GRID.lonlat(cells), **options)
    return np.stack([unmixer.lake(tb, share, land), land, share, tb])


@pytest.mark.parametrize("width_km", [9.2, 10.5, 44.0])
def test_shares_and_land_equal_plain_sums(shore, width_km):
    water, _, cells = shore
    unmixer, (lon, lat) = Unmixer(*shore, width_km), scatter(1, 6000)
    tb = np.random.default_rng(2).uniform(200, 280, lon.size)
    share, land = unmixer.survey(lon, lat, tb)
    slow = list(slow_share(water, lon[:150], lat[:150], width_km))
    np.testing.assert_allclose(share[:150], slow, atol=0.012)

    size, (rows, cols) = max(2, round(width_km / 5)), GRID.rowcol(lon, lat)
    for pixel in np.flatnonzero(cells % GRID.size == COL + 32):
        row, col = divmod(cells[pixel], GRID.size)
        away = np.hypot(rows // size - row // size, cols // size - col // size)
        weight = (away <= 3.2) * np.exp(-(away**2) / 4.5) * (1.02 - share.astype(float)) ** 2
        root = np.sqrt(weight / weight.sum())
        design = np.vstack([np.stack([root, root * share], 1), [0, np.sqrt(2e-4)]])
        line = np.linalg.lstsq(design, np.append(root * tb, 0))[0]
        assert land[pixel] == pytest.approx(line[0], abs=1e-3)


def test_the_lake_comes_back_from_its_mixture_with_land(shore):
    cells, unmixer, (lon, lat) = shore[2], Unmixer(*shore, 10.5), scatter(3, 9000)
    share = unmixer.survey(lon, lat, np.zeros(lon.size))[0]
    lake, land, _, tb = unmix(unmixer, cells, lon, lat, share * LAKE + (1 - share) * LAND)
    narrow, lagoon = (cells % GRID.size == COL + offset for offset in (32, -50))
    assert np.nanmin(tb[narrow]) > 200  # it would pass for ice
    assert np.isnan(lake[lagoon]).all() and np.isfinite(lake).mean() > 0.98
    np.testing.assert_allclose(lake[np.isfinite(lake)], LAKE, atol=2.5)
    np.testing.assert_allclose(land, LAND, atol=1.5)  # in the middle of the lake too


def test_a_swath_with_no_land_keeps_its_tb(shore):
    cells, (lon, lat) = shore[2], scatter(4, 400, reach_km=50)
    lake, land, _, tb = unmix(Unmixer(*shore, 10.5), cells, lon, lat, np.full(400, LAKE))
    assert np.isfinite(tb).sum() > 300 and np.isnan(land[np.isfinite(tb)]).all()
    np.testing.assert_array_equal(lake, tb)


@settings(max_examples=6)
@given(st.integers(0, 999), st.sampled_from([10.5, 35.0]))
def test_a_pixel_does_not_depend_on_the_region(shore, seed, width_km):
    water, ocean, cells = shore
    rng, (lon, lat) = np.random.default_rng(seed), scatter(seed, 6000)
    tb, some = rng.uniform(130, 280, lon.size), np.sort(rng.choice(cells.size, 4, replace=False))
    whole = unmix(Unmixer(*shore, width_km), cells, lon, lat, tb)
    part = Unmixer(water, ocean, cells[some], width_km)
    read = NearLakes((*GRID.lonlat(cells[some]), 10), part.land_sites())(lat, lon)
    found = unmix(part, cells[some], lon[read], lat[read], tb[read])
    np.testing.assert_allclose(found, whole[:, some], rtol=1e-12)


@pytest.mark.parametrize("width_km", [10.5, 44.0])
def test_the_land_sites_reach_every_corner_of_their_bins(shore, width_km):
    cells = np.array([1800 * 3601, 1000 * 3601, 540 * 3601, 1800 * 3600 + 5])  # pole to equator
    unmixer = Unmixer(*shore[:2], cells, width_km)
    lon, lat, reach_km = unmixer.land_sites()
    x, y = GRID.project(lon, lat)
    half = max(2, round(width_km / 5)) * 2500
    for east, north in product((-half, half), repeat=2):
        apart = Geod(ellps="sphere").inv(lon, lat, *GRID.unproject(x + east, y + north))[2]
        assert (apart < 1000 * reach_km).all()


def test_too_little_lake_gives_no_tb():
    found = lake_tb(np.array([257.0, 205.0]), np.array([0.1, 0.5]), np.array([270.0, 270.0]))
    np.testing.assert_array_equal(found, [np.nan, 140])
