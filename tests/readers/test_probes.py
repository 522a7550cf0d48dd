"""Scans that are left unread never hold a sample near a lake."""

from dataclasses import replace
from datetime import datetime
from functools import cache

import h5py
import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pyproj import Geod

from lakeice_xr.errors import GranuleError
from lakeice_xr.readers import Granule, Selection
from lakeice_xr.readers.scans import Packing, Stored, load
from lakeice_xr.science.near import NearLakes
from lakeice_xr.simulate.formats import Scans, gpm, write_granule
from lakeice_xr.simulate.orbit import orbit_of
from tests.readers.helpers import swath

#: Longitudes and latitudes: at the pole, on either side of 180 degrees, and at the equator.
PLACES = [(0, 89.9), (179.99, 70), (-180, 35), (20, 0.2), (-120.6, 66)]


@cache
def lakes(*places):
    return NearLakes((*np.array(places, float).T, 30))


@cache
def track(sensor, nadir=False):
    orbit = replace(orbit_of(sensor), cone_deg=0.001, samples=2) if nadir else orbit_of(sensor)
    return orbit.track(orbit.half_orbits(np.datetime64("2013-07-01"))[0])


def turned(sensor, place, rng):
    """A half orbit, turned about the Earth's axis so that it passes over a place, or just by it."""
    time, lat, lon = track(sensor)
    step = lat.shape[1] // 20
    lat, lon = lat[:, ::step].copy(), lon[:, ::step]
    column = rng.choice([0, -1, rng.integers(lat.shape[1])])
    under = lon[np.abs(lat[:, column] - place[1]).argmin(), column]
    lon = (lon - under + place[0] + rng.normal(0, 0.2) + 180) % 360 - 180
    return time.copy(), lat, lon.astype("f4")


def assert_same(got, expected):
    for field in ("lat", "lon", "tb"):
        assert_array_equal(getattr(got, field), getattr(expected, field))
    assert_array_equal(got.scan_time[got.scan], expected.scan_time[expected.scan])


FAULTS = [
    "track",
    "false track",
    "fills",
    "lost probes",
    "flagged",
    "stray",
    "gap",
    "blanked",
    "reordered",
    "0 to 360",
]


@pytest.mark.parametrize("place", PLACES)
@given(
    st.integers(0, 10**6), st.sampled_from(["AMSR2", "SSMI-F13"]), st.sets(st.sampled_from(FAULTS))
)
def test_probing_equals_the_whole_read(place, seed, sensor, faults):
    rng = np.random.default_rng(seed)
    time, lat, lon = turned(sensor, place, rng)
    under = np.array(track(sensor, nadir=True)[1:])[..., 0]
    under[1] = (under[1] + lon[0, 0] - track(sensor).lon[0, 0]) % 360
    if "false track" in faults:
        under[0, rng.choice([0, 300]) :] *= -1
    rows, good = np.arange(time.size), np.ones(time.size, bool)
    if "gap" in faults:
        rows = np.delete(rows, np.s_[(start := rng.integers(1, 600)) : start + rng.integers(150)])
    if "reordered" in faults:
        rows = np.roll(rows, rng.integers(rows.size))
    time, lat, lon, good = time[rows], lat[rows], lon[rows], good[rows]
    if "0 to 360" in faults:
        lon %= 360
    if "blanked" in faults:  # as a subsetter does outside a box, which may fit between two probes
        lat[np.abs(lat - place[1]) > rng.choice([0.7, 20])] = -9999
    if "fills" in faults:
        for values, fill in ((lat, -9999), (lon, np.nan)):
            values[rng.random(lat.shape) < 0.05] = fill
    probes = np.arange(0, time.size, 32)
    if "lost probes" in faults:
        lost = rng.choice(probes, probes.size // 2)
        lat[lost], lon[lost], time[lost[0]] = 0, 0, "NaT"
    if "flagged" in faults:
        bad = rng.choice(probes[1:], probes.size // 2)
        lat[bad], good[bad] = -80, False
    if "stray" in faults and not faults & {"fills", "lost probes", "flagged", "blanked"}:
        lat[rng.choice(probes)] = -60
    tb = rng.uniform(100, 300, lat.shape)
    readers = (values.__getitem__ for values in (lat, lon, tb))
    path = tuple(under[:, rows]) if faults & {"track", "false track"} else None
    stored = Stored(time, *readers, Packing(), good, track=path, width=lat.shape[1])
    span = datetime(2013, 6, 30), datetime(2013, 7, 2)
    granule = Granule("", "gpm_1c", sensor, *span, "", (0,), 0, 0)

    def read(near):
        try:
            return load(stored, granule, Selection(near=near)).pick(Selection(near=near))
        except Exception as error:
            assert "no valid sample" in str(error)

    got, expected = read(lakes(place)), read(lakes(place).__call__)
    assert (got is None) == (expected is None)
    if got is not None:
        assert_same(got, expected)


def test_distances_are_lower_bounds_and_tight():
    rng = np.random.default_rng(0)
    lon, lat = np.repeat(np.array(PLACES, float).T, 400, axis=1)
    sphere = Geod(a=6_371_000, f=0)
    lon, lat, _ = sphere.fwd(lon, lat, rng.uniform(0, 360, 2000), 10 ** rng.uniform(4, 7.2, 2000))
    km = [sphere.inv(lon, lat, *np.full((2000, 2), place).T)[2] / 1000 for place in PLACES]
    true = np.maximum(np.min(km, axis=0) - 30, 0)
    found = lakes(*PLACES).distance_km(lat, lon)
    assert ((found <= true) & (found > 0.995 * true - 180)).all()
    fills = np.array([[-9999, np.nan, -60], [0, 0, 999]])
    assert not lakes(*PLACES).distance_km(*fills).any()


@cache
def over_the_lake():
    """A full-size half orbit, and a lake under it."""
    time, lat, lon = track("AMSR2")
    row = np.abs(lat[:, 100] - 60).argmin()
    tb = 150 + np.arange(lat.size).reshape(lat.shape) % 97
    return Scans(time, lat, lon, tb, True), lakes((float(lon[row, 100]), float(lat[row, 100])))


@pytest.mark.parametrize("format", ["ae_l2a", "amsr2_l1r", "amsr2_l1b", "amsr3_l1b", "gpm_1c"])
def test_one_lake_needs_a_tenth_of_the_bytes(tmp_path, format):
    scans, near = over_the_lake()
    path = write_granule(format, tmp_path, scans)
    expected = swath(path, near=near.__call__)
    assert expected.tb.size > 20
    assert_same(swath(path, near=near), expected)
    if psutil.LINUX:
        before = psutil.Process().io_counters().read_chars
        swath(path, near=near)
        assert psutil.Process().io_counters().read_chars - before < 0.1 * path.stat().st_size


@pytest.mark.parametrize("with_track", [False, True])
def test_chunks_far_from_the_lake_stay_packed(tmp_path, with_track):
    scans, near = over_the_lake()
    under = tuple(values[:, 0] for values in track("AMSR2", nadir=True)[1:])
    path = gpm.write(tmp_path, scans, version=7, track=under if with_track else None)
    expected = swath(path, near=near.__call__)
    with h5py.File(path, "r+") as file:
        for name in ("S4/Latitude", "S4/Longitude", "S4/Tc"):
            values = file.pop(name)[...]
            options = {"chunks": (100, *values.shape[1:]), "compression": "lzf"}
            data = file.create_dataset(name, data=values, **options)
            for first in range(600, 2000, 100) if with_track else [1200]:
                data.id.write_direct_chunk((first, 0, 0)[: values.ndim], b"rubbish")
    assert_same(swath(path, near=near), expected)
    with pytest.raises(GranuleError, match="damaged"):
        swath(path)


@pytest.mark.parametrize("near", [None, "over", "far"])
def test_a_day_of_fills_has_no_scan_whatever_the_region(tmp_path, near):
    scans, over = over_the_lake()
    near = {"over": over, "far": lakes((0, 89.9)), None: None}[near]
    time = scans.time - scans.time[150] + np.datetime64("2013-07-02")
    tb = np.where(np.arange(time.size)[:, None] < 150, scans.tb, np.nan)
    path = write_granule("amsr2_l1r", tmp_path, Scans(time, scans.lat, scans.lon, tb, True))
    assert set(swath(path, near=near).scan_time.astype("M8[D]").astype(str)) == {"2013-07-01"}
