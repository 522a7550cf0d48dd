from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lakeice_xr.fetch.coverage import around, may_see, search_boxes
from lakeice_xr.mask import load_mask, select_pixels
from lakeice_xr.readers.names import parse_name
from lakeice_xr.sensors import footprint_km
from lakeice_xr.settings import load_settings
from lakeice_xr.simulate.orbit import Region, orbit_of
from lakeice_xr.stages.grid.reach import wanted
from lakeice_xr.store.domain import Domain


@given(st.lists(st.tuples(st.floats(-180, 180), st.floats(0, 90)), min_size=1, max_size=6))
def test_boxes_are_valid_and_hold_every_point(points):
    boxes = around(*np.array(points).T, 0.2)
    assert all(-180 <= w <= e <= 180 and -90 <= s < n <= 90 for w, s, e, n in boxes)
    for lon, lat in points:
        assert any(w <= lon <= e and s <= lat <= n for w, s, e, n in boxes)


def test_boxes_are_narrow():
    def widths(**region):
        return [
            east - west
            for west, _, east, _ in search_boxes(load_settings(None, {"region": region}), "AMSR2")
        ]

    assert widths() == []
    assert sorted(widths(lakes=["ladoga", "superior"])) == pytest.approx([5.5, 9], abs=1)
    across = around(np.array([178.0, -179.0]), np.array([60.0, 60.0]), 0.0)
    assert across == [(178, 60, 180, 60), (-180, 60, -179, 60)]


@pytest.mark.parametrize("sensor", ["AMSR2", "SSMIS-F17"])
def test_boxes_hold_every_sample_that_gridding_reads(sensor):
    """In the middle of Lake Superior, whose land is that of the nearest shore."""
    settings = load_settings(None, {"region.bbox": (-87.6, 47.9, -87.4, 48.0)})
    mask = load_mask()
    domain = Domain(mask, select_pixels(mask, bbox=settings.region.bbox))
    lon, lat = (axis.ravel() for axis in np.mgrid[-94:-81:0.05, 44:52:0.05])
    read = wanted(domain, 25.0, footprint_km(sensor))(lat, lon)
    [(west, south, east, north)] = search_boxes(settings, sensor)
    assert np.ptp(lat[read]) > 1  # far more than the pixels and their radius
    slack = 0.1  # the quick test of nearness is coarse, and lets through a little more than counts
    assert west - slack < lon[read].min() and lon[read].max() < east + slack
    assert south - slack < lat[read].min() and lat[read].max() < north + slack
    assert search_boxes(settings, "NSIDC-0001") == []


@pytest.mark.parametrize(("lat", "lon"), [(31, 90), (66, -120.6), (71.7, 102.5), (64, 179.9)])
def test_local_time_keeps_every_orbit_of_the_pass_and_no_other(lat, lon):
    orbit, region = orbit_of("AMSR2"), Region(lat, lon, 20)
    boxes = around(np.array([lon]), np.array([lat]), 0.2)
    halves = [half for day in ("2020-01-01", "2020-01-06") for half in orbit.half_orbits(day)]
    seen = [half for half in halves if orbit.track(half, region).time.size]
    assert {half.ascending for half in seen} == {True, False}
    for half in seen:
        start = half.start.item() - timedelta(minutes=0 if half.ascending else 49.4)
        span = f"{start:%Y%m%d-S%H%M%S}-{start + timedelta(minutes=98.9):E%H%M%S}"
        name = parse_name(f"1C.GCOMW1.AMSR2.XCAL2016-V.{span}.000001.V07A.HDF5")
        for box in boxes:
            assert may_see(name, "afternoon", box) == half.ascending
            assert may_see(name, "morning", box) != half.ascending
            assert may_see(name, "both", box)
            assert may_see(name._replace(sensor="SSMIS-F16"), "afternoon", box)
