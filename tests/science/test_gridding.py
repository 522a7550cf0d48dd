import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from lakeice_xr.grid import GRID
from lakeice_xr.science.gridding import idw
from lakeice_xr.science.near import NearLakes
from tests.science.brute_force import brute_force_idw


def scattered(rng, lon, lat, count, km):
    spread = rng.uniform(0, 360, count), km * 1000 * np.sqrt(rng.random(count))
    return Geod(ellps="sphere").fwd(np.full(count, lon), np.full(count, lat), *spread)[:2]


@given(
    st.integers(0, 999),
    st.sampled_from([-179.99, -120.6, 0.0, 180.0]),
    st.sampled_from([0.01, 45.0, 82.0, 89.95]),
    st.sampled_from([1, 8]),
    st.sampled_from([3, 100, 2000]),
)
def test_the_fast_path_equals_brute_force(seed, lon, lat, neighbours, count):
    rng = np.random.default_rng(seed)
    pixels = scattered(rng, lon, lat, 20, 40)
    lons, lats = scattered(rng, lon, lat, count, 80)
    tb = rng.uniform(120, 280, count)
    keep = NearLakes((*pixels, 10))(lats, lons)
    options = {"radius_km": 10, "neighbours": neighbours, "min_distance_m": 1}
    found = idw(lons[keep], lats[keep], [tb[keep]], pixels, **options)[0]
    np.testing.assert_allclose(found, brute_force_idw(lons, lats, tb, *pixels, 10, neighbours))


@given(
    st.integers(0, 999),
    st.floats(-180, 180),
    st.floats(-30, 90) | st.sampled_from([89.7, 89.99, 90]),
    st.sampled_from([3, 10, 60]),
)
def test_near_keeps_all_in_reach_and_little_more(seed, lon, lat, reach_km):
    rng, sphere = np.random.default_rng(seed), Geod(ellps="sphere")
    km = np.r_[np.full(3000, reach_km), rng.uniform(0, reach_km + 30, 3000)]
    lons, lats, _ = sphere.fwd(
        *np.full((6000, 2), (lon, lat)).T, rng.uniform(0, 360, 6000), km * 1e3
    )
    kept = NearLakes((np.array([lon]), np.array([lat]), reach_km))(lats, lons)
    assert set(np.flatnonzero(km <= reach_km)) <= set(kept)
    assert km[kept].max() < reach_km + 8.5  # a box's diagonal


def test_a_sample_on_the_centre_gives_its_value():
    lon, lat, tb = np.array([30.0, 30.1]), np.array([60.0, 60.0]), np.array([150.0, 250.0])
    found = idw(lon, lat, [tb], (lon[:1], lat[:1]), radius_km=10, neighbours=8, min_distance_m=1)
    assert found == pytest.approx(150, abs=1e-4)


def test_fills_and_far_samples_are_not_near():
    near = NearLakes((np.array([-120.0]), np.array([60.0]), 10))
    lat = np.array([[60, 60, -9999, np.nan], [61, 60, 60, 60]], np.float32)
    lon = np.array([[-120, 240, -120, -120], [-120, -9999, np.nan, -120.1]], np.float32)
    assert near(lat, lon).tolist() == [0, 1, 7]


def test_the_check_points_of_the_grid():
    rows, cols = GRID.rowcol([-120.6, -87.5, 31.5, 108.2], [66.0, 47.7, 60.8, 53.3])
    assert rows.tolist() == [1529, 1840, 2349, 1548]
    assert cols.tolist() == [1342, 878, 2136, 2564]
