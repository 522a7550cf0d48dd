"""Which cells of the grid are lake, which lake each belongs to, and how to choose among them."""

from lakeice_xr.mask.identify import mask_from_pixels
from lakeice_xr.mask.lakes import find_lake, lake_table
from lakeice_xr.mask.load import load_mask
from lakeice_xr.mask.model import Mask
from lakeice_xr.mask.region import nearest_pixel, select_pixels

__all__ = [
    "Mask",
    "find_lake",
    "lake_table",
    "load_mask",
    "mask_from_pixels",
    "nearest_pixel",
    "select_pixels",
]
