"""Maps of the pixels' ice dates: pixels.nc, and GeoTIFFs. Both are cut to the region."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from deflate import zlib_compress

from lakeice_xr.arrays import Array
from lakeice_xr.dates.ice_year import DOUBTS, ENDS, MISSING, PIXEL_DATES, REASONS, ice_year_start
from lakeice_xr.environment import netcdf_lock, require_proj_data, writing_netcdf
from lakeice_xr.grid import GRID
from lakeice_xr.stages.phenology.year_result import YearResult
from lakeice_xr.store.domain import Domain

#: Side of a chunk of pixels.nc. Chunks without a lake are never written.
_TILE = 40
_EPOCH = np.datetime64("2000-01-01")
_LONG_NAMES = {
    "ice_on": "first day of the longest ice spell",
    "ice_off": "first day after the longest ice spell",
    "first_ice": "first day with ice",
    "last_ice": "last day with ice",
    "ice_days": "days with ice from 1 September to 31 August",
}
ICE_YEAR = {"long_name": "ice year: from 1 September, named for the year in which it ends"}
#: The variables that are dates.
MAP_DATES = (*PIXEL_DATES, *(f"{name}_{end}" for name in PIXEL_DATES for end in ENDS))
GEOTIFF_BANDS = (
    *_LONG_NAMES,
    *(f"{name}_{part}" for part in ("uncertainty", "doubt", *ENDS) for name in PIXEL_DATES),
)
#: A variable's name, values, fill and attributes.
Vector = tuple[str, Array, int, dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Frame:
    """The box around some cells, with a rim so that even one cell gives a cell size."""

    cells: Array

    @cached_property
    def box(self) -> tuple[slice, slice]:
        return GRID.box(self.cells, rim=1)

    @property
    def shape(self) -> tuple[int, int]:
        return self.box[0].stop - self.box[0].start, self.box[1].stop - self.box[1].start

    @cached_property
    def places(self) -> tuple[Array, Array]:
        row, col = np.divmod(self.cells, GRID.size)
        return row - self.box[0].start, col - self.box[1].start

    @property
    def tile(self) -> tuple[int, int]:
        """The shape of a chunk of pixels.nc."""
        return min(_TILE, self.shape[0]), min(_TILE, self.shape[1])

    @cached_property
    def tiles(self) -> list[tuple[tuple[int, int], Array, Array]]:
        """For each chunk with a lake: its corner, its pixels, and their flat places in it."""
        (row, col), (height, width) = self.places, self.tile
        top, left = row // height * height, col // width * width
        number, inside = top * GRID.size + left, (row - top) * width + col - left
        order = np.argsort(number, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(number[order])) + 1)
        return [((int(top[own[0]]), int(left[own[0]])), own, inside[own]) for own in groups]


def _described(name: str) -> tuple[int, dict[str, Any]]:
    """Return a variable's fill value and attributes."""
    date, _, part = name.rpartition("_")
    as_date = {"units": f"days since {_EPOCH}", "calendar": "standard"}
    if name in PIXEL_DATES:
        others = " ".join(f"{name}_{part}" for part in ("uncertainty", "reason", "doubt", *ENDS))
        return MISSING, {"long_name": _LONG_NAMES[name], **as_date, "ancillary_variables": others}
    if part in ENDS:
        return MISSING, {"long_name": f"{part} day that {date} may be", **as_date}
    if part == "uncertainty":
        return -1, {
            "long_name": f"days between the sure observations around {date}",
            "units": "day",
        }
    if part == "doubt":
        return -1, {
            "long_name": f"grounds for doubting {date}",
            "flag_masks": (1 << np.arange(len(DOUBTS))).astype(np.int16),
            "flag_meanings": " ".join(DOUBTS),
        }
    if part == "reason":
        return -1, {
            "long_name": f"why {date} is missing",
            "flag_values": np.arange(len(REASONS), dtype=np.int8),
            "flag_meanings": " ".join(REASONS),
        }
    return {
        "ice_days": (MISSING, {"long_name": _LONG_NAMES["ice_days"], "units": "day"}),
        "water_percent": (0, {"long_name": "share of the cell that is lake", "units": "percent"}),
        "lake_id": (0, {"long_name": "lake id"}),
    }[name]


def encoded_vectors(domain: Domain, results: Sequence[YearResult]) -> Iterator[Vector]:
    """Yield each variable's name, values (pixel) or (ice year, pixel), fill and CF attributes."""
    values = {name: np.stack([r.pixels[name] for r in results]) for name in results[0].pixels}
    values |= {"water_percent": domain.water_percent.astype(np.int8), "lake_id": domain.lake_id}
    offset = (ice_year_start([r.year for r in results]) - _EPOCH).astype(np.int16)[:, None]
    for name, vector in values.items():
        if name in MAP_DATES:
            vector = np.where(vector == MISSING, vector, vector + offset)
        fill, attrs = _described(name)
        yield name, vector, fill, attrs | {"grid_mapping": "spatial_ref"}


def write_netcdf(
    path: Path, domain: Domain, results: Sequence[YearResult], attrs: Mapping[str, str]
) -> None:
    """Write the pixels' dates as maps."""
    import h5py
    import netCDF4

    frame, vectors = Frame(domain.cells), list(encoded_vectors(domain, results))
    with writing_netcdf(path), netcdf_lock(), netCDF4.Dataset(path, "w") as file:
        file.setncatts({"Conventions": "CF-1.10", **attrs})
        _declare(file, frame, [result.year for result in results], vectors)
    with h5py.File(memory := io.BytesIO(path.read_bytes()), "r+") as file:
        for name, vector, fill, _ in vectors:
            _write_chunks(file[name].id, frame, vector, fill)
    path.write_bytes(memory.getbuffer())


def _write_chunks(dataset: Any, frame: Frame, vector: Array, fill: int) -> None:
    """Compress with libdeflate, which is far quicker than zlib on chunks that are mostly fill."""
    by_year = np.atleast_2d(vector)
    chunk = np.full((len(by_year), frame.tile[0] * frame.tile[1]), fill, vector.dtype)
    for corner, pixels, inside in frame.tiles:
        chunk[:, inside] = by_year[:, pixels]
        dataset.write_direct_chunk((0, *corner)[-vector.ndim - 1 :], zlib_compress(chunk, 1))
        chunk[:, inside] = fill


def _declare(file: Any, frame: Frame, years: list[int], vectors: list[Vector]) -> None:
    """Write the coordinates, and all that is to be said of each variable."""
    coords = GRID.coords(frame.box)
    axes = {"ice_year": (np.array(years, np.int16), ICE_YEAR)}
    axes |= {name: coords[name][1:] for name in ("y", "x")}
    for name, (axis, attrs) in axes.items():
        file.createDimension(name, axis.size)
        file.createVariable(name, axis.dtype, (name,)).setncatts(attrs)
        file[name][:] = axis
    mapping = file.createVariable("spatial_ref", "i4")
    mapping.setncatts(coords["spatial_ref"][2])
    mapping.assignValue(0)

    for name, vector, fill, attrs in vectors:
        variable = file.createVariable(
            name,
            vector.dtype,
            tuple(axes)[-vector.ndim - 1 :],
            compression="zlib",
            complevel=1,
            shuffle=False,
            chunksizes=(*vector.shape[:-1], *frame.tile),
            fill_value=fill,
        )
        variable.setncatts(attrs)


def encode_date_geotiff(
    cells: Array, year: int, name: str, vector: Array, tags: Mapping[str, str]
) -> bytes:
    """Return one variable of one ice year as a GeoTIFF. Dates are days since 1 September."""
    from rasterio.io import MemoryFile

    require_proj_data()
    frame, (fill, attrs) = Frame(cells), _described(name)
    image = np.full(frame.shape, MISSING, np.int16)
    image[frame.places] = np.where(vector == fill, np.int16(MISSING), vector)
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            height=frame.shape[0],
            width=frame.shape[1],
            count=1,
            dtype="int16",
            nodata=MISSING,
            crs=f"EPSG:{GRID.epsg}",
            transform=GRID.transform_of(frame.box),
            compress="deflate",
            zlevel=1,
            tiled=True,
        ) as file:
            file.write(image, 1)
            file.update_tags(**tags)
            file.set_band_description(1, attrs["long_name"])
            if "flag_masks" in attrs:
                masks = " ".join(map(str, attrs["flag_masks"]))
                file.update_tags(1, flag_masks=masks, flag_meanings=attrs["flag_meanings"])
            else:
                since = f"s since {ice_year_start(year)}" if name in MAP_DATES else ""
                file.units = [f"day{since}"]
        return bytes(memory.read())
