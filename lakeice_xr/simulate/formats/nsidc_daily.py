"""NSIDC-0001 and NSIDC-0080: a day on the northern 25 km polar stereographic grid."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path

import netCDF4
import numpy as np
from numpy.typing import ArrayLike
from pyproj import Transformer

from lakeice_xr.arrays import Array
from lakeice_xr.errors import UsageError
from lakeice_xr.readers.products.nsidc_daily import COLUMNS, GRID, ROWS
from lakeice_xr.simulate.formats.scans import NOTICE, V_MINUS_H_K, Scans, writing


def positions() -> tuple[Array, Array]:
    """Return the latitude and longitude of each cell's centre."""
    return GRID.positions(*np.indices((ROWS, COLUMNS)))


def write(
    folder: Path,
    day: date,
    tb: Mapping[str, ArrayLike],
    *,
    product: str = "0001",
    binary: bool = False,
) -> Path:
    """Write a day from each sensor's kelvin, with NaN for fill.

    A binary file holds one sensor, and has no header in which to say that it is simulated.
    """
    final = product == "0001"
    if binary:
        ((sensor, values),) = tb.items()
        path = folder / f"tb_{sensor[-3:].lower()}_{day:%Y%m%d}_{'v5' if final else 'nrt'}_n37h.bin"
        with writing(path) as aside:
            _tenths(values).tofile(aside)
        return path
    path = folder / f"NSIDC{product}_TB_PS_N25km_{day:%Y%m%d}_v{6 if final else 2}.0.nc"
    with writing(path) as aside, netCDF4.Dataset(aside, "w") as file:
        file.Simulated = NOTICE
        days = [(day - date(1970, 1, 1)).days]
        axes = (("time", days, "days since 1970-01-01"), ("y", GRID.y, "m"), ("x", GRID.x, "m"))
        for name, centres, units in axes:
            file.createDimension(name, len(centres))
            file.createVariable(name, "f8", (name,)).units = units
            file[name][:] = centres
        file.createVariable("crs", "i4").srid = f"urn:ogc:def:crs:EPSG::{GRID.epsg}"
        for sensor, values in tb.items():
            group = file.createGroup(sensor[-3:])
            for channel, warmer in (("37V", V_MINUS_H_K), ("37H", 0)):
                name = f"TB_{group.name}_{'' if final else 'NH_'}{channel}"
                data = group.createVariable(name, "u2", ("time", "y", "x"), "zlib", fill_value=0)
                data.setncatts({"scale_factor": 0.1, "units": "K"})
                data.set_auto_maskandscale(False)
                data[0] = _tenths(np.add(values, warmer))
    return path


def write_means(folder: Path, granules: Iterable[Scans]) -> list[Path]:
    """Write each UTC day as the producer makes it: a cell is the mean of the samples within it."""
    project = Transformer.from_crs(4326, GRID.epsg, always_xy=True).transform
    samples: dict[tuple[date, str], list[tuple[Array, Array]]] = {}
    for scans in granules:
        scan, sample = np.nonzero(np.isfinite(scans.tb) & (scans.lat > 0))
        x, y = project(scans.lon[scan, sample], scans.lat[scan, sample])
        row, col = np.rint(np.array([GRID.y[0] - y, x - GRID.x[0]]) / GRID.spacing_m).astype(int)
        inside = (row >= 0) & (row < ROWS) & (col >= 0) & (col < COLUMNS)
        days = scans.time[scan].astype("M8[D]")
        for day in np.unique(days[inside]):
            kept = inside & (days == day)
            found = (row * COLUMNS + col)[kept], scans.tb[scan, sample][kept]
            samples.setdefault((day.item(), str(scans.sensor)), []).append(found)
    if not samples:
        raise UsageError("the region lies outside the grid of NSIDC-0001: simulate swaths instead")
    paths = []
    for (day, sensor), parts in samples.items():
        cell, tb = map(np.concatenate, zip(*parts, strict=True))
        total, count = (np.bincount(cell, weights, ROWS * COLUMNS) for weights in (tb, None))
        paths.append(write(folder, day, {sensor: (total / count.clip(1)).reshape(ROWS, COLUMNS)}))
    return paths


def _tenths(tb: ArrayLike) -> Array:
    whole = np.broadcast_to(np.asarray(tb, np.float64), (ROWS, COLUMNS))
    return np.rint(np.nan_to_num(whole) * 10).astype("<u2")
