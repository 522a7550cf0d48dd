"""Masks as GeoTIFFs.

Band 1 is water percent. A file from `lakeice mask build` has lake ids in band 2 and, if a water
raster was given, that raster's percent of all water in band 3.
"""

from __future__ import annotations

import json
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from pyproj import Transformer
from pyproj.exceptions import ProjError
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader, MemoryFile
from rasterio.windows import Window

from lakeice_xr.environment import require_proj_data
from lakeice_xr.errors import UsageError
from lakeice_xr.files import digest, write_bytes
from lakeice_xr.grid import GRID
from lakeice_xr.mask.identify import mask_from_pixels
from lakeice_xr.mask.model import MIN_WATER_PERCENT, Mask
from lakeice_xr.mask.surroundings import ocean_around, water_around
from lakeice_xr.text import require_utf8

_TAG = "LAKEICE_MASK"
_VERSION = 1
_BANDS = ("water_percent", "lake_id", "all_water_percent")
_PERCENT_FILE = "Water percent file; ocean and lake ids from GSHHG"
_REMEDY = "Give a Pixel_Water_Percent_v01.tif, or make a mask with `lakeice mask build`."
_TOLERANCE_M = 50


def write_mask(
    mask: Mask,
    path: Path,
    shores: NDArray[np.uint8] | None = None,
    measured: NDArray[np.uint8] | None = None,
) -> None:
    """Write a mask that `read_mask` reads back with its ids and names.

    `shores` is a map of the lakes' water, whose values under 50 % are kept. `measured` is a map of
    all water. Either may be UNKNOWN in places.
    """
    dtype = np.int32 if mask.lake_id.max() < 2**31 else np.int64
    about = {"version": _VERSION, "source": mask.source, "names": sorted(mask.names.items())}
    percent, ids = np.zeros(GRID.shape, np.uint8), np.zeros(GRID.shape, dtype)
    if shores is not None:
        low = shores <= MIN_WATER_PERCENT
        percent[low] = shores[low].clip(max=MIN_WATER_PERCENT - 1)  # 49.5 % rounds up to 50
    percent.flat[mask.cells], ids.flat[mask.cells] = mask.water_percent, mask.lake_id
    images = [percent, ids] if measured is None else [percent, ids, measured]
    require_proj_data()
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=GRID.size,
            height=GRID.size,
            count=len(images),
            dtype=dtype,
            crs=f"EPSG:{GRID.epsg}",
            transform=GRID.transform,
            compress="deflate",
            interleave="band",
            tiled=True,
        ) as file:
            file.update_tags(**{_TAG: json.dumps(about)})
            for band, image in enumerate(images, 1):
                window = _rows(np.flatnonzero(image.any(axis=1)) * GRID.size)
                file.write(image[window.toslices()], band, window=window)
                file.set_band_description(band, _BANDS[band - 1])
        write_bytes(path, memory.read())


def is_built_mask(path: Path) -> bool:
    """Return whether `write_mask` wrote this file."""
    try:
        with open_raster(path) as file:
            return _TAG in file.tags()
    except RasterioError:
        return False


def open_raster(path: Path) -> DatasetReader:
    """Open a raster whose georeferencing the caller will check."""
    require_utf8(path)
    require_proj_data()
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(path)


def read_mask(path: Path, kept: Mask | None = None) -> Mask:
    """Read a mask, or raise a UsageError that says why the file is none.

    Return `kept` if it holds all that the file does. What it took from the built-in masks is not
    compared, as those differ between versions.
    """
    if not path.is_file():
        cause = "is a folder" if path.is_dir() else "does not exist"
        raise UsageError(f"The mask {path} {cause}. {_REMEDY}")
    try:
        with open_raster(path) as file:
            _check_grid(file, path)
            about = file.tags().get(_TAG)
            if file.count > (len(_BANDS) if about else 1):
                raise UsageError(f"The mask {path} has {file.count} bands, not one. {_REMEDY}")
            wet, values, lake = _wet_cells(file.read(1).ravel(), file.nodata, path)
            cells, percent = wet[lake], values[lake]
            ids = _read_ids(file, cells) if file.count > 1 else None
            measured = file.read(3, out_dtype=np.uint8) if file.count > 2 else None
    except RasterioError as error:
        raise UsageError(
            f"The mask {path} cannot be read as a GeoTIFF ({error.__cause__ or error}). {_REMEDY}"
        ) from None
    names, source = ({}, _PERCENT_FILE) if ids is None else _read_lakes(about, ids, path)
    earlier = source
    if measured is not None or (values < MIN_WATER_PERCENT).any():
        # The map of water mixes these with built-in values, so only this shows their change.
        shores = (
            wet.tobytes() + values.tobytes() + (b"" if measured is None else measured.tobytes())
        )
        source += f"; shores {digest(shores)[:8]}"
    if (
        kept
        and (kept.source == source or (ids is None and kept.source == earlier))
        and np.array_equal(kept.cells, cells)
        and np.array_equal(kept.water_percent, percent)
        and (ids is None or (np.array_equal(kept.lake_id, ids) and kept.names == names))
    ):
        return kept
    water = water_around(wet, values, measured)
    if ids is None:
        return replace(mask_from_pixels(cells, percent, source), water=water)
    return Mask(cells, percent, ids, names, ocean_around(cells), source, water)


def _rows(cells: NDArray[Any]) -> Window:
    """Return the rows that hold these ascending cells."""
    top, bottom = cells[[0, -1]] // GRID.size
    return Window(0, top, GRID.size, bottom - top + 1)


def _read_ids(file: DatasetReader, cells: NDArray[np.int64]) -> NDArray[np.int64]:
    window = _rows(cells)
    return np.asarray(
        file.read(2, window=window).flat[cells - window.row_off * GRID.size], np.int64
    )


def _read_lakes(tag: str, ids: NDArray[np.int64], path: Path) -> tuple[dict[int, str], str]:
    """Return the names and the source of a built mask."""
    try:
        about = json.loads(tag)
        if about["version"] > _VERSION:
            raise UsageError(f"The mask {path} is of a newer format. Upgrade lakeice_xr.")
        names, source = dict(about["names"]), about["source"]
    except (json.JSONDecodeError, KeyError, TypeError):
        raise UsageError(f"The mask {path} has a damaged {_TAG} tag. Build it again.") from None
    if ids.min() < 1:
        raise UsageError(f"The mask {path} has lake pixels with no id in band 2. Build it again.")
    present = set(ids.tolist())
    return {id_: name for id_, name in names.items() if id_ in present}, source


def _check_grid(file: DatasetReader, path: Path) -> None:
    """Compare where cells lie: one projection has many spellings, and a file may have none."""
    cause = None
    at = [(500.0, 1000.0), (1800.0, 600.0), (3000.0, 2500.0)]
    expected, found = (np.transpose([t @ p for p in at]) for t in (GRID.transform, file.transform))
    if file.shape != GRID.shape:
        cause = f"it has {file.width} x {file.height} cells"
    elif not file.transform.is_identity and _differ(found, expected):
        cause = f"its cells are {file.res[0]:g} wide and its bounds {tuple(file.bounds)}"
    elif file.crs and (file.crs.is_projected or file.crs.is_geographic):
        try:
            to_grid = Transformer.from_crs(file.crs.to_wkt(), GRID.crs, always_xy=True)
            if _differ(to_grid.transform(*expected), expected):
                cause = f"its projection is {file.crs.to_string()}"
        except ProjError:
            cause = "its projection is unknown"
    if cause:
        raise UsageError(
            f"The mask {path} is not on the 5 km EASE-Grid 2.0 North (EPSG:{GRID.epsg}, "
            f"{GRID.size} x {GRID.size} cells, edges at +-{GRID.edge_m:.0f} m): {cause}. {_REMEDY}"
        )


def _differ(points: Any, expected: NDArray[Any]) -> bool:
    return not np.allclose(points, expected, rtol=0, atol=_TOLERANCE_M)


def _wet_cells(
    values: NDArray[Any], nodata: float | None, path: Path
) -> tuple[NDArray[np.int64], NDArray[np.uint8], NDArray[np.bool_]]:
    """Return the cells that have water, its percent, and which of them are lake pixels."""
    cells = np.flatnonzero(values > 0)  # NaN, and codes such as -999 and -1, are no lake
    percent = values[cells]
    over = percent[(percent > 100) & (percent != 255) & (percent != nodata)]
    if over.size:
        raise UsageError(
            f"The mask {path} holds the value {over.max():g}, which is no water percent. {_REMEDY}"
        )
    lake = (percent >= MIN_WATER_PERCENT) & (percent <= 100)
    lake[lake] = GRID.lonlat(cells[lake])[1] > 0
    if not lake.any():
        raise UsageError(
            f"The mask {path} has no cell with {MIN_WATER_PERCENT} to 100 % water north of the "
            f"equator: is it a daily ice map, or in fractions? {_REMEDY}"
        )
    wet = lake | ((percent <= 100) & (percent != nodata))
    return cells[wet].astype("<i8"), np.rint(percent[wet]).astype(np.uint8), lake[wet]
