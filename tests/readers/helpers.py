"""Small granules, and short ways to read them."""

import numpy as np

from lakeice_xr.readers import Selection, find_granules, read
from lakeice_xr.settings import GriddingSettings
from lakeice_xr.simulate.formats import Scans
from lakeice_xr.stages.grid.samples import read_day

START = np.datetime64("2010-03-04T20:30:10.250")


def scans(count=6, width=243, start=START, ascending=True, sensor=None, south=60.0):
    """Scans over Great Slave Lake, in which no two neighbours have one Tb."""
    row, column = np.mgrid[:count, :width]
    lat = south + 0.09 * (row if ascending else count - row) + 0.001 * column
    time = np.datetime64(start, "ms") + np.arange(count) * np.timedelta64(1500, "ms")
    tb = 130 + row % 50 + 0.25 * column
    return Scans(time, lat, -125 + 0.08 * column + 0.01 * row, tb, ascending, sensor)


def orbit(node_hour, start=START, count=3200, width=8, sensor=None):
    """A whole sun-synchronous orbit from its southernmost point, and which scans ascend."""
    phase = (np.arange(count) + 0.25) / count * 2 * np.pi - np.pi / 2
    time = start + (np.arange(count) * 6_100_000 // count).astype("m8[ms]")
    tilt = np.radians(98.8)
    lat = np.degrees(np.arcsin(np.sin(tilt) * np.sin(phase)))
    local = node_hour * 15 + np.degrees(np.arctan2(np.cos(tilt) * np.sin(phase), np.cos(phase)))
    lon = local - (time - time.astype("M8[D]")) / np.timedelta64(4, "m")
    lon = (lon[:, None] + 0.1 * np.arange(width) + 180) % 360 - 180
    lat = np.repeat(lat[:, None], width, 1)
    return Scans(time, lat, lon, np.full(lat.shape, 200.0), True, sensor), np.cos(phase) > 0


def granule(path):
    (found,) = find_granules([str(path)], "both")
    return found


def swath(path, **selection):
    return read(granule(path), Selection(**{"overpass": "both", "edge_samples": 0, **selection}))


def day_of(*paths, near=None, day=None, **settings):
    """What a run takes from some files on one day: by default, that on which the first one ends."""
    settings = GriddingSettings(**{"overpass": "both", **settings})
    found = find_granules(list(map(str, paths)), settings.overpass)
    found.sort(key=lambda g: g.rank)
    day, source, samples = day or str(found[0].end.date()), {"skipped": {}}, None
    for sensor in settings.sensors:
        if samples is None and (own := {g.path: g for g in found if g.sensor == sensor}):
            readings, samples = read_day(day, own, settings, lambda *_: near)
            source["skipped"] |= {r.identity: r.cause for r in readings if r.cause}
            source |= {"sensor": sensor, "used": [r.orbit for r in readings if r.outcome == "used"]}
    return source, samples


def box(south, north, west=-180, east=180):
    """A stand-in for the lake lookup."""

    def near(lat, lon):
        return np.flatnonzero((lat >= south) & (lat <= north) & (lon >= west) & (lon <= east))

    return near
