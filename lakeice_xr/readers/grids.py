"""From a daily grid to samples, one a cell: the steps that the gridded products share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.readers import netcdf
from lakeice_xr.readers.base import Granule, Near, Selection, Swath
from lakeice_xr.readers.opening import Unusable, Vacant
from lakeice_xr.readers.scans import Packing, plausible
from lakeice_xr.readers.times import fingerprint, stand_in

if TYPE_CHECKING:
    import netCDF4

EASE_NORTH = 6931
ORIGINAL = "Use the daily file as NSIDC made it, or a subset that keeps its coordinates."


@dataclass(frozen=True)
class Grid:
    """The cell centres of one file. Hashable, so that what follows from them can be kept."""

    epsg: int
    spacing_m: float
    x: tuple[float, ...]
    y: tuple[float, ...]

    def positions(self, row: Array, column: Array) -> tuple[Array, Array]:
        """Return latitudes and longitudes."""
        from pyproj import Transformer

        projection = Transformer.from_crs(self.epsg, 4326, always_xy=True)
        lon, lat = projection.transform(np.array(self.x)[column], np.array(self.y)[row])
        return np.asarray(lat), np.asarray(lon)

    @property
    def outline(self) -> bytes:
        """The outer edges to a kilometre, which all resolutions of one area share."""
        half = self.spacing_m / 2
        edges = [edge for axis in (self.x, self.y) for edge in (min(axis) - half, max(axis) + half)]
        return repr([self.epsg, *(round(edge / 1000) for edge in edges)]).encode()


def grid_of(file: netCDF4.Dataset, data: netCDF4.Variable, epsg: int, km: float) -> Grid:
    """Return the grid of one day's variable, from the file's own x and y."""
    if data.ndim < 2 or data.shape[:-2] not in ((), (1,)) or not data.size:
        raise Unusable(f"{data.name!r} has the shape {data.shape}, not that of one day", ORIGINAL)
    if data.dimensions[-2:] not in (("y", "x"), ("rows", "cols")):
        cause = f"{data.name!r} has the dimensions {data.dimensions}, not (time, y, x)"
        raise Unusable(cause, ORIGINAL)
    y, x = (netcdf.unpacked(netcdf.variable(file, dim)) for dim in data.dimensions[-2:])
    steps = np.abs(np.r_[np.diff(x.ravel()), np.diff(y.ravel())])
    if (*y.shape, *x.shape) != data.shape[-2:] or not (steps > 990 * km).all():
        raise Unusable(f"its x and y are not those of a {km:g} km grid, in metres", ORIGINAL)
    spacing = float(np.median(steps)) if steps.size else km * 1000
    return Grid(epsg, spacing, tuple(x.tolist()), tuple(y.tolist()))


def check_date(file: netCDF4.Dataset, granule: Granule) -> None:
    """Refuse a file whose own date is not that of its name."""
    if "time" in file.variables:
        days = netcdf.times(netcdf.variable(file, "time")).astype("M8[D]").ravel()
        if days.tolist() != [granule.start.date()]:
            raise Unusable(
                f"its date, {' '.join(map(str, days[:3]))}, contradicts the one in its name",
                "Give the file its original name, or download it again.",
            )


def check_filled(raw: Array, packing: Packing, selection: Selection) -> None:
    """Refuse a grid without any valid cell."""
    low, high = plausible(selection)
    parts = (packing.kelvin(raw[start::97]) for start in range(97))
    if not any(((tb >= low) & (tb <= high)).any() for tb in parts):
        raise Vacant("it holds no valid sample: every Tb is fill")


def swath(
    grid: Grid, raw: Array, packing: Packing, granule: Granule, selection: Selection, letter: str
) -> Swath:
    """Return the valid cells of the flat array `raw` that may lie near a lake."""
    if selection.near is None:
        cells = np.flatnonzero(raw)
        cells = cells[_in_range(packing.kelvin(raw[cells]), selection)]
        lat, lon = grid.positions(*np.divmod(cells, len(grid.x)))
    else:
        cells, lat, lon = near_cells(grid, selection.near)
    tb, cell_km = packing.kelvin(raw[cells]), grid.spacing_m / 1000
    return samples(lat, lon, tb, cell_km, grid.outline, granule, selection, letter)


def samples(
    lat: Array,
    lon: Array,
    tb: Array,
    cell_km: float,
    outline: bytes,
    granule: Granule,
    selection: Selection,
    letter: str,
) -> Swath:
    """Return the valid ones of some cells. Grids of one `outline` and pass are copies."""
    keep = _in_range(tb, selection) & np.isfinite(lat)
    key = fingerprint(outline, letter.encode())
    return Swath(
        stand_in(granule.start, key),
        np.zeros(keep.sum(), np.intp),
        lat[keep],
        lon[keep],
        tb[keep],
        spacing_km=cell_km,
        footprint_km=granule.footprint_km,
        copy_key=f"{granule.start:%Y%m%d}{key}",
        layer=letter,
        whole=True,
    )


def _in_range(tb: Array, selection: Selection) -> Array:
    return (tb >= selection.min_tb_k) & (tb <= selection.max_tb_k)


@lru_cache(maxsize=8)
def near_cells(grid: Grid, near: Near) -> tuple[Array, Array, Array]:
    """Return the cells that may lie near a lake, with their latitudes and longitudes."""
    # North of the equator, a block of 3 x 3 fine cells lies within `near`'s slack of its middle.
    block = 3 if grid.epsg == EASE_NORTH and grid.spacing_m < 3200 else 1
    rows, columns = (
        np.minimum(np.arange(0, len(axis), block) + block // 2, len(axis) - 1)
        for axis in (grid.y, grid.x)
    )
    chosen = np.zeros((rows.size, columns.size), bool)
    for top in range(0, rows.size, 256):
        band = np.meshgrid(rows[top : top + 256], columns, indexing="ij")
        chosen[top : top + 256].flat[near(*grid.positions(*band))] = True
    chosen = chosen.repeat(block, axis=0).repeat(block, axis=1)[: len(grid.y), : len(grid.x)]
    cells = np.flatnonzero(chosen)
    return cells, *grid.positions(*np.divmod(cells, len(grid.x)))
