"""Masks as GeoTIFFs: water percent in band 1 and, from `lakeice mask build`, lake ids in band 2."""

from __future__ import annotations

import json
import warnings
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

from lakeice_xr.errors import UsageError
from lakeice_xr.files import write_bytes
from lakeice_xr.grid import GRID
from lakeice_xr.mask.identify import mask_from_pixels, ocean_around
from lakeice_xr.mask.model import MIN_WATER_PERCENT, Mask

_TAG = "LAKEICE_MASK"
_VERSION = 1
_REMEDY = "Give a Pixel_Water_Percent_v01.tif, or make a mask with `lakeice mask build`."
_TOLERANCE_M = 50


def write_mask(mask: Mask, path: Path) -> None:
    """Write a mask that `read_mask` reads back with its ids and names."""
    dtype = np.int32 if mask.lake_id.max() < 2**31 else np.int64
    about = {"version": _VERSION, "source": mask.source, "names": sorted(mask.names.items())}
    top, bottom = mask.cells[[0, -1]] // GRID.size
    window = Window(0, top, GRID.size, bottom - top + 1)
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=GRID.size,
            height=GRID.size,
            count=2,
            dtype=dtype,
            crs=f"EPSG:{GRID.epsg}",
            transform=GRID.transform,
            compress="deflate",
            interleave="band",
            tiled=True,
        ) as file:
            file.update_tags(**{_TAG: json.dumps(about)})
            for band, name in enumerate(("water_percent", "lake_id"), 1):
                image = np.zeros((window.height, GRID.size), dtype)
                image.flat[mask.cells - top * GRID.size] = getattr(mask, name)
                file.write(image, band, window=window)
                file.set_band_description(band, name)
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
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(path)


def read_mask(path: Path) -> Mask:
    """Read a mask, or raise a UsageError that says why the file is none."""
    if not path.is_file():
        cause = "is a folder" if path.is_dir() else "does not exist"
        raise UsageError(f"The mask {path} {cause}. {_REMEDY}")
    try:
        with open_raster(path) as file:
            _check_grid(file, path)
            about = file.tags().get(_TAG)
            if file.count > (2 if about else 1):
                raise UsageError(f"The mask {path} has {file.count} bands, not one. {_REMEDY}")
            cells, percent = _lake_pixels(file.read(1).ravel(), file.nodata, path)
            ids = file.read(2).ravel()[cells].astype(np.int64) if file.count == 2 else None
    except RasterioError as error:
        raise UsageError(
            f"The mask {path} cannot be read as a GeoTIFF ({error.__cause__ or error}). {_REMEDY}"
        ) from None
    if ids is None:
        return mask_from_pixels(cells, percent, "Water percent file; ocean and lake ids from GSHHG")
    names, source = _read_tag(about, path)
    if ids.min() < 1:
        raise UsageError(f"The mask {path} has lake pixels with no id in band 2. Build it again.")
    present = set(ids.tolist())
    names = {id_: name for id_, name in names.items() if id_ in present}
    return Mask(cells, percent, ids, names, ocean_around(cells), source)


def _read_tag(text: str, path: Path) -> tuple[dict[int, str], str]:
    try:
        about = json.loads(text)
        if about["version"] > _VERSION:
            raise UsageError(f"The mask {path} is of a newer format. Upgrade lakeice_xr.")
        return dict(about["names"]), about["source"]
    except (json.JSONDecodeError, KeyError, TypeError):
        raise UsageError(f"The mask {path} has a damaged {_TAG} tag. Build it again.") from None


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


def _lake_pixels(
    values: NDArray[Any], nodata: float | None, path: Path
) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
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
    return cells[lake], np.rint(percent[lake]).astype(np.uint8)
