"""GeoTIFFs on the grid, through rioxarray."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import rioxarray  # noqa: F401 (adds the rio accessor)
import xarray as xr
from numpy.typing import NDArray
from rasterio.io import MemoryFile

from lakeice_xr import codes
from lakeice_xr._version import __version__
from lakeice_xr.environment import require_proj_data
from lakeice_xr.grid import GRID, Box
from lakeice_xr.stages.export.strips import with_rows

LAYOUTS: dict[str, dict[str, Any]] = {
    "strips": {"driver": "GTiff", "tiled": False, "blockysize": 1},
    "tiled": {"driver": "GTiff", "tiled": True, "blockxsize": 512, "blockysize": 512},
    "cog": {"driver": "COG", "resampling": "nearest"},  # the values are classes
}
_CODES = ", ".join(f"{code}: {name}" for code, name in codes.NAMES.items())


@cache
def _georeferencing(top: int, bottom: int, left: int, right: int) -> xr.Coordinates:
    blank = xr.Dataset(coords={"y": GRID.y[top:bottom], "x": GRID.x[left:right]})
    transform = GRID.transform_of((slice(top, bottom), slice(left, right)))
    return blank.rio.write_crs(GRID.epsg).rio.write_transform(transform).coords  # type: ignore[no-any-return]


def encode_geotiff(
    image: NDArray[Any],
    nodata: int,
    tags: Mapping[str, str],
    layout: str,
    box: Box = GRID.whole,
    sparse: bool = False,
) -> bytes:
    """Return an LZW GeoTIFF of a (y, x) image that covers `box`.

    It is made in memory because GDAL can report a full disk by a log line alone. A `sparse`
    file leaves out the blocks that are all `nodata`.
    """
    require_proj_data()
    coords = _georeferencing(box[0].start, box[0].stop, box[1].start, box[1].stop)
    raster = xr.DataArray(image, coords, ("y", "x"), attrs={"_FillValue": nodata})
    tags = {
        "TIFFTAG_SOFTWARE": f"lakeice_xr {__version__}",
        "NOTICE": "Made by lakeice_xr in the layout of NSIDC-0726. This is not NSIDC's own file.",
        **tags,
    }
    with MemoryFile() as file:
        options = LAYOUTS[layout] | ({"sparse_ok": True} if sparse else {})
        raster.rio.to_raster(file.name, compress="LZW", tags=tags, **options)
        return bytes(file.read())


class DailyMaps:
    """Encodes maps of a box of the grid that differ only at `cells`.

    Compression is nearly all the cost. With one-row strips, the rows without such a cell are
    compressed once, into a template that lacks the others; each map adds its own rows to a copy.
    """

    def __init__(
        self,
        background: NDArray[Any],
        cells: NDArray[Any],
        tags: Mapping[str, str],
        layout: str,
        box: Box = GRID.whole,
    ) -> None:
        tags = {**tags, "CODES": _CODES}
        self._encode = partial(
            encode_geotiff, nodata=codes.NODATA, tags=tags, layout=layout, box=box
        )
        self._background, self._template = np.ascontiguousarray(background[box], np.int16), b""
        row, col = np.divmod(cells, GRID.size)
        self._places = row - box[0].start, col - box[1].start
        if layout == "strips":
            blank = np.broadcast_to(np.int16(codes.NODATA), self._background.shape)
            self._template = self._encode(blank, sparse=True)
            fixed = np.setdiff1d(np.arange(len(self._background)), self._places[0])
            if fixed.size:  # each is given its first cell, as it is
                unchanged = fixed, np.zeros_like(fixed), self._background[fixed, 0]
                self._template = with_rows(self._template, self._background, *unchanged)

    def encode(self, states: NDArray[Any]) -> bytes:
        """Return the GeoTIFF that has `states` at the cells."""
        if self._template:
            return with_rows(self._template, self._background, *self._places, states)
        image = self._background.copy()
        image[self._places] = states
        return self._encode(image)
