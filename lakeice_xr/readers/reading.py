"""Handing a granule to the module that knows its format."""

from __future__ import annotations

import importlib
from pathlib import Path

from lakeice_xr.readers.base import Granule, Selection, Swath
from lakeice_xr.readers.names import parse_name, wants

#: Imported on first use, since each brings a large library with it.
MODULES = {
    "ae_l2a": "ae_l2a",
    "amsr2_l1b": "jaxa",
    "amsr2_l1r": "jaxa",
    "amsre_l1b": "jaxa",
    "amsre_l1r": "jaxa",
    "amsr3_l1b": "amsr3",
    "amsr3_l1r": "amsr3",
    "gpm_1c": "gpm",
    "cetb": "cetb",
    "swath": "user_swath",
}


def read(granule: Granule, selection: Selection) -> Swath:
    """Open a granule, read its valid samples, and close it.

    Raises GranuleError if the file is at fault, and OSError if the system is.
    """
    name = parse_name(Path(granule.path).name)
    letter = name.letter if name else "B"
    if not wants(selection.overpass, letter, granule.sensor):
        return Swath.empty()
    module = importlib.import_module(f"lakeice_xr.readers.{MODULES[granule.format]}")
    return module.read(granule, selection, letter)
