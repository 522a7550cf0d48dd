"""AU_SI12: daily means of each pass of AMSR-E and AMSR2, on a 12.5 km polar stereographic grid."""

from __future__ import annotations

from datetime import date, datetime
from functools import cache, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from lakeice_xr.arrays import Array
from lakeice_xr.readers import grids, hdf5
from lakeice_xr.readers.base import REST_OF_DAY, Granule, Name, Near, Selection, Swath, wants
from lakeice_xr.readers.opening import Unusable
from lakeice_xr.readers.probes import runs
from lakeice_xr.readers.product import ByRange, Product, Retired
from lakeice_xr.readers.scans import Packing, on_earth

if TYPE_CHECKING:
    import h5py

#: Not confirmed. With the cell, it is about 13 km if the producer has not smoothed the channel, and
#: 22 km if it has, to the footprint of 23 GHz. `lakeice inspect` measures it on a file.
FOOTPRINT_KM = 17.0
GROUP = "HDFEOS/GRIDS/NpPolarGrid12km"
ROWS, COLUMNS = 896, 608
GRID = grids.Grid(
    epsg=3411,
    spacing_m=12_500.0,
    x=tuple(-3_850_000 + 12_500 * (column + 0.5) for column in range(COLUMNS)),
    y=tuple(5_850_000 - 12_500 * (row + 0.5) for row in range(ROWS)),
)
#: A cell in Canada, far from the grid's axes, whose stored position shows how the grid lies.
_TELLING_CELL = 520, 102
_ROW_BYTES = 4 * COLUMNS
#: Two stretches of rows that are closer than this are read as one, which saves a request.
_GAP_ROWS = 32
_BLOCK_BYTES = 2**15
_METADATA_BLOCKS = 6


def _name(added: str, sensor: str, maturity: str, version: str, day: str) -> Name:
    sensor, start = "AMSR2" if sensor == "2" else "AMSR-E", datetime.fromisoformat(day)
    # R is near real time, and P a part of such a day.
    rank = (int(maturity in "RP"), int(maturity == "P"), -int(version))
    key = f"{sensor}_daily_{start.date()}"
    return Name("au_si12", sensor, start, start + REST_OF_DAY, key, rank, "B", FOOTPRINT_KM)


def read(granule: Granule, selection: Selection, letter: str) -> Swath:
    """Read the rows of one pass that lie near the lakes."""
    ascending, descending = (wants(selection.overpass, way, granule.sensor) for way in "AD")
    passes = "DAY" if ascending and descending else "ASC" if ascending else "DSC"
    # Before the file is open, since any fault after that is laid to the file.
    near_rows, expected = _rows_near(selection.near), _telling_position()
    with hdf5.opened(granule.path) as file:
        data = hdf5.dataset(file, f"{GROUP}/Data Fields/SI_12km_NH_36H_{passes}", None, None)
        packing = _packing(data)
        lat, lon = (hdf5.optional(file, f"{GROUP}/{name}", *data.shape) for name in ("lat", "lon"))
        if lat is not None and lon is not None and not _is_the_known_grid(lat, lon, *expected):
            return _with_stored_positions(data, lat, lon, packing, granule, selection)
        if data.shape != (ROWS, COLUMNS):
            raise Unusable("it is a subset without lat and lon", grids.ORIGINAL)
        raw = np.zeros(data.shape, data.dtype)
        for rows in near_rows:
            raw[rows] = data[rows]
        if near_rows and not (packing.kelvin(raw) > 0).any():  # then the file may hold nothing
            grids.check_filled(data[...].ravel(), packing, selection)
    return grids.swath(GRID, raw.ravel(), packing, granule, selection, "B")


def _packing(data: h5py.Dataset) -> Packing:
    scale = hdf5.attribute(data, "scale_factor", 0.1 if data.dtype.kind in "iu" else 1)
    offset, fill = (hdf5.attribute(data, name, 0) for name in ("add_offset", "_FillValue"))
    return Packing(float(scale), float(offset), (0, fill))


@cache
def _telling_position() -> tuple[Array, Array]:
    return GRID.positions(*np.array(_TELLING_CELL)[:, None])


def _is_the_known_grid(lat: h5py.Dataset, lon: h5py.Dataset, north: Array, east: Array) -> bool:
    """Check one cell, as all the positions take twice the bytes of the Tb. A fill tells nothing."""
    if lat.shape != (ROWS, COLUMNS):
        return False
    stored = lat[_TELLING_CELL], lon[_TELLING_CELL]
    apart = np.hypot(stored[0] - north, ((stored[1] - east + 180) % 360 - 180) * 0.4)
    return bool(apart[0] < 0.02 or not on_earth(*stored))  # 2 km


def _with_stored_positions(
    data: h5py.Dataset,
    lat: h5py.Dataset,
    lon: h5py.Dataset,
    packing: Packing,
    granule: Granule,
    selection: Selection,
) -> Swath:
    """Read a subset, or a grid that lies otherwise than is expected."""
    raw, north, east = (array[...].ravel() for array in (data, lat, lon))
    grids.check_filled(raw, packing, selection)
    cells = np.flatnonzero(on_earth(north, east))
    north, east = (
        north[cells].astype(np.float64),
        (east[cells].astype(np.float64) + 180) % 360 - 180,
    )
    near = selection.near(north, east) if selection.near else slice(None)
    tb, outline = packing.kelvin(raw[cells][near]), north.tobytes() + east.tobytes()
    cell_km = GRID.spacing_m / 1000
    return grids.samples(north[near], east[near], tb, cell_km, outline, granule, selection, "B")


@lru_cache(maxsize=8)
def _rows_near(near: Near | None) -> list[slice]:
    if near is None:
        return [slice(None)]
    return _stretches(grids.near_cells(GRID, near)[0] // COLUMNS)


def _stretches(rows: Array) -> list[slice]:
    """Return the stretches of rows that hold some rows, with short gaps closed."""
    needed = np.isin(np.arange(ROWS), rows)
    for gap in runs(~needed):
        needed[gap] = gap.start > 0 and gap.stop < ROWS and gap.stop - gap.start < _GAP_ROWS
    return runs(needed)


def _bytes_to_read(sensor: str, lon: Array, lat: Array, overpass: str) -> int:
    """The land around a lake takes about six rows on each side."""
    from pyproj import Transformer

    x, y = Transformer.from_crs(4326, GRID.epsg, always_xy=True).transform(lon, lat)
    rows = np.unique(np.rint((GRID.y[0] - y[np.abs(x) < 3.9e6]) / GRID.spacing_m))
    stretches = _stretches(rows[:, None] + np.arange(-6, 7))
    blocks = _METADATA_BLOCKS + len(stretches)
    return blocks * _BLOCK_BYTES + sum(s.stop - s.start for s in stretches) * _ROW_BYTES


PRODUCT = Product(
    titles={"au_si12": "Daily 12.5 km polar grid of AMSR (AU_SI12)"},
    credit="NSIDC: https://nsidc.org/data/au_si12",
    looked_for="AU_SI12 (AMSR_U?_L3_SeaIce12km_*.he5)",
    names={r"AMSR_U([2E])_L3_SeaIce12km_([A-Z])(\d\d)_(\d{8})": _name},
    siblings=r"AMSR_U[2E]_L3_(?!SeaIce12km)",
    read=read,
    stated=hdf5.stated,
    archive={"AU_SI12": "AU_SI12"},
    by_range=ByRange(_BLOCK_BYTES, _bytes_to_read),
    retired=(
        Retired(
            "AU_SI12",
            date(2025, 9, 1),
            "AU_SI12 has stopped, at about 1 September 2025. For later days, fetch AMSR2.",
        ),
    ),
    daily_mean="a daily mean of each pass, and of both: gridding.overpass chooses one",
)
