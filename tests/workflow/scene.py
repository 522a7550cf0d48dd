"""Tiny simulated granules over a corner of Great Bear Lake, and ways to compare results."""

import hashlib
import subprocess
import sys
from pathlib import Path

import numpy as np

import lakeice_xr as li
from lakeice_xr.simulate.formats import Scans, write_granule
from lakeice_xr.store.record import Record
from lakeice_xr.variables import LEVELS

BBOX = (-120.9, 65.9, -120.3, 66.1)
REGION = ["--bbox", *map(str, BBOX)]
LAT, LON = 66.0, -120.6
ROW, COL = 1529, 1342
FIRST, FREEZE, LAST = "2013-12-01", "2013-12-30", "2014-01-31"


def days(first=FIRST, last=LAST):
    return np.arange(np.datetime64(first), np.datetime64(last) + np.timedelta64(1, "D"))


def granule(folder, day, *, hour=20.0, warmer=0.0, format="amsr2_l1r", freeze=FREEZE):
    """Write six scans, in which the lake is at 140 K before it freezes and at 220 K after."""
    day = np.datetime64(day)
    rng = np.random.default_rng([day.astype(int), int(hour * 3600)])
    start = day + np.timedelta64(int(hour * 3600), "s")
    time = (start + np.arange(6) * np.timedelta64(1500, "ms")).astype("datetime64[ms]")
    lat, lon = np.meshgrid(
        LAT + 0.08 * (np.arange(6) - 2.5) + rng.uniform(-0.02, 0.02),
        LON + 0.2 * (np.arange(243) - 121) + rng.uniform(-0.05, 0.05),
        indexing="ij",
    )
    tb = (220 if day >= np.datetime64(freeze) else 140) + warmer + rng.normal(0, 2, lat.shape)
    Path(folder).mkdir(parents=True, exist_ok=True)
    return write_granule(format, Path(folder), Scans(time, lat, lon, tb, ascending=True))


def granules(folder, first=FIRST, last=LAST, **options):
    return [granule(folder, day, **options) for day in days(first, last)]


def tb_of(out):
    return li.open_cube(out).tb.isel(y=ROW, x=COL).to_series()


def command(*arguments):
    return [sys.executable, "-m", "lakeice_xr", *map(str, arguments)]


def lakeice(*arguments):
    return subprocess.run(command(*arguments), capture_output=True, text=True, check=False)


def contents(folder, pattern="**/*"):
    """Return a checksum of each file below a folder."""
    files = (path for path in Path(folder).glob(pattern) if path.is_file())
    return {str(p.relative_to(folder)): hashlib.sha256(p.read_bytes()).hexdigest() for p in files}


def stamps(folder, pattern="**/*"):
    """Return what changes when a file is written again, even with the same bytes."""
    files = (path for path in Path(folder).glob(pattern) if path.is_file())
    return {str(p.relative_to(folder)): (p.stat().st_ino, p.stat().st_mtime_ns) for p in files}


def assert_same_result(out, clean):
    for kind in ("tb", "ice"):
        found, expected = Record.open(out, kind), Record.open(clean, kind)
        cells = expected.domain().cells
        np.testing.assert_array_equal(found.days, expected.days)
        assert found.variables == expected.variables
        for name in set(found.variables) - set(LEVELS):
            values = (record.read(cells, variable=name) for record in (found, expected))
            np.testing.assert_array_equal(*values, err_msg=name)
    assert contents(out / "geotiff") == contents(clean / "geotiff")
    assert contents(out / "phenology", "*.csv") == contents(clean / "phenology", "*.csv")
    assert not list((out / "cache").glob("staging/*"))
