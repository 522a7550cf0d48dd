"""The mask that a run uses."""

from __future__ import annotations

from pathlib import Path

from lakeice_xr.mask.builtin import builtin_mask
from lakeice_xr.mask.model import Mask


def load_mask(path: Path | None = None) -> Mask:
    """Return the built-in mask, or the one in a GeoTIFF.

    The file is a Pixel_Water_Percent_v01.tif, NSIDC's or ours, or comes from `lakeice mask build`.
    """
    if path is None:
        return builtin_mask()
    from lakeice_xr.mask.geotiff import read_mask  # rasterio is slow to import

    return read_mask(Path(path))
