"""NSIDC-0001 and its near-real-time twin NSIDC-0080: daily means of SSM/I and SSMIS at 25 km."""

from __future__ import annotations

import re
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lakeice_xr.readers import grids, netcdf
from lakeice_xr.readers.base import REST_OF_DAY, Granule, Name, Selection, Swath
from lakeice_xr.readers.opening import Unusable, Vacant, guarded
from lakeice_xr.readers.product import Product, Retired, sensor_of
from lakeice_xr.readers.scans import Packing

if TYPE_CHECKING:
    import netCDF4

#: Wider than the sensor's, as a cell is the mean of a day's footprints that are centred in it.
FOOTPRINT_KM = 44.0
ROWS, COLUMNS = 448, 304
GRID = grids.Grid(
    epsg=3411,
    spacing_m=25_000.0,
    x=tuple(-3_850_000 + 25_000 * (column + 0.5) for column in range(COLUMNS)),
    y=tuple(5_850_000 - 25_000 * (row + 0.5) for row in range(ROWS)),
)
#: A NetCDF file's name has no satellite, so it may hold any of these that flew in its year.
SATELLITES = {
    "0001": {
        "SSMIS-F17": range(2006, 9999),
        "SSMIS-F18": range(2009, 9999),
        "SSMI-F13": range(1995, 2010),
        "SSMI-F11": range(1991, 2001),
        "SSMI-F08": range(1987, 1992),
    },
    "0080": {f"SSMIS-F{number}": range(2003, 9999) for number in (17, 18, 16)},
}


def _name(product: str, stamp: str, rank: tuple[int, int], sensor: str, *others: str) -> Name:
    day = datetime.fromisoformat(stamp)
    span, key = (day, day + REST_OF_DAY), f"{sensor}_daily_{day.date()}"
    return Name(f"nsidc_{product}", sensor, *span, key, rank, "B", FOOTPRINT_KM, others)


def _binary_name(added: str, number: str, stamp: str, version: str) -> Name:
    sensor = sensor_of(f"F{number}", "SSMIS" if int(number) > 15 else "SSMI")
    return _name("0001" if version else "0080", stamp, (-int(version or 1), 0), sensor)


def _netcdf_name(added: str, product: str, stamp: str, major: str, minor: str) -> Name:
    sensors = [sensor for sensor, years in SATELLITES[product].items() if int(stamp[:4]) in years]
    if not sensors:
        raise ValueError(stamp)
    return _name(product, stamp, (-int(major), -int(minor)), *sensors)


def _is_netcdf(path: str) -> bool:
    return "_TB_PS_N25km_" in Path(path).name


def read(granule: Granule, selection: Selection, letter: str) -> Swath:
    """Read one satellite's day. It is a mean of both passes, and stands for either."""
    return (_read_netcdf if _is_netcdf(granule.path) else _read_binary)(granule, selection)


def _read_binary(granule: Granule, selection: Selection) -> Swath:
    packing = Packing(0.1, 0, (0,))
    with guarded(granule.path, "a binary") as plain:
        if (size := Path(plain).stat().st_size) != 2 * ROWS * COLUMNS:
            raise Unusable(f"it has {size:,} bytes, not the northern grid's {2 * ROWS * COLUMNS:,}")
        raw = np.fromfile(plain, "<u2")
        # There is no header to check. With its bytes swapped, one value in 20 would pass for Tb.
        if np.count_nonzero(raw > 4000) > np.count_nonzero(raw) / 2:
            raise Unusable("its values are not tenths of a kelvin, in little-endian order")
        grids.check_filled(raw, packing, selection)
    return grids.swath(GRID, raw, packing, granule, selection, "B")


def _read_netcdf(granule: Granule, selection: Selection) -> Swath:
    with netcdf.opened(granule.path) as file:
        held = _channels(file)
        known = SATELLITES[granule.format[-4:]]
        if not any(s[-3:] in held and granule.start.year in known[s] for s in known):
            if held or any(group.variables for group in file.groups.values()):
                cause = "it has no 37H of a satellite that flew in the year of its name"
                raise Unusable(cause, grids.ORIGINAL)
            raise Vacant("it holds no satellite's 37H")
        if (data := held.get(granule.sensor[-3:])) is None:
            return Swath.empty()
        grids.check_date(file, granule)
        grid = grids.grid_of(file, data, GRID.epsg, GRID.spacing_m / 1000)
        raw, packing = netcdf.stored(data).ravel(), netcdf.packing(data)
        try:
            grids.check_filled(raw, packing, selection)
        except Vacant:
            if any((netcdf.unpacked(other) > 0).any() for other in held.values() if other != data):
                return Swath.empty()  # the file is sound, and that satellite gives the day
            raise
    return grids.swath(grid, raw, packing, granule, selection, "B")


def _channels(file: netCDF4.Dataset) -> dict[str, netCDF4.Variable]:
    """Return 37H by satellite. A subsetter may have moved it out of the satellite's group."""
    return {
        match[1]: netcdf.variable(group, name)
        for group in (file, *file.groups.values())
        for name in group.variables
        if (match := re.search(r"TB_(F\d\d)_(?:NH_)?37H$", name))
    }


PRODUCT = Product(
    titles={
        "nsidc_0001": "Daily polar grid (NSIDC-0001)",
        "nsidc_0080": "Near-real-time daily polar grid (NSIDC-0080)",
    },
    credit="NSIDC: https://nsidc.org/data/nsidc-0001 and https://nsidc.org/data/nsidc-0080",
    looked_for="NSIDC-0001 and NSIDC-0080 (NSIDC00*_TB_PS_N25km_*.nc, tb_f*_n37h.bin)",
    names={
        r"NSIDC(0001|0080)_TB_PS_N25km_(\d{8})_v(\d+)\.(\d+)": _netcdf_name,
        r"tb_f(\d\d)_(\d{8})_(?:v(\d+)|nrt)_n37h": _binary_name,
    },
    siblings=r"NSIDC00(?:01|80)_TB_PS_(?:S|N12)|tb_f\d\d_\d{8}_\w+_(?!n37h)[ns]\d\d[hv]",
    read=read,
    stated=lambda path, name: netcdf.stated(path, name) if _is_netcdf(path) else None,
    archive={"NSIDC-0001": "NSIDC-0001", "NSIDC-0080": "NSIDC-0080"},
    retired=(
        Retired(
            "NSIDC-0080",
            date.min,
            "NSIDC-0080 is retired: its last day is 14 January 2026, and NASA withdrew it in June "
            "2026. For recent days, fetch AMSR2. For its own days, fetch NSIDC-0001. Files that "
            "you have on disk can still be read.",
        ),
        *(
            Retired("NSIDC-0001", date.min, f"Version {n} of NSIDC-0001 is retired: use 6.", n)
            for n in range(1, 6)
        ),
    ),
    daily_mean="a mean of both, which every run uses",
)
