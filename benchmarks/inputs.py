"""Full-size simulated granules for the benchmarks, made day by day and kept.

All come from one cycle of AMSR2's orbit, in which positions repeat after 16 days and Tb after 368.
A month of each format is written whole. The 2002-2015 record would take 700 GB, so its granules are
JAXA L1R files that hold their scan times and link to the cycle's arrays. Descending half orbits are
empty files under the right names, as the product never opens them.
"""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from benchmarks import gpm_orbit
from lakeice_xr.arrays import Array
from lakeice_xr.grid import GRID
from lakeice_xr.readers import POSITION_SLACK_KM
from lakeice_xr.science.near import NearLakes
from lakeice_xr.science.unmixing import Unmixer
from lakeice_xr.sensors import footprint_km
from lakeice_xr.settings import GriddingSettings
from lakeice_xr.simulate import Scene, orbit_of
from lakeice_xr.simulate.formats import Scans, write_granule
from lakeice_xr.simulate.formats.scans import NOTICE, with_midpoints
from lakeice_xr.simulate.orbit import HalfOrbit

DAY = np.timedelta64(1, "D")
TITLES = {"ae_l2a": "AMSR-E L2A", "amsr2_l1r": "AMSR2 L1R", "gpm_1c": "GPM 1C, gzip"}
PERIODS = {"PM1AME": ("2002-06-04", "2011-10-03"), "GW1AM2": ("2012-07-24", "2015-12-31")}
OFFICIAL = np.concatenate(
    [np.arange(first, np.datetime64(last) + DAY, dtype="M8[D]") for first, last in PERIODS.values()]
)
#: A day of GPM files takes 1.5 GB.
GPM_DAYS = 8

TB = "Brightness Temperature (res36,36.5GHz,H)"
LAT, LON = (f"{name} of Observation Point for 89A" for name in ("Latitude", "Longitude"))
_ORBIT = orbit_of("AMSR2")
_CYCLE_START, _CYCLE = np.datetime64("2015-01-01"), 368 * DAY
_HALVES_PER_CYCLE = 2 * _ORBIT.revolutions * int(_CYCLE / DAY) // _ORBIT.days


def month(work: Path, format: str, count: int) -> tuple[Path, Array]:
    """Return a folder of whole granules, and its first `count` days."""
    first = np.datetime64("2015-11-01") - (5 if format == "ae_l2a" else 0) * _CYCLE
    days = first + np.arange(min(count, GPM_DAYS) if format == "gpm_1c" else count) * DAY
    _cycle(work, days)
    _made(work / format, partial(_write_day, format=format), days)
    return work / format, days


def record(work: Path, days: Array) -> list[Path]:
    """Return a folder of linked granules for each year of some days of the official periods."""
    _cycle(work, days)
    _made(work / "record", _write_linked_day, days)
    return [work / "record" / str(year) for year in np.unique(days.astype("M8[Y]"))]


def warm(*folders: Path) -> None:
    """Read the input once, so that the disk's speed is not measured."""
    for path in (path for folder in folders for path in folder.iterdir() if path.is_file()):
        path.read_bytes()


def _cycle(work: Path, days: Array) -> None:
    _made(work / "positions", _write_positions, range(0, 2 * _ORBIT.revolutions, 2))
    _made(work / "tb", _write_tb, np.unique(_CYCLE_START + (days - _CYCLE_START) % _CYCLE))


def _made(folder: Path, write: Callable[[Path, Any], None], items: Iterable[Any]) -> None:
    (folder / ".done").mkdir(parents=True, exist_ok=True)
    if left := [item for item in items if not (folder / ".done" / str(item)).exists()]:
        with ProcessPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            for item, _ in zip(left, pool.map(partial(write, folder), left), strict=True):
                (folder / ".done" / str(item)).touch()


@cache
def _scene() -> tuple[Scene, NearLakes]:
    """Return the scene, and what picks every sample that the refined method reads."""
    scene = Scene()
    mask = scene.mask
    assert mask.water is not None
    sites = [(*GRID.lonlat(mask.cells), GriddingSettings().radius_km)]
    for sensor in ("AMSR-E", "AMSR2"):
        sites.append(Unmixer(mask.water, mask.ocean, mask.cells, footprint_km(sensor)).land_sites())
    return scene, NearLakes(*((lon, lat, km + POSITION_SLACK_KM) for lon, lat, km in sites))


@cache
def _noise() -> Array:
    """Return Tb for the samples that are never used: noisy, so that gzip has its real work."""
    return np.random.default_rng(0).normal(260, 3, (2100, _ORBIT.samples)).round(2).astype("f4")


def _ascending(day: np.datetime64) -> list[HalfOrbit]:
    return [half for half in _ORBIT.half_orbits(day) if half.ascending]


def _positions_name(number: int) -> str:
    return f"positions/{number % (2 * _ORBIT.revolutions):03}.h5"


def _tb_name(number: int) -> str:
    return f"tb/{number % _HALVES_PER_CYCLE:05}.h5"


def _write_positions(folder: Path, number: int) -> None:
    _, lat, lon = _ORBIT.track(HalfOrbit(number, np.datetime64("NaT", "ms"), True))
    with h5py.File(folder.parent / _positions_name(number), "w") as file:
        file[LAT], file[LON] = with_midpoints(lat), with_midpoints(lon)


def _positions(work: Path, half: HalfOrbit) -> list[Array]:
    with h5py.File(work / _positions_name(half.number)) as file:
        return [np.ascontiguousarray(file[name][...][:, ::2]) for name in (LAT, LON)]


def _write_tb(folder: Path, day: np.datetime64) -> None:
    (scene, near), halves = _scene(), _ascending(day)
    positions = [_positions(folder.parent, half) for half in halves]
    chosen = [near(*pair) for pair in positions]
    lat, lon = np.hstack(
        [
            [values.take(index) for values in pair]
            for pair, index in zip(positions, chosen, strict=True)
        ]
    )
    simulated = scene.tb(lat, lon, day, _ORBIT.footprint_km)
    for half, (lat, _), index in zip(halves, positions, chosen, strict=True):
        tb = _noise()[: len(lat)].copy()
        tb.flat[index], simulated = simulated[: index.size], simulated[index.size :]
        with h5py.File(folder.parent / _tb_name(half.number), "w") as file:
            file[TB] = np.rint(tb * 100).astype(np.uint16)
            file[TB].attrs["SCALE FACTOR"] = np.array([0.01], np.float32)


def _write_day(folder: Path, day: np.datetime64, format: str) -> None:
    for half in _ORBIT.half_orbits(day):
        if half.ascending:
            with h5py.File(folder.parent / _tb_name(half.number)) as file:
                tb = file[TB][...] / np.float32(100)
            scans = Scans(_ORBIT.times(half), *_positions(folder.parent, half), tb, True)
            if format == "gpm_1c":
                gpm_orbit.write(folder, _ORBIT, half, tb, _noise())
            else:
                write_granule(format, folder, scans)
        elif format == "amsr2_l1r":
            (folder / _l1r_name("GW1AM2", half)).touch()
        elif format == "ae_l2a":
            stamp = half.start.item().strftime("%Y%m%d%H%M")
            (folder / f"AMSR_E_L2A_BrightnessTemperatures_V12_{stamp}_D.hdf").touch()


def _l1r_name(mission: str, half: HalfOrbit) -> str:
    track = f"{half.number // 2 % _ORBIT.revolutions + 1:03}{'A' if half.ascending else 'D'}"
    return f"{mission}_{half.start.item():%Y%m%d%H%M}_{track}_L1SGRTBR_2220220.h5"


@cache
def _template(scans: int) -> bytes:
    """Return a linked granule to fill in, which is many times quicker than writing each anew."""
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file.attrs["Simulated"] = NOTICE
        file["Scan Time"] = np.full(scans, np.pi)
        file[TB] = h5py.ExternalLink(f"../../{_tb_name(0)}", TB)
        for name in (LAT, LON):
            file[name] = h5py.ExternalLink(f"../../{_positions_name(0)}", name)
    return buffer.getvalue()


def _write_linked_day(folder: Path, day: np.datetime64) -> None:
    mission = next(name for name, (_, last) in PERIODS.items() if str(day) <= last)
    folder = folder / str(day)[:4]
    folder.mkdir(exist_ok=True)
    for half in _ORBIT.half_orbits(day):
        contents = b""
        if half.ascending:
            time = _ORBIT.times(half)
            contents, blank = _template(time.size), np.empty((time.size, 0))
            for name in (_tb_name, _positions_name):
                contents = contents.replace(name(0).encode(), name(half.number).encode())
            head, _, tail = contents.partition(np.full(time.size, np.pi).tobytes())
            contents = head + Scans(time, blank, blank, blank, True).tai93().tobytes() + tail
        (folder / _l1r_name(mission, half)).write_bytes(contents)
