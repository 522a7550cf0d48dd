"""Finding granules by name, and reading each format into one shape, the `Swath`."""

from lakeice_xr.readers.base import POSITION_SLACK_KM, Granule, Near, Pass, Selection, Swath
from lakeice_xr.readers.discovery import find_granules
from lakeice_xr.readers.names import LOOKED_FOR
from lakeice_xr.readers.reading import read
from lakeice_xr.readers.user_swath import write_swath

__all__ = [
    "LOOKED_FOR",
    "POSITION_SLACK_KM",
    "Granule",
    "Near",
    "Pass",
    "Selection",
    "Swath",
    "find_granules",
    "read",
    "write_swath",
]
